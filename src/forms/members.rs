//! Contacts, lists and references.

use super::references::redirect_references;
use super::services::keeping_services;
use super::{checked, deep_tag, is_untouched, set_name, shown_member, unchanged_member};
use crate::documents::collections::{Collection, CollectionId};
use crate::formats::contacts;
use crate::gateway::{Error, LocatedMember, Result, Tag, Transaction};
use crate::lists::{Kind, Member, MemberId, Proposal, Spacing, native, uri};
use crate::xml::Scope;
use crate::xml::text::excerpt;

/// What a person typed about a member.
pub struct Typed {
    pub name: String,
    pub address: String,
    pub wants_draft: bool,
}

impl Member {
    /// What a form's field for its name holds. A list's `name` attribute serves as one.
    pub fn shown_name(&self) -> &str {
        let key = self.key.as_deref().filter(|_| self.kind == Kind::List);
        self.given_title().or(key).unwrap_or_default()
    }
}

/// Adds a contact, a list, or a reference of the kind that its address calls for.
pub fn add_typed(
    transaction: &mut Transaction<'_>,
    to: &CollectionId,
    kind: Kind,
    typed: &Typed,
) -> Result<MemberId> {
    let collection = Collection::of(transaction.snapshot(), to)?;
    let (name, address) = (checked("name", &typed.name)?, checked("address", &typed.address)?);
    let kind = match kind {
        Kind::EntryRef | Kind::External if uri::scheme(address).is_some() => Kind::External,
        Kind::External => Kind::EntryRef,
        kind => kind,
    };
    let key = match kind {
        Kind::List => Some(free_name(&collection, name)?),
        _ => key_of(transaction, kind, name, address)?,
    };
    let mut element = native::member(kind, key.as_deref());
    set_name(&mut element, &Scope::default(), name);
    let new = Proposal::new(element);
    transaction.edit(collection.document.name(), |editor| Ok(editor.add(collection.parent(), new)?))
}

/// A list keeps its `name` attribute, since services and references find it by that.
pub fn save_typed(
    transaction: &mut Transaction<'_>,
    id: MemberId,
    shown: Option<Tag>,
    typed: &Typed,
    root: &str,
) -> Result<()> {
    let before = unchanged_member(transaction.snapshot(), id, shown)?;
    let LocatedMember { document, member } = &before;
    let (name, address) = (checked("name", &typed.name)?, checked("address", &typed.address)?);
    let is_readdressed =
        member.kind != Kind::List && !is_untouched(address, member.uri().as_deref());
    let key =
        is_readdressed.then(|| key_of(transaction, member.kind, name, address)).transpose()?;
    transaction.edit(document.name(), |editor| {
        let mut new = editor.propose(id)?;
        let attribute = member.kind.key_attribute();
        match &key {
            Some(Some(key)) => new.element.set_attribute(attribute, key),
            Some(None) => new.element.retain_attributes(|a| a.name.qualified() != attribute),
            None => {}
        }
        if !is_untouched(name, Some(member.shown_name())) {
            set_name(&mut new.element, &document.scope_in(member.parent), name);
        }
        new.wants_draft &= typed.wants_draft;
        Ok(editor.revise(id, new)?)
    })?;
    redirect_references(transaction, &before, root)
}

/// The URI that an address stands for. A contact with only a name is a draft.
fn key_of(
    transaction: &Transaction<'_>,
    kind: Kind,
    name: &str,
    address: &str,
) -> Result<Option<String>> {
    let lacks = |what: &str| Err(Error::BadRequest(what.into()));
    match (kind, address) {
        (Kind::Entry, "") if name.is_empty() => lacks("a contact needs a name or an address"),
        (Kind::Entry, "") => Ok(None),
        (Kind::Entry, _) => {
            let uri = contacts::typed_address(
                address,
                transaction.settings.locale(transaction.snapshot().domain()),
            );
            uri.map(Some).map_err(Error::BadRequest)
        }
        (_, "") => lacks("a reference needs an address"),
        _ => Ok(Some(address.into())),
    }
}

/// Moves a member within its document, and takes services and references along. `root` is
/// our XCAP root.
pub fn move_member(
    transaction: &mut Transaction<'_>,
    id: MemberId,
    to: Option<MemberId>,
    root: &str,
) -> Result<()> {
    let before = shown_member(transaction.snapshot(), id)?;
    let relocate = |transaction: &mut Transaction<'_>| {
        transaction.edit(before.document.name(), |editor| Ok(editor.relocate(id, to)?))
    };
    match before.member.kind {
        Kind::List => keeping_services(transaction, &before.document, relocate)?,
        _ => relocate(transaction)?,
    }
    redirect_references(transaction, &before, root)
}

/// Deletes a member, unless it or anything inside it has changed since it was shown.
pub fn delete_shown(
    transaction: &mut Transaction<'_>,
    id: MemberId,
    shown: Option<Tag>,
) -> Result<LocatedMember> {
    let located = shown_member(transaction.snapshot(), id)?;
    if shown != Some(deep_tag(transaction.snapshot(), &located)?) {
        let cause = "this was changed after you opened the page, so it was not deleted; \
                     look at it again first";
        return Err(Error::Conflict(cause.into()));
    }
    let remove = |transaction: &mut Transaction<'_>| {
        transaction.edit(located.document.name(), |editor| Ok(editor.remove(id, Spacing::Tidy)?))
    };
    match located.member.kind {
        Kind::List => keeping_services(transaction, &located.document, remove)?,
        _ => remove(transaction)?,
    }
    Ok(located)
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
