//! Positions and white space: where a member stands, and what is around it.

use std::sync::Arc;

use compact_str::{CompactString, format_compact};

use super::Editor;
use crate::lists::member::Body;
use crate::lists::{Kind, Member, Parent, Text};
use crate::xml::text;

const MIDDLE: u64 = 1 << 62;
/// The distance between members that are added at either end.
const STRIDE: u64 = 1 << 36;
/// A member that is inserted between two others gets a position at most this far after the first.
/// That leaves room for many more insertions after it.
const STEP: u64 = 1 << 18;
/// When n members are spread out, the gap between neighbours must exceed n times this.
const MIN_GAP: u64 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spacing {
    /// A member's indentation is added and removed together with the member.
    Tidy,
    /// No white space is added or removed, as XCAP demands.
    Exact,
}

/// Positions for `count` members between two others, if there is room.
pub(super) fn between(
    low: Option<u64>,
    high: Option<u64>,
    count: u64,
) -> Option<impl Iterator<Item = u64>> {
    let (start, step) = match (low, high) {
        (Some(low), Some(high)) => (low, (high.checked_sub(low)? / (count + 1)).min(STEP)),
        (None, Some(high)) => (high.checked_sub(STRIDE.checked_mul(count + 1)?)?, STRIDE),
        (low, None) => (low.unwrap_or(MIDDLE), STRIDE),
    };
    start.checked_add(step.checked_mul(count)?).filter(|_| step > 0)?;
    Some((1..=count).map(move |n| start + n * step))
}

/// Positions for a whole collection, given the ones that its members had. As many as possible
/// keep theirs, so that moving one member writes one record.
pub(super) fn arrange(old: &[Option<u64>]) -> Vec<u64> {
    let keep = || {
        let mut positions = Vec::with_capacity(old.len());
        for index in longest_increasing_subsequence(old).into_iter().chain([old.len()]) {
            let high = old.get(index).copied().flatten();
            if index > positions.len() {
                let count = (index - positions.len()) as u64;
                positions.extend(between(positions.last().copied(), high, count)?);
            }
            positions.extend(high);
        }
        Some(positions)
    };
    keep().unwrap_or_else(|| afresh().take(old.len()).collect())
}

fn afresh() -> impl Iterator<Item = u64> {
    (1..).map(|n| MIDDLE + n * STRIDE)
}

/// The indexes of a longest strictly rising subsequence, by patience sorting.
fn longest_increasing_subsequence(values: &[Option<u64>]) -> Vec<usize> {
    let mut ends: Vec<usize> = Vec::new();
    let mut previous = vec![None; values.len()];
    for (index, value) in values.iter().enumerate().filter(|(_, value)| value.is_some()) {
        let length = ends.partition_point(|end| values[*end] < *value);
        previous[index] = length.checked_sub(1).map(|shorter| ends[shorter]);
        match ends.get_mut(length) {
            Some(end) => *end = index,
            None => ends.push(index),
        }
    }
    let mut run: Vec<_> = std::iter::successors(ends.last().copied(), |i| previous[*i]).collect();
    run.reverse();
    run
}

/// Copies `empty_tag` from `old` to `new`, so that a list that was written `<list/>` returns to
/// that form when it is empty again. Returns whether the two texts declare different namespaces.
pub(super) fn keep_empty_tag(old: Option<&Text>, new: &mut Text, has_members: bool) -> bool {
    let Some((old, before)) = old.and_then(|old| Some((old, old.body.as_ref()?))) else {
        return false;
    };
    let Some(after) = &mut new.body else { return false };
    if has_members && old.source == new.source && !after.trail.contains('<') {
        after.empty_tag = before.empty_tag;
    }
    before.declared != after.declared
}

/// The line break and indentation that `lead` ends with.
fn indentation(lead: &str) -> Option<&str> {
    let start = lead.rfind('\n')?;
    let start = if lead[..start].ends_with('\r') { start - 1 } else { start };
    Some(&lead[start..]).filter(|indentation| text::is_blank(indentation))
}

