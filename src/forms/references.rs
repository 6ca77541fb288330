//! Reads what a reference or a service points at, and writes new references.

use url::Url;

use super::members::new_top_list;
use super::{reword_duplicate, set_name, shown_member};
use crate::gateway::{Error, Result, Settings, Transaction, UserSnapshot};
use crate::lists::flatten::reference::{self, Address, Roots};
use crate::lists::{
    Document, DocumentName, Kind, Member, MemberId, Owner, Proposal, SERVICES_NAMESPACE, Usage,
    native,
};
use crate::xml::{Element, Scope, text};

/// What a reference or a service names.
pub enum Pointer {
    /// A member of this kind in one of our documents.
    Ours(Address, Kind),
    /// A list on another server.
    Remote(Url),
    /// Nothing that the owner could follow.
    Invalid,
}

/// Reads the pointers in one owner's documents.
#[derive(Clone)]
pub struct Pointers {
    pub owner: Owner,
    /// Our XCAP root.
    pub root: String,
    roots: Roots,
}

impl Pointers {
    pub fn new(owner: &Owner, base: &str, root: String, settings: &Settings) -> Self {
        Self { owner: owner.clone(), root, roots: settings.references.roots(base) }
    }

    /// `None` for a member that points at nothing, such as a contact.
    pub fn of(&self, holder: &Document, member: &Member) -> Option<Pointer> {
        let key = member.key.as_deref().unwrap_or_default();
        let (url, kind) = match member.kind {
            Kind::EntryRef => (reference::relative(key, None), Kind::Entry),
            Kind::External => match reference::absolute(key) {
                Ok(url) if !self.roots.contains(&url) => return Some(Pointer::Remote(url)),
                url => (url, Kind::List),
            },
            Kind::Service => {
                let service = holder.shell(member).ok()?;
                let link = service.child(SERVICES_NAMESPACE, "resource-list")?.text();
                (reference::absolute(text::trim(&link)), Kind::List)
            }
            _ => return None,
        };
        let address = url.and_then(|url| Address::of(&url, &self.owner));
        Some(address.map_or(Pointer::Invalid, |address| Pointer::Ours(address, kind)))
    }
}

/// What a new reference or service needs to know of its target.
#[derive(Clone)]
pub struct Link {
    pub id: MemberId,
    pub kind: Kind,
    pub title: String,
    /// From the XCAP root on.
    pub path: String,
}

impl Link {
    pub fn to(owner: &Owner, document: &Document, member: &Member) -> Result<Self> {
        let is_hidden = document.lineage(Some(member.id)).any(|around| around.is_draft());
        if is_hidden || document.name().usage != Usage::ResourceLists {
            let cause = "nothing can point at a draft, or into a service";
            return Err(Error::BadRequest(cause.into()));
        }
        let node = document.node_selector(Some(member.id), None);
        let path = format!("{}/~~/{node}", document.name().selector(owner));
        Ok(Self { id: member.id, kind: member.kind, title: member.title().into(), path })
    }

    pub(super) fn reference(&self, root: &str) -> Result<Element> {
        let mut element = match self.kind {
            Kind::Entry => native::member(Kind::EntryRef, Some(&self.path)),
            Kind::List => native::member(Kind::External, Some(&format!("{root}/{}", self.path))),
            _ => return Err(Error::BadRequest("refer to a contact or a list".into())),
        };
        set_name(&mut element, &Scope::default(), &self.title);
        Ok(element)
    }
}

/// A contact or a list that a person chose from a menu.
#[derive(Clone)]
pub enum Chosen {
    Own(MemberId),
    InDirectory(Link),
}

impl Chosen {
    pub(super) fn link(&self, snapshot: &UserSnapshot) -> Result<Link> {
        match self {
            Self::InDirectory(link) => Ok(link.clone()),
            Self::Own(id) => {
                let located = shown_member(snapshot, *id)?;
                Link::to(&snapshot.owner, &located.document, &located.member)
            }
        }
    }
}

/// Puts into a list a reference to a contact or to another list. `root` is our XCAP root.
pub fn refer_to(
    transaction: &mut Transaction<'_>,
    target: &Chosen,
    from: MemberId,
    root: &str,
) -> Result<MemberId> {
    let link = target.link(transaction.snapshot())?;
    let list = shown_member(transaction.snapshot(), from)?;
    if list.document.lineage(Some(from)).any(|around| around.id == link.id) {
        return Err(Error::BadRequest("a list cannot include itself".into()));
    }
    let reference = Proposal::new(link.reference(root)?);
    transaction.edit(list.document.name(), |editor| {
        let added = editor.add(Some(from), reference);
        added.map_err(|error| reword_duplicate(error, &link.title, &list.document, Some(from)))
    })
}

/// Refers to a directory's list from one of the owner's, or else from a new list with its name.
/// Returns that list and the reference.
pub fn include(
    transaction: &mut Transaction<'_>,
    link: &Link,
    into: Option<MemberId>,
    root: &str,
) -> Result<(MemberId, MemberId)> {
    if let Some(list) = into {
        return Ok((list, refer_to(transaction, &Chosen::InDirectory(link.clone()), list, root)?));
    }
    let name = DocumentName::index(Usage::ResourceLists);
    let list = new_top_list(transaction.snapshot(), &name, &link.title)?;
    transaction.edit(&name, |editor| {
        let list = editor.add(None, list)?;
        Ok((list, editor.add(Some(list), Proposal::new(link.reference(root)?))?))
    })
}
