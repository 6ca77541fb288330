//! Finds one member, and changes it as an Atom entry.

use std::borrow::Cow;

use super::collections::{self, Collection, CollectionId};
use crate::formats::atom::Submission;
use crate::gateway::{Load, LocatedMember, Permit, Precondition, Reader, Result, Writer, claims};
use crate::lists::{Document, MemberId, Parent, Spacing};

/// An entry that has been read from a body of `bytes`.
pub struct Submitted {
    pub entry: Submission,
    pub bytes: usize,
    /// For the memory of its tree, if that is large.
    pub permit: Option<Permit>,
}

/// What to load in order to have this member, if there is one. A member never changes its document.
///
/// The member's id usually points to the right document. If it does not, the others are loaded
/// one by one until the member is found.
pub async fn load_for(reader: &Reader, id: MemberId) -> Result<Load> {
    let names = reader.header().existing_summaries().map(|summary| &summary.name);
    let mut names: Vec<_> = names.filter(|name| name.usage.has_members()).collect();
    if let [only] = names[..] {
        return Ok(Load::one(only));
    }
    names.sort_by_cached_key(|name| !id.is_likely_in(name.id()));
    for name in names {
        if reader.document(name).await?.table.get(id).is_some() {
            return Ok(Load::one(name));
        }
    }
    Ok(Load::NONE)
}

pub async fn get(reader: &Reader, id: MemberId) -> Result<LocatedMember> {
    reader.snapshot(&load_for(reader, id).await?).await?.member(id)
}

/// In Blink's address book, some of an entry's categories are groups.
fn suited<'a>(entry: &'a Submission, document: &Document, parent: Parent) -> Cow<'a, Submission> {
    if document.is_address_book(parent) {
        Cow::Owned(entry.for_address_book())
    } else {
        Cow::Borrowed(entry)
    }
}

pub async fn create(
    writer: &Writer,
    collection: CollectionId,
    Submitted { entry, bytes, permit: _permit }: Submitted,
    condition: Precondition,
) -> Result<LocatedMember> {
    let load = collections::load_for(&writer.reader().await?, &collection).await?;
    let created = writer.write_sized(load, bytes, move |transaction| {
        let collection = Collection::of(transaction.snapshot(), &collection)?;
        condition.check(Some(collection.tag))?;
        let (document, parent) = (&collection.document, collection.parent());
        let allocate = |hint: &str| claims::allocate_uri(transaction, hint);
        let entry = suited(&entry, document, parent);
        let new = entry.create(document.kinds_in(parent), allocate)?;
        let id = transaction.edit(document.name(), |editor| Ok(editor.add(parent, new)?))?;
        transaction.snapshot().member(id)
    });
    created.await
}

pub async fn update(
    writer: &Writer,
    id: MemberId,
    Submitted { entry, bytes, permit: _permit }: Submitted,
    condition: Precondition,
) -> Result<LocatedMember> {
    let load = load_for(&writer.reader().await?, id).await?;
    let updated = writer.write_sized(load, bytes, move |transaction| {
        let old = transaction.snapshot().member(id)?;
        condition.check(Some(old.tag()))?;
        transaction.edit(old.document.name(), |editor| {
            let scope = old.document.scope_in(old.member.parent);
            let entry = suited(&entry, &old.document, old.member.parent);
            let revised = entry.update(&old.member, editor.propose(id)?, &scope)?;
            Ok(editor.revise(id, revised)?)
        })?;
        transaction.snapshot().member(id)
    });
    updated.await
}

pub async fn delete(writer: &Writer, id: MemberId, condition: Precondition) -> Result<()> {
    let load = load_for(&writer.reader().await?, id).await?;
    let deleted = writer.write(load, move |transaction| {
        let old = transaction.snapshot().member(id)?;
        condition.check(Some(old.tag()))?;
        transaction.edit(old.document.name(), |editor| Ok(editor.remove(id, Spacing::Tidy)?))
    });
    deleted.await
}
