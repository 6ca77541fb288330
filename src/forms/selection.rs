//! Moves, copies, deletes and sorts many members, as one change to each document.

use std::collections::HashSet;
use std::sync::Arc;

use super::references::Pointers;
use super::referrers::{self, edit_and_mend};
use super::{reword_duplicate, shown_member};
use crate::formats::search::sort_key;
use crate::gateway::{Error, LocatedMember, Result, Transaction, UserSnapshot};
use crate::lists::{Document, Draft, Editor, Kind, Member, MemberId, Notes, Proposal, Spacing};
use crate::xml::text::excerpt;

/// The selected members of one document.
struct Group {
    document: Arc<Document>,
    members: Vec<Arc<Member>>,
}

/// Groups a selection by document. A member inside a selected list goes with that list.
fn groups(snapshot: &UserSnapshot, ids: &[MemberId]) -> Result<Vec<Group>> {
    let all: HashSet<_> = ids.iter().copied().collect();
    let mut seen = HashSet::new();
    let mut groups: Vec<Group> = Vec::new();
    for id in ids.iter().filter(|id| seen.insert(**id)) {
        let gone = "some of the selection was deleted after you opened the page, so nothing was \
                    changed; the rest is below";
        let LocatedMember { document, member } =
            snapshot.member(*id).map_err(|_| Error::Conflict(gone.into()))?;
        if document.lineage(member.parent).any(|list| all.contains(&list.id)) {
            continue;
        }
        match groups.iter_mut().find(|group| group.document.name() == document.name()) {
            Some(group) => group.members.push(member),
            None => groups.push(Group { document, members: vec![member] }),
        }
    }
    Ok(groups)
}

pub fn move_all(
    transaction: &mut Transaction<'_>,
    ids: &[MemberId],
    to: MemberId,
    pointers: &Pointers,
) -> Result<()> {
    let list = shown_member(transaction.snapshot(), to)?;
    for Group { document, members } in groups(transaction.snapshot(), ids)? {
        if document.name() != list.document.name() {
            return Err(Error::BadRequest(format!(
                "“{}” is kept apart from “{}”, so it cannot be moved there; copy it instead",
                excerpt(&members[0].title()),
                excerpt(&list.member.title())
            )));
        }
        edit_and_mend(transaction, document.name(), pointers, |editor| {
            members.iter().try_for_each(|member| {
                let reword = |error| reword_duplicate(error, &member.title(), &document, Some(to));
                editor.relocate(member.id, Some(to)).map_err(reword)
            })
        })?;
    }
    Ok(())
}

/// Copies members of `source`, which may be another owner's. It leaves out what the list has
/// already, and returns how many those are.
pub fn copy_all(
    transaction: &mut Transaction<'_>,
    source: &UserSnapshot,
    ids: &[MemberId],
    to: MemberId,
) -> Result<usize> {
    let list = shown_member(transaction.snapshot(), to)?;
    let groups = groups(source, ids)?;
    let limits = transaction.settings.limits();
    transaction.edit(list.document.name(), |editor| {
        let mut skipped = 0;
        let present = list.document.children(Some(to));
        let mut taken: HashSet<_> = present.filter_map(|m| identity(&list.document, &m)).collect();
        for Group { document, members } in &groups {
            for member in members {
                let is_twin = identity(document, member).is_some_and(|key| !taken.insert(key));
                if is_twin || member.parent == Some(to) {
                    skipped += 1;
                    continue;
                }
                let reword =
                    |error| reword_duplicate(error, &member.title(), &list.document, Some(to));
                let copy = editor.add(Some(to), copy_of(document, member)?).map_err(reword)?;
                copy_atom_data(editor, document, member.id, copy)?;
                // The edit will be refused for its size, so copying more would only take memory.
                let grown =
                    editor.document().native_length() + editor.document().table.notes_length();
                if grown > 2 * limits.document_bytes.max(list.document.weight()) {
                    return Ok(skipped);
                }
            }
        }
        Ok(skipped)
    })
}

/// A member with the native text of all that it holds.
fn copy_of(document: &Document, member: &Member) -> Result<Proposal> {
    let mut element = document.element(member)?;
    element.forget_places();
    let wants_draft = member.draft == Draft::Requested;
    Ok(Proposal { wants_draft, notes: member.notes().into_owned(), ..Proposal::new(element) })
}

