//! Services, and the links from them to lists.

use std::collections::BTreeSet;

use super::fields::{Edited, Field};
use super::references::Chosen;
use super::set_name;
use crate::gateway::claims::allocate_uri;
use crate::gateway::{Error, LocatedMember, Result, Tag, Transaction};
use crate::lists::{
    DocumentName, Editor, Kind, MemberId, Notes, Proposal, SERVICES_NAMESPACE, flatten, native, uri,
};
use crate::xml::text::{self, excerpt};
use crate::xml::{Element, Node, Prefixes, Scope};

const LINK: &str = "resource-list";

/// What a person chose for a service.
pub struct TypedService {
    pub name: Field,
    /// Empty asks for a free one.
    pub address: Field,
    /// `None` leaves it with the list that it has.
    pub list: Option<Chosen>,
    /// Empty offers every package.
    pub packages: Vec<String>,
    pub wants_draft: bool,
    /// Our XCAP root.
    pub root: String,
}

pub fn add_service(
    transaction: &mut Transaction<'_>,
    to: &DocumentName,
    typed: &TypedService,
) -> Result<MemberId> {
    let no_list = || Error::BadRequest("choose the list that the service stands for".into());
    let list = typed.list.as_ref().ok_or_else(no_list)?;
    let title = match typed.name.text() {
        "" => list.link(transaction.snapshot())?.title,
        name => name.to_owned(),
    };
    let uri = service_uri(transaction, typed.address.text(), &title)?;
    let mut service = native::member(Kind::Service, Some(&uri));
    let mut new = match list {
        Chosen::InDirectory(_) => {
            set_name(&mut service, &Scope::default(), &title);
            Proposal::new(service)
        }
        Chosen::Own(_) => {
            let mut link = native::element(SERVICES_NAMESPACE, LINK);
            link.set_text(&link_to(transaction, list, &typed.root)?);
            service.children = vec![link.into()];
            let notes = Notes { title: Some(title), ..Notes::default() };
            Proposal { notes, ..Proposal::new(service) }
        }
    };
    set_packages(&mut new.element, &Scope::default(), &typed.packages);
    transaction.edit(to, |editor| {
        let id = editor.add(None, new)?;
        include_directory(editor, id, typed).map(|()| id)
    })
}

/// A `<resource-list>` may name only its owner's lists (RFC 4826 §4.4.5). So the service for a
/// directory's list has a list inside, with one reference.
fn include_directory(
    editor: &mut Editor<'_>,
    service: MemberId,
    typed: &TypedService,
) -> Result<()> {
    if let Some(Chosen::InDirectory(link)) = &typed.list {
        editor.add(Some(service), Proposal::new(link.reference(&typed.root)?))?;
    }
    Ok(())
}

/// Gives a service that stands in `scope` an empty list in place of its link.
fn replace_link(service: &mut Element, scope: &Scope) {
    let mut list = native::element(SERVICES_NAMESPACE, "list");
    list.rebind(&scope.within(service), Prefixes::Local);
    if let Some(link) = service.elements_mut().find(|e| e.name.is(SERVICES_NAMESPACE, LINK)) {
        *link = list;
    }
}

pub fn save_service(
    transaction: &mut Transaction<'_>,
    id: MemberId,
    shown: Option<Tag>,
    typed: &TypedService,
) -> Result<()> {
    let edited = Edited::of(transaction.snapshot(), id, shown)?;
    let LocatedMember { document, member } = &edited.located;
    let name = edited.change(&typed.name, member.shown_name())?;
    let address = edited.change(&typed.address, &member.uri().unwrap_or_default())?;
    let address = address.or(member.key.is_none().then_some(""));
    let uri = address.map(|to| service_uri(transaction, to, typed.name.text())).transpose()?;
    let link =
        typed.list.as_ref().map(|list| link_to(transaction, list, &typed.root)).transpose()?;
    transaction.edit(document.name(), |editor| {
        let (mut new, scope) = (editor.propose(id)?, document.scope_in(None));
        uri.iter().for_each(|uri| new.element.set_attribute("uri", uri));
        match (&typed.list, &link) {
            (Some(Chosen::InDirectory(_)), _) => replace_link(&mut new.element, &scope),
            (_, Some(link)) => set_link(&mut new.element, |_| link.clone()),
            _ => {}
        }
        match name {
            None => {}
            Some(name) if member.is_collection() => {
                set_name(&mut new.element, &scope, name);
                new.notes.title = None;
            }
            Some(name) => new.notes.title = Some(name.to_owned()).filter(|name| !name.is_empty()),
        }
        set_packages(&mut new.element, &scope, &typed.packages);
        new.wants_draft &= typed.wants_draft;
        editor.revise(id, new)?;
        include_directory(editor, id, typed)
    })
}

fn service_uri(transaction: &Transaction<'_>, address: &str, hint: &str) -> Result<String> {
    match address {
        "" => Ok(allocate_uri(transaction, hint)),
        _ => typed_uri(address, transaction.snapshot().domain()).map_err(Error::BadRequest),
    }
}

/// `team` and `team@example.com` both stand for `sip:team@example.com`.
pub fn typed_uri(address: &str, domain: &str) -> std::result::Result<String, String> {
    let uri = match (uri::scheme(address), address.contains('@')) {
        (Some(_), _) => address.to_owned(),
        (None, true) => format!("sip:{address}"),
        (None, false) => format!("sip:{address}@{domain}"),
    };
    let is_sip = uri::has_scheme(&uri, &["sip", "sips", "pres"]) && uri::is_contact(&uri);
    match is_sip && flatten::escape_uri(&uri) == uri {
        true => Ok(uri),
        false => {
            Err(format!("{:?} is not an address such as sip:team@example.com", excerpt(address)))
        }
    }
}

fn link_to(transaction: &Transaction<'_>, list: &Chosen, root: &str) -> Result<String> {
    let link = list.link(transaction.snapshot())?;
    match link.kind {
        Kind::List => Ok(format!("{root}/{}", link.path)),
        _ => Err(Error::BadRequest("a service stands for a list".into())),
    }
}

pub(super) fn set_link(service: &mut Element, new: impl FnOnce(&str) -> String) {
    if let Some(link) = service.elements_mut().find(|e| e.name.is(SERVICES_NAMESPACE, LINK)) {
        link.set_text(&new(&uri::plain(&link.text())));
    }
}

/// `<packages>` comes right after the list or the link to it (RFC 4826 §4.2).
fn set_packages(service: &mut Element, scope: &Scope, wanted: &[String]) {
    let had = flatten::packages(service).unwrap_or_default();
    if had.iter().collect::<BTreeSet<_>>() == wanted.iter().collect() {
        return;
    }
    let is_packages =
        |n: &Node| n.as_element().is_some_and(|e| e.name.is(SERVICES_NAMESPACE, "packages"));
    service.children.retain(|node| !is_packages(node));
    let mut packages = native::element(SERVICES_NAMESPACE, "packages");
    let mut seen = BTreeSet::new();
    for name in wanted.iter().filter(|name| seen.insert(*name)) {
        let mut package = native::element(SERVICES_NAMESPACE, "package");
        package.set_text(text::trim(name));
        packages.children.push(package.into());
    }
    if !wanted.is_empty() {
        packages.rebind(&scope.within(service), Prefixes::Local);
        let list = service.children.iter().position(|node| node.as_element().is_some());
        service.children.insert(list.map_or(0, |list| list + 1), packages.into());
    }
}
