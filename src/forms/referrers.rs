//! Finds the references and services that point into a document, and keeps them pointing at the
//! same members through an edit.

use std::collections::HashSet;
use std::sync::Arc;

use super::references::{Link, Pointer, Pointers};
use super::services::set_link;
use crate::gateway::{LocatedMember, Result, Transaction, UserSnapshot};
use crate::lists::flatten::selector_index::{SEARCH_BUDGET, SelectorIndex};
use crate::lists::{
    Document, DocumentName, Editor, Kind, Member, MemberId, Rule, Usage, Violation, flatten,
};

/// A reference or a service, with the member that it leads to.
pub struct Referrer {
    pub located: LocatedMember,
    pub target: MemberId,
}

/// Looks pointers up in one document.
struct Lookup<'a> {
    pointers: &'a Pointers,
    index: SelectorIndex,
    budget: usize,
}

impl<'a> Lookup<'a> {
    fn new(pointers: &'a Pointers, document: &Document) -> Self {
        Self { pointers, index: SelectorIndex::new(document.clone()), budget: SEARCH_BUDGET }
    }

    fn target(&mut self, holder: &Document, member: &Member) -> Option<MemberId> {
        let Pointer::Ours(address, kind) = self.pointers.of(holder, member)? else { return None };
        let is_here =
            address.owner == self.pointers.owner && address.name == *self.index.document.name();
        let found = is_here.then(|| self.index.select(&address.steps, kind, &mut self.budget))?;
        Some(found.ok()?.id)
    }
}

/// Whatever in the loaded documents leads to a member of `lists`.
pub fn referrers_into(
    snapshot: &UserSnapshot,
    lists: &Document,
    pointers: &Pointers,
) -> Vec<Referrer> {
    let mut lookup = Lookup::new(pointers, lists);
    let mut found = Vec::new();
    // The editor of one directory need not be allowed to change another.
    let may_mend = |holder: &&Arc<Document>| {
        lists.name().usage == Usage::ResourceLists
            && (snapshot.owner.user().is_some() || holder.name() == lists.name())
    };
    for document in snapshot.loaded_documents().filter(may_mend) {
        let members = document.table.blocks().flat_map(|block| block.members());
        let members = members.filter(|m| m.kind().is_reference() || m.kind() == Kind::Service);
        for member in members.map(|member| member.get()) {
            if let Some(target) = lookup.target(document, &member) {
                let located = LocatedMember { document: Arc::clone(document), member };
                found.push(Referrer { located, target });
            }
        }
    }
    found
}

/// The referrers that would lead nowhere once the `doomed` members of `lists` were deleted.
pub fn needing(
    snapshot: &UserSnapshot,
    lists: &Document,
    doomed: &HashSet<MemberId>,
    pointers: &Pointers,
) -> Vec<LocatedMember> {
    let is_doomed = |id| lists.lineage(Some(id)).any(|around| doomed.contains(&around.id));
    let all = referrers_into(snapshot, lists, pointers).into_iter();
    let broken = all.filter(|r| is_doomed(r.target) && !is_doomed(r.located.member.id));
    broken.map(|referrer| referrer.located).collect()
}

/// Edits a document, and rewrites the referrers that the edit turns away from their members. Those
/// in the same document are part of the same change. Each other document has one change of its own.
pub fn edit_and_mend<T>(
    transaction: &mut Transaction<'_>,
    name: &DocumentName,
    pointers: &Pointers,
    edit: impl FnOnce(&mut Editor<'_>) -> Result<T>,
) -> Result<T> {
    let before = transaction.snapshot().document_or_absent(name);
    let all = referrers_into(transaction.snapshot(), &before, pointers);
    let (own, others): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|referrer| referrer.located.document.name() == name);
    let max_bytes = transaction.settings.max_document_bytes;
    let value = transaction.edit(name, |editor| {
        let value = edit(editor)?;
        let mut lookup = Lookup::new(pointers, editor.document());
        mend(editor, &own, &mut lookup, max_bytes).map(|()| value)
    })?;
    let mut lookup = Lookup::new(pointers, &transaction.snapshot().document_or_absent(name));
    for group in others.chunk_by(|a, b| a.located.document.name() == b.located.document.name()) {
        let holder = group[0].located.document.name();
        transaction.edit(holder, |editor| mend(editor, group, &mut lookup, max_bytes))?;
    }
    Ok(value)
}

fn mend(
    editor: &mut Editor<'_>,
    referrers: &[Referrer],
    lookup: &mut Lookup<'_>,
    max_bytes: usize,
) -> Result<()> {
    let mut bytes = 0;
    for Referrer { located, target } in referrers {
        let Some(member) = editor.document().member(located.member.id) else { continue };
        if member.key != located.member.key
            || lookup.target(editor.document(), &member) == Some(*target)
        {
            continue;
        }
        let lists = &lookup.index.document;
        let link = lists.member(*target).map(|to| Link::to(&lookup.pointers.owner, lists, &to));
        let Some(Ok(Link { path, .. })) = link else { continue };
        // The editor would refuse this too, but only once all of it is in memory.
        bytes += path.len();
        if bytes > max_bytes {
            let cause = "the references to it would grow too long (the limit max-document-bytes)";
            return Err(Violation::new(Rule::Limit, cause).into());
        }
        let with_old_root = |old: &str| {
            let root = flatten::document_path(old).and_then(|path| old.strip_suffix(path));
            [root.unwrap_or_default(), &path].concat()
        };
        let mut new = editor.propose(member.id)?;
        match member.kind {
            Kind::Service => set_link(&mut new.element, with_old_root),
            kind => {
                let key = with_old_root(&member.uri().unwrap_or_default());
                new.element.set_attribute(kind.key_attribute(), &key);
            }
        }
        editor.revise(member.id, new)?;
    }
    Ok(())
}
