//! Matches what a client sent against what is stored, so that members keep their identity.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::{Editor, layout};
use crate::lists::outline::Outline;
use crate::lists::{
    Draft, Kind, Member, MemberCode, MemberId, Notes, Parent, Rule, Violation, spelling,
};
use crate::xml::Place;
use crate::xml::text::excerpt;

impl Editor<'_> {
    /// Makes `outlines` the members of `parent`. Its drafts stay, since no native text shows them.
    /// `is_rebound` says that the namespace bindings around the members have changed.
    pub(super) fn reconcile(
        &mut self,
        parent: Parent,
        outlines: Vec<Outline>,
        is_rebound: bool,
    ) -> Result<(), Violation> {
        let old: Vec<_> = match self.excerpt.as_ref().and_then(|part| part.members_of(parent)) {
            Some(members) => members.to_vec(),
            None => self.document.children(parent).collect(),
        };
        let matches = self.pair_up(parent, &old, &outlines)?;
        let kept: HashSet<_> = matches.iter().flatten().map(|member| member.id).collect();
        for member in old.iter().filter(|member| !kept.contains(&member.id)) {
            match member.is_draft() {
                false => self.discard(member),
                true if is_rebound => self.rebind_draft(member, parent)?,
                true => {}
            }
        }
        let had: Vec<_> = matches.iter().map(|found| found.map(|member| member.position)).collect();
        for ((outline, found), position) in
            outlines.into_iter().zip(matches).zip(layout::arrange(&had))
        {
            match found {
                Some(member) => self.update(member, outline, position, is_rebound)?,
                None => drop(self.create(parent, outline, position, Draft::No, None)?),
            }
        }
        Ok(())
    }

    /// The stored member that each outline stands for: by key or, without a key, by order.
    fn pair_up<'m>(
        &self,
        parent: Parent,
        old: &'m [Arc<Member>],
        outlines: &[Outline],
    ) -> Result<Vec<Option<&'m Arc<Member>>>, Violation> {
        let mut keyed = HashMap::with_capacity(old.len().max(outlines.len()));
        let mut unkeyed: HashMap<Kind, VecDeque<_>> = HashMap::new();
        for member in old.iter().filter(|member| member.draft != Draft::Requested) {
            match &member.key {
                Some(key) => drop(keyed.insert((member.kind, &**key), Some(member))),
                None => unkeyed.entry(member.kind).or_default().push_back(member),
            }
        }
        let mut taken = HashSet::with_capacity(outlines.len());
        let mut matches = Vec::with_capacity(outlines.len());
        for outline in outlines {
            matches.push(match outline.key.as_deref() {
                // Service URIs are unique across all documents, which the gateway sees to.
                Some(key)
                    if !taken.insert((outline.kind, key)) && outline.kind != Kind::Service =>
                {
                    return Err(self.duplicate(parent, outline.kind, key, outline.place));
                }
                Some(key) => match keyed.get_mut(&(outline.kind, key)) {
                    Some(stored) => stored.take(),
                    // The key may be that of a member which the excerpt leaves out.
                    None if self.excerpt.is_some()
                        && self.document.table.find(parent, outline.kind, key).is_some() =>
                    {
                        return Err(self.duplicate(parent, outline.kind, key, outline.place));
                    }
                    None => None,
                },
                None => unkeyed.get_mut(&outline.kind).and_then(|queue| {
                    // A draft matches only an outline that has exactly its text.
                    let fits = |m: &&Arc<Member>| !m.is_draft() || m.text == outline.text;
                    queue.remove(queue.iter().take(64).position(fits)?)
                }),
            });
        }
        pair_up_respelled(outlines, &mut matches, keyed.into_values().flatten());
        Ok(matches)
    }

    pub(super) fn duplicate(
        &self,
        parent: Parent,
        kind: Kind,
        key: &str,
        place: Place,
    ) -> Violation {
        let holder = match parent.and_then(|id| self.document.member(id)) {
            Some(list) => {
                let name = list.key.as_deref().map_or_else(|| list.title(), Into::into);
                format!("{} {:?}", list.kind.name(), excerpt(&name))
            }
            None => "the document".into(),
        };
        let what = if kind == Kind::List { "a list named " } else { "" };
        Violation {
            rule: Rule::Unique { field: self.document.node_selector(parent, Some(kind)) },
            place,
            cause: format!("{what}{:?} is already in {holder}", excerpt(key)),
        }
    }

    pub(super) fn create(
        &mut self,
        parent: Parent,
        outline: Outline,
        position: u64,
        draft: Draft,
        notes: Option<Box<Notes>>,
    ) -> Result<MemberId, Violation> {
        // Later removals may still bring the count under the limit, so `finish` makes the exact
        // check. This one fails early, once even removing every old member would not be enough.
        if self.document.member_count() > self.limits.members + self.before.member_count() {
            return Err(self.too_many_members());
        }
        let Outline { kind, key, display_name, lead, text, members, .. } = outline;
        let is_incomplete = draft == Draft::No && key.is_none() && kind.needs_key();
        let id = MemberId::new_in(*self.document_id.get_or_init(|| self.before.name().id()));
        let now = self.clock.tick();
        let mut member = Member {
            id,
            kind,
            parent,
            position,
            code: MemberCode::TOP,
            draft: if is_incomplete { Draft::Incomplete } else { draft },
            published: now,
            edited: now,
            version: now,
            key,
            display_name,
            lead,
            text,
            notes,
        };
        self.assign_code(&mut member);
        self.write(member);
        if !members.is_empty() {
            self.reconcile(Some(id), members, false)?;
        }
        Ok(id)
    }

    /// Gives a stored member a new text, and new members.
    pub(super) fn update(
        &mut self,
        old: &Member,
        outline: Outline,
        position: u64,
        is_rebound: bool,
    ) -> Result<(), Violation> {
        let Outline { key, display_name, lead, mut text, members, .. } = outline;
        let rebinds = layout::keep_empty_tag(Some(&old.text), &mut text, !members.is_empty());
        let holds_members = text.body.is_some();
        if old.is_collection() && !holds_members {
            let inside: Vec<_> = self.document.children(Some(old.id)).collect();
            inside.iter().for_each(|member| self.discard(member));
        }
        if is_rebound || text != old.text || lead != old.lead || position != old.position {
            let mut new = Member { key, display_name, lead, text, position, ..old.clone() };
            if is_rebound || new.text.source != old.text.source {
                self.stamp_rewritten(old, &mut new)?;
            }
            self.write(new);
        }
        match holds_members {
            true => self.reconcile(Some(old.id), members, is_rebound || rebinds),
            false => Ok(()),
        }
    }

    /// Updates the stamps of a member whose text was replaced. A change of XML formatting,
    /// prefixes or escapes alone gives it a new `version`. A change of content also gives it a new `edited`.
    fn stamp_rewritten(&mut self, old: &Member, new: &mut Member) -> Result<(), Violation> {
        let earlier =
            if self.before.member(old.id).is_some() { self.before } else { &self.document };
        let was = earlier.member(old.id).map(|member| earlier.shell(&member)).transpose()?;
        let is = self.document.shell(new)?;
        match was.is_some_and(|was| spelling::say_the_same(was, is)) {
            true if old.text.source == new.text.source => {}
            true => new.version = self.clock.tick(),
            false => self.touch(new),
        }
        Ok(())
    }

    /// Rewrites a draft, and all that it holds, to use the namespace prefixes that are now in
    /// scope.
    fn rebind_draft(&mut self, draft: &Member, parent: Parent) -> Result<(), Violation> {
        let mut respelled = vec![self.existing(draft.id)?];
        respelled.extend(self.document.descendants(Some(draft.id)));
        for member in respelled {
            let parent = if member.id == draft.id { parent } else { member.parent };
            let shell = self.before.shell(&member)?;
            let respelled = self.rebind_member(&member, shell, self.before, parent)?;
            let version = self.clock.tick();
            self.write(Member { version, ..respelled });
        }
        Ok(())
    }
}

/// Gives each outline that has no match yet the `unmatched` member whose URI it only respells.
fn pair_up_respelled<'m>(
    outlines: &[Outline],
    matches: &mut [Option<&'m Arc<Member>>],
    unmatched: impl Iterator<Item = &'m Arc<Member>>,
) {
    let has_uri = |kind: Kind| !matches!(kind, Kind::List | Kind::Contact);
    let mut by_uri = HashMap::new();
    for member in unmatched.filter(|member| has_uri(member.kind)) {
        by_uri.extend(
            member.key.as_deref().map(|key| ((member.kind, spelling::unescaped(key)), member)),
        );
    }
    for (outline, found) in outlines.iter().zip(matches).filter(|(_, found)| found.is_none()) {
        if let Some(key) = outline.key.as_deref().filter(|_| !by_uri.is_empty()) {
            *found = by_uri.remove(&(outline.kind, spelling::unescaped(key).into_owned().into()));
        }
    }
}
