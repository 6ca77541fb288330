//! Leaves unchanged members out of an edit, so that its cost depends on the size of the change.
//!
//! An [`Excerpt`] names the members that take part. The editor parses, validates and compares
//! only their text, and leaves the others where they are. Of each stretch of unchanged members the
//! first and the last take part, because new members get their positions from their neighbours.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use memchr::memmem;

use super::render::{self, Part};
use super::table::MemberRef;
use super::{Document, Member, Parent, Text};

/// How many bytes ahead to search for a stored member that is not at its expected offset.
const SEARCH_BYTES: usize = 1024;

/// Maps a collection to its members that take part in the edit. If a collection is not in the map,
/// all its members take part.
#[derive(Clone, Default)]
pub struct Excerpt(HashMap<Parent, Vec<Arc<Member>>>);

impl Excerpt {
    /// Makes an excerpt with only the first and the last member of each collection in `holder`.
    /// That is enough for an edit of `holder`'s own markup, which can change only the white space
    /// next to them.
    pub fn of_ends(document: &Document, holder: Parent) -> Self {
        let mut excerpt = Self::default();
        let mut pending = vec![holder];
        while let Some(parent) = pending.pop() {
            let mut members = document.native_children(parent);
            let ends: Vec<_> = members.next().into_iter().chain(members.next_back()).collect();
            pending.extend(ends.iter().filter(|end| end.is_collection()).map(|end| Some(end.id)));
            excerpt.0.insert(parent, ends);
        }
        excerpt
    }

    /// Compares the bytes of a new version with the stored one. Gives the excerpt and its new
    /// text, or `None` if no member can be left out.
    ///
    /// This is a guess: equal bytes may stand in another list, or in a comment. The result of the
    /// edit must pass [`confirms`](Self::confirms).
    pub fn of_differences(document: &Document, new: &str) -> Option<(Self, String)> {
        let (excerpt, cuts) = Default::default();
        let mut comparison = Comparison { document, new, excerpt, cuts, budget: 4 * new.len() };
        comparison.compare(None, document.head.frame.as_deref()?, 0);
        let Comparison { excerpt, mut cuts, .. } = comparison;
        cuts.sort_unstable_by_key(|cut| cut.start);
        let mut source = String::new();
        let mut start = 0;
        for cut in &cuts {
            source.push_str(new.get(start..cut.start)?);
            start = cut.end;
        }
        let rest = new.get(start..).filter(|_| !cuts.is_empty())?;
        Some((excerpt, source + rest))
    }

    /// Whether `after` is byte for byte `new`, and the members that were left out mean what they
    /// meant `before`. They were valid then, so all of `new` is valid.
    pub fn confirms(&self, before: &Document, after: &Document, new: &str) -> bool {
        let frame = after.head.frame.as_deref();
        frame.and_then(|frame| end_of_match(after, None, frame, new, 0)) == Some(new.len())
            && self.0.keys().all(|parent| before.scope_in(*parent) == after.scope_in(*parent))
    }

    pub fn members_of(&self, parent: Parent) -> Option<&[Arc<Member>]> {
        self.0.get(&parent).map(Vec::as_slice)
    }

    /// The native text of `holder` in an excerpt that [`of_ends`](Self::of_ends) made for it.
    pub fn render(&self, holder: Parent, text: &Text) -> String {
        let parts = |parent| self.0.get(&parent).into_iter().flatten().map(|m| Part::Member(m));
        render::join(holder, text, parts, 0)
    }
}

/// Where the native text of `parent` ends in `new`, if all of it stands there from `start` on.
fn end_of_match(
    document: &Document,
    parent: Parent,
    text: &Text,
    new: &str,
    start: usize,
) -> Option<usize> {
    let mut at = start;
    render::write(parent, text, &|parent| document.parts(parent), &mut |piece| {
        skip(new, at, piece).map(|end| at = end)
    })?;
    Some(at)
}

fn skip(new: &str, at: usize, piece: &str) -> Option<usize> {
    new.as_bytes().get(at..)?.starts_with(piece.as_bytes()).then_some(at + piece.len())
}

struct Comparison<'a> {
    document: &'a Document,
    new: &'a str,
    excerpt: Excerpt,
    /// The parts of the new text that are left out.
    cuts: Vec<Range<usize>>,
    /// How many more bytes may be searched for lists, which keeps the work linear.
    budget: usize,
}