impl Editor<'_> {
    /// The position for a new member right after `previous`, or first if there is none.
    pub(super) fn position_after(&mut self, parent: Parent, previous: Option<&Member>) -> u64 {
        let next = match previous {
            Some(previous) => self.document.siblings_after(previous).next(),
            None => self.document.children(parent).next(),
        };
        let low = previous.map(|previous| previous.position);
        let room = between(low, next.map(|next| next.position), 1);
        room.and_then(|mut room| room.next()).unwrap_or_else(|| self.make_room(parent, previous))
    }

    /// Makes room after `previous`, and returns the free position. It renumbers the fewest
    /// following members that can be spaced [`MIN_GAP`] times their number apart. So an insertion
    /// moves O(log n) members on average, wherever clients insert (the relabelling of Dietz and
    /// Sleator).
    fn make_room(&mut self, parent: Parent, previous: Option<&Member>) -> u64 {
        let low = previous.map_or(0, |previous| previous.position);
        let following: Box<dyn Iterator<Item = Arc<Member>>> = match previous {
            Some(previous) => Box::new(self.document.siblings_after(previous)),
            None => Box::new(self.document.children(parent)),
        };
        let gap_below = |high: u64, moved: usize| (high - low) / (moved as u64 + 2);
        let mut moved = Vec::new();
        let mut high = u64::MAX;
        for member in following {
            if gap_below(member.position, moved.len()) > MIN_GAP * moved.len() as u64 {
                high = member.position;
                break;
            }
            moved.push(member);
        }
        let gap = gap_below(high, moved.len()).min(STRIDE);
        if gap == 0 {
            return self.renumber(parent, previous);
        }
        for (member, steps) in moved.iter().zip(2..) {
            self.write(Member { position: low + steps * gap, ..Member::clone(member) });
        }
        low + gap
    }

    /// Numbers a collection afresh once its positions have reached the end of their range.
    fn renumber(&mut self, parent: Parent, previous: Option<&Member>) -> u64 {
        let siblings: Vec<_> = self.document.children(parent).collect();
        let mut found = MIDDLE;
        for (sibling, position) in siblings.iter().zip(afresh()) {
            if previous.is_some_and(|previous| previous.id == sibling.id) {
                found = position + STEP;
            }
            self.write(Member { position, ..Member::clone(sibling) });
        }
        found
    }

    /// The indentation of the element that holds the members of `parent`, if it starts a line.
    fn indentation_of(&self, parent: Parent) -> Option<&str> {
        let text = self.document.text_of(parent)?;
        let body = text.body.as_ref()?;
        let Some(member) = parent.and_then(|id| self.document.table.collections().get(&id)) else {
            return indentation(&body.trail);
        };
        let head = &text.source[..body.split];
        let inner = head.split_once('>').and_then(|(_, inner)| inner.split('<').next());
        let inner = inner.filter(|_| member.kind == Kind::Service).and_then(indentation);
        inner.or(indentation(&member.lead))
    }

    /// Returns the indentation for a new last member of `parent`, which lines it up with the
    /// others.
    pub(super) fn tidy_lead(&self, parent: Parent) -> CompactString {
        match self.document.native_children(parent).next_back() {
            Some(sibling) => indentation(&sibling.lead).unwrap_or_default().into(),
            None => {
                self.indentation_of(parent).map(|i| format_compact!("{i}  ")).unwrap_or_default()
            }
        }
    }

    pub(super) fn change_body(&mut self, parent: Parent, change: impl FnOnce(&mut Body)) {
        let Some(mut text) = self.document.text_of(parent).cloned() else { return };
        let Some(body) = &mut text.body else { return };
        change(body);
        match parent.and_then(|id| self.document.member(id)) {
            Some(member) if member.text == text => {}
            Some(member) => self.write(Member { text, ..Member::clone(&member) }),
            None => self.set_frame(Some(text)),
        }
    }

    /// Gives the end tag of a `<list/>` a line of its own while the list has members.
    pub(super) fn tidy_end_tag(&mut self, parent: Parent) {
        let body = self.document.text_of(parent).and_then(|text| text.body.as_ref());
        if body.is_none_or(|body| body.empty_tag.is_none() || body.trail.contains('<')) {
            return;
        }
        let mut members = self.document.native_children(parent);
        let trail = match (members.next(), members.next()) {
            (None, _) => CompactString::default(),
            (Some(only), None) if !only.lead.is_empty() => {
                self.indentation_of(parent).unwrap_or_default().into()
            }
            _ => return,
        };
        drop(members);
        self.change_body(parent, |body| body.trail = trail);
    }

    /// Moves the white space and comments before a member that is being removed to the next member,
    /// or to the end of the collection. `Spacing::Tidy` drops the member's indentation.
    pub(super) fn pass_on_lead(&mut self, member: &Member, spacing: Spacing) {
        let lead = match spacing {
            Spacing::Tidy => member.lead.trim_end_matches(text::is_space),
            Spacing::Exact => &member.lead,
        };
        let next = self.document.siblings_after(member).find(|next| !next.is_draft());
        match next {
            _ if member.is_draft() => {}
            Some(_) if lead.is_empty() => {}
            Some(next) => {
                let lead = format_compact!("{lead}{}", next.lead);
                self.write(Member { lead, ..Member::clone(&next) });
            }
            None => self.change_body(member.parent, |body| {
                body.trail.insert_str(0, lead);
                if !lead.is_empty() || (spacing == Spacing::Exact && !body.trail.is_empty()) {
                    body.empty_tag = None;
                }
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moving_one_member_changes_one_position() {
        let old = arrange(&[None; 5]);
        let moved = [old[4], old[0], old[1], old[2], old[3]].map(Some);
        let new = arrange(&moved);
        assert!(new.is_sorted_by(|a, b| a < b));
        assert_eq!(new[1..], old[..4]);
    }

    #[test]
    fn a_collection_without_room_is_renumbered_in_order() {
        assert!(arrange(&[Some(7), None, None, Some(8), None]).is_sorted_by(|a, b| a < b));
    }
}
