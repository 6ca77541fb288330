//! Contacts, lists and references.

use super::address_book::BookEdits;
use super::addresses::{self, AddressRow};
use super::fields::{Edited, Field};
use super::references::Pointers;
use super::referrers::{edit_and_mend, needing};
use super::{deep_tag, reword_duplicate, set_name, shown_member};
use crate::documents::collections::{Collection, CollectionId};
use crate::gateway::{Error, LocatedMember, Result, Tag, Transaction, UserSnapshot};
use crate::lists::{
    DocumentName, Editor, Kind, Member, MemberId, Parent, Proposal, Spacing, contact, native, uri,
};
use crate::xml::Scope;
use crate::xml::text::excerpt;

/// What a person did on the page of a member.
pub struct Typed {
    /// The member's tag when the page was opened.
    pub shown: Option<Tag>,
    pub name: Field,
    /// Of a contact.
    pub addresses: Vec<AddressRow>,
    /// Of a contact in Blink's address book.
    pub book: BookEdits,
    /// Of a reference: what it points at.
    pub reference: Field,
    /// Where it goes, if it moves.
    pub destination: Option<Parent>,
    pub wants_draft: bool,
}

impl Member {
    /// What a form's field for its name holds. A list's `name` attribute serves as one.
    pub fn shown_name(&self) -> &str {
        let key = self.key.as_deref().filter(|_| self.kind == Kind::List);
        self.given_title().or(key).unwrap_or_default()
    }
}

/// Adds a contact, a list, or a reference of the kind that its address calls for. A contact without
/// an address is a draft.
pub fn add_typed(
    transaction: &mut Transaction<'_>,
    to: &CollectionId,
    kind: Kind,
    name: &str,
    address: Option<&str>,
) -> Result<MemberId> {
    let collection = Collection::of(transaction.snapshot(), to)?;
    let (document, parent) = (&collection.document, collection.parent());
    let kind = match address.and_then(uri::scheme) {
        None if kind == Kind::External => Kind::EntryRef,
        _ => kind,
    };
    let list_name = (kind == Kind::List).then(|| free_name(&collection, name)).transpose()?;
    let key = list_name.as_deref().or(address);
    check_complete(kind, name, key.is_some())?;
    let mut element = native::member(kind, key);
    set_name(&mut element, &Scope::default(), name);
    transaction.edit(document.name(), |editor| {
        let what = addresses::shown(key.unwrap_or_default());
        let added = editor.add(parent, Proposal::new(element));
        added.map_err(|violation| reword_duplicate(violation, &what, document, parent))
    })
}

fn check_complete(kind: Kind, name: &str, has_address: bool) -> Result<()> {
    let lacks = |what: &str| Err(Error::BadRequest(what.into()));
    match has_address {
        false if kind.is_reference() => lacks("a reference needs an address"),
        false if name.is_empty() => lacks("a contact needs a name or an address"),
        _ => Ok(()),
    }
}

/// Saves the fields that were changed and moves the member, as one change. Services and references
/// go along. A list keeps its `name` attribute, since they find it by that.
pub fn save_typed(
    transaction: &mut Transaction<'_>,
    id: MemberId,
    typed: &Typed,
    pointers: &Pointers,
) -> Result<()> {
    let edited = Edited::of(transaction.snapshot(), id, typed.shown)?;
    let LocatedMember { document, member } = &edited.located;
    let save = |editor: &mut Editor<'_>| {
        let new = revised(&edited, typed, editor.propose(id)?)?;
        let key = new.element.attribute(member.kind.key_attribute()).unwrap_or_default();
        let what = addresses::shown(&uri::plain(&key));
        editor.revise(id, new).map_err(|e| reword_duplicate(e, &what, document, member.parent))?;
        let Some(to) = typed.destination else { return Ok(()) };
        editor.relocate(id, to).map_err(|e| reword_duplicate(e, &member.title(), document, to))
    };
    // Looking for referrers costs a pass over all lists, which a new name does not need.
    let changes_path =
        typed.destination.is_some() || typed.addresses.iter().any(AddressRow::changes_uris);
    if !changes_path {
        return transaction.edit(document.name(), save);
    }
    let before = transaction.snapshot().clone();
    edit_and_mend(transaction, document.name(), pointers, save)?;
    let is_withdrawn = !member.is_draft() && transaction.snapshot().member(id)?.member.is_draft();
    if is_withdrawn && !needing(&before, document, &[id].into(), pointers).is_empty() {
        let cause = "a reference leads to this contact, so it must keep an address";
        return Err(Error::Conflict(cause.into()));
    }
    Ok(())
}

fn revised(edited: &Edited, typed: &Typed, mut new: Proposal) -> Result<Proposal> {
    let LocatedMember { document, member } = &edited.located;
    let scope = document.scope_in(member.parent);
    let name = edited.change(&typed.name, member.shown_name())?;
    if member.kind.is_contact() {
        let present = document.addresses(member);
        let wanted = addresses::apply(edited, &typed.addresses, &present)?;
        check_complete(member.kind, name.unwrap_or(member.shown_name()), !wanted.is_empty())?;
        if wanted != present {
            contact::set_addresses(&mut new.element, &scope, &wanted);
        }
    }
    if member.kind == Kind::Contact {
        typed.book.apply(edited, &mut new)?;
    }
    if member.kind.is_reference()
        && let Some(key) = edited.change(&typed.reference, &member.uri().unwrap_or_default())?
    {
        check_complete(member.kind, "", !key.is_empty())?;
        new.element.set_attribute(member.kind.key_attribute(), key);
    }
    if let Some(name) = name {
        set_name(&mut new.element, &scope, name);
    }
    new.wants_draft &= typed.wants_draft;
    Ok(new)
}

/// Deletes a member, unless it or anything inside it has changed since it was shown.
pub fn delete_shown(
    transaction: &mut Transaction<'_>,
    id: MemberId,
    shown: Option<Tag>,
    pointers: &Pointers,
) -> Result<LocatedMember> {
    let located = shown_member(transaction.snapshot(), id)?;
    if shown != Some(deep_tag(transaction.snapshot(), &located)?) {
        let cause = "this was changed after you opened the page, so it was not deleted; \
                     look at it again first";
        return Err(Error::Conflict(cause.into()));
    }
    let remove = |editor: &mut Editor<'_>| Ok(editor.remove(id, Spacing::Tidy)?);
    edit_and_mend(transaction, located.document.name(), pointers, remove)?;
    Ok(located)
}

/// An empty list for the top level of a document.
pub fn new_top_list(
    snapshot: &UserSnapshot,
    document: &DocumentName,
    title: &str,
) -> Result<Proposal> {
    let top = Collection::of(snapshot, &CollectionId::Document(document.clone()))?;
    let mut list = native::member(Kind::List, Some(&free_name(&top, title)?));
    set_name(&mut list, &Scope::default(), title);
    Ok(Proposal::new(list))
}

/// The `name` attribute for a new list. A renamed sibling may still hold the obvious one.
fn free_name(collection: &Collection, title: &str) -> Result<String> {
    let (document, parent) = (&collection.document, collection.parent());
    if title.is_empty() {
        return Err(Error::BadRequest("a list needs a name".into()));
    }
    if document.children(parent).any(|other| other.kind == Kind::List && other.title() == title) {
        return Err(Error::Conflict(format!("there is a list “{}” here already", excerpt(title))));
    }
    let numbered = (2..).map(|number: u64| format!("{title} {number}"));
    let mut names = std::iter::once(title.to_owned()).chain(numbered);
    Ok(names.find(|name| document.find(parent, Kind::List, name).is_none()).unwrap_or_default())
}