/// A stored member, and where the new text has its element unchanged.
type Match<'a> = (MemberRef<'a>, Range<usize>);

/// Neighbours that are unchanged, with the white space between them.
struct Stretch<'a> {
    first: Match<'a>,
    last: Option<Match<'a>>,
    /// Where the member before the last one ends.
    inner_end: usize,
}

impl<'a> Comparison<'a> {
    /// Compares a collection that starts near the offset `at`, and returns the offset that it
    /// reached.
    fn compare(&mut self, parent: Parent, text: &Text, mut at: usize) -> usize {
        let Some(body) = &text.body else { return at };
        let (head, tail) = text.source.split_at_checked(body.split).unwrap_or_default();
        at = skip(self.new, at, head).unwrap_or(at);
        let mut kept = Vec::new();
        let mut stretch: Option<Stretch<'a>> = None;
        let mut misses = 0;
        for member in self.document.child_refs(parent).filter(|member| !member.is_draft()) {
            let expected = skip(self.new, at, member.texts().0);
            let unchanged = expected.and_then(|start| self.unchanged(member, start));
            if let (Some(stretch), Some(span)) = (&mut stretch, &unchanged) {
                (stretch.last, stretch.inner_end) = (Some((member, span.clone())), at);
                at = span.end;
                continue;
            }
            self.end_stretch(stretch.take(), &mut kept);
            let start =
                unchanged.map(|span| span.start).or_else(|| self.search(member, at, misses));
            misses = if start.is_some() { 0 } else { misses + 1 };
            match start.and_then(|start| self.unchanged(member, start)) {
                Some(span) => {
                    at = span.end;
                    stretch = Some(Stretch { first: (member, span), last: None, inner_end: at });
                }
                None => at = self.keep(member, start, &mut kept).unwrap_or(at),
            }
        }
        self.end_stretch(stretch, &mut kept);
        self.excerpt.0.insert(parent, kept);
        skip(self.new, at, &body.trail).and_then(|at| skip(self.new, at, tail)).unwrap_or(at)
    }

    /// Returns the member's span if the new text has it unchanged at `start`. A member without a
    /// key is matched by its order among siblings of its kind, so it is never left out.
    fn unchanged(&self, member: MemberRef<'_>, start: usize) -> Option<Range<usize>> {
        let end = match member.as_collection() {
            _ if matches!(member, MemberRef::Single(single) if single.key.is_none()) => None,
            Some(list) => end_of_match(self.document, Some(list.id), &list.text, self.new, start),
            None => skip(self.new, start, member.texts().1),
        };
        Some(start..end?)
    }

    /// Searches the new text for a member. A contact is searched for nearby, and further ahead
    /// after many `misses` in a row. A list is found by its start tag, at any distance.
    fn search(&mut self, member: MemberRef<'_>, at: usize, misses: usize) -> Option<usize> {
        let (_, source) = member.texts();
        let rest = self.new.as_bytes().get(at..)?;
        let (wanted, reach) = match member.as_collection() {
            Some(_) => (source.split_inclusive('>').next()?, self.budget),
            None if misses.is_power_of_two() => (source, misses * SEARCH_BYTES),
            None => (source, SEARCH_BYTES),
        };
        let within = &rest[..rest.len().min(reach + wanted.len())];
        let found = memmem::find(within, wanted.as_bytes());
        if member.as_collection().is_some() {
            self.budget = self.budget.saturating_sub(found.unwrap_or(within.len()));
        }
        Some(at + found?)
    }

    /// Adds a member to the excerpt. If it is a list that starts at `start`, its members are
    /// compared.
    fn keep(
        &mut self,
        member: MemberRef<'_>,
        start: Option<usize>,
        kept: &mut Vec<Arc<Member>>,
    ) -> Option<usize> {
        kept.push(member.get());
        let list = member.as_collection()?;
        Some(self.compare(Some(list.id), &list.text, start?))
    }

    fn end_stretch(&mut self, stretch: Option<Stretch<'a>>, kept: &mut Vec<Arc<Member>>) {
        let Some(Stretch { first, last, inner_end }) = stretch else { return };
        self.cuts.extend(Some(first.1.end..inner_end).filter(|cut| !cut.is_empty()));
        for (member, span) in std::iter::once(first).chain(last) {
            self.keep(member, Some(span.start), kept);
        }
    }
}