/// Gives a list's copy what native text has no place for: the drafts in it, and its members' notes.
fn copy_atom_data(
    editor: &mut Editor<'_>,
    source: &Document,
    original: MemberId,
    copy: MemberId,
) -> Result<()> {
    let mut pending = vec![(original, copy)];
    while let Some((original, copy)) = pending.pop() {
        let mut copies = Vec::from_iter(editor.document().children(Some(copy))).into_iter();
        // The contacts of Blink's address book are no members of a copy of it.
        for inner in source.children(Some(original)).filter(|inner| inner.kind != Kind::Contact) {
            let id = if inner.is_draft() {
                editor.add(Some(copy), copy_of(source, &inner)?)?
            } else {
                let Some(id) = copies.next().map(|copy| copy.id) else { break };
                let notes = inner.notes().into_owned();
                if notes != Notes::default() {
                    editor.revise(id, Proposal { notes, ..editor.propose(id)? })?;
                }
                id
            };
            pending.extend(inner.is_collection().then_some((inner.id, id)));
        }
    }
    Ok(())
}

/// What two members of one list may not share.
fn identity(document: &Document, member: &Member) -> Option<(Kind, String)> {
    match member.kind.is_contact() {
        true => Some((Kind::Entry, document.addresses(member).into_iter().next()?.uri)),
        false => Some((member.kind, member.key.as_deref()?.into())),
    }
}

/// The references and services that deleting these members would break.
pub fn needing(
    snapshot: &UserSnapshot,
    ids: &[MemberId],
    pointers: &Pointers,
) -> Vec<LocatedMember> {
    let doomed: HashSet<_> = ids.iter().copied().collect();
    let is_touched =
        |document: &&Arc<Document>| ids.iter().any(|id| document.edited(*id).is_some());
    let documents = snapshot.loaded_documents().filter(is_touched);
    let all = documents.flat_map(|lists| referrers::needing(snapshot, lists, &doomed, pointers));
    all.filter(|referrer| !doomed.contains(&referrer.member.id)).collect()
}

/// Unless `may_break` is set, it refuses to delete what a reference or a service needs.
pub fn delete_all(
    transaction: &mut Transaction<'_>,
    ids: &[MemberId],
    may_break: bool,
    pointers: &Pointers,
) -> Result<()> {
    if !may_break && !needing(transaction.snapshot(), ids, pointers).is_empty() {
        let cause = "nothing is deleted yet, because other lists or services need some of this";
        return Err(Error::Conflict(cause.into()));
    }
    for Group { document, members } in groups(transaction.snapshot(), ids)? {
        edit_and_mend(transaction, document.name(), pointers, |editor| {
            Ok(members.iter().try_for_each(|member| editor.remove(member.id, Spacing::Tidy))?)
        })?;
    }
    Ok(())
}

/// Lists come first, and the rest follow by name.
pub fn name_order(member: &Member) -> (bool, Vec<u8>) {
    (member.kind != Kind::List, sort_key(&member.title()))
}

/// Stores a list's members in the order of their names, which is then the order on phones.
pub fn sort_list(
    transaction: &mut Transaction<'_>,
    list: MemberId,
    pointers: &Pointers,
) -> Result<()> {
    let document = shown_member(transaction.snapshot(), list)?.document;
    if document.is_address_book(Some(list)) || document.is_derived_list(Some(list)) {
        return Err(Error::BadRequest("Blink sorts its contacts by itself".into()));
    }
    let mut members: Vec<_> = document.native_children(Some(list)).collect();
    let positions: Vec<_> = members.iter().map(|member| member.position).collect();
    members.sort_by_cached_key(|member| name_order(member));
    let mut sorted = Document::clone(&document);
    for (member, position) in members.iter().zip(positions) {
        sorted.table.put(Arc::new(Member { position, ..Member::clone(member) }));
    }
    let source = sorted.render().unwrap_or_default();
    edit_and_mend(transaction, document.name(), pointers, |editor| Ok(editor.put_source(&source)?))
}
