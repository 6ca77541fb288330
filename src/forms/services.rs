//! Services, and the links from them to lists.

use std::collections::BTreeSet;

use super::references::path_of;
use super::{checked, is_untouched, set_name, shown_member, unchanged_member};
use crate::gateway::claims::allocate_uri;
use crate::gateway::{Error, LocatedMember, Result, Tag, Transaction, UserSnapshot};
use crate::lists::flatten::{self, Links};
use crate::lists::{
    Document, DocumentName, Kind, MemberId, Proposal, SERVICES_NAMESPACE, Usage, native, uri,
};
use crate::xml::text::{self, excerpt};
use crate::xml::{Element, Node, Prefixes, Scope};

const LINK: &str = "resource-list";

/// What a person chose for a service.
pub struct TypedService {
    pub name: String,
    /// Empty asks for a free one.
    pub address: String,
    /// `None` leaves it with the list that it has.
    pub list: Option<MemberId>,
    /// Empty offers every package.
    pub packages: Vec<String>,
    pub wants_draft: bool,
    /// Our XCAP root.
    pub root: String,
}

/// The services that point at a list of `lists`, each with that list.
pub fn services_into(snapshot: &UserSnapshot, lists: &Document) -> Vec<(LocatedMember, MemberId)> {
    let (mut links, mut found) = (Links::new(&snapshot.owner, lists), Vec::new());
    for document in snapshot.loaded_documents().filter(|d| d.name().usage == Usage::RlsServices) {
        for member in document.children(None).filter(|service| !service.is_collection()) {
            let list = document.shell(&member).ok().and_then(|service| links.list_of(&service));
            let service = LocatedMember { document: document.clone(), member: member.clone() };
            found.extend(list.map(|list| (service, list.id)));
        }
    }
    found
}

/// The list that a service points at, if it is there.
pub fn list_of_service(snapshot: &UserSnapshot, service: &Element) -> Option<LocatedMember> {
    snapshot.loaded_documents().filter(|d| d.name().usage == Usage::ResourceLists).find_map(
        |document| {
            let member = Links::new(&snapshot.owner, document).list_of(service)?;
            Some(LocatedMember { document: document.clone(), member })
        },
    )
}

pub fn add_service(
    transaction: &mut Transaction<'_>,
    to: &DocumentName,
    typed: &TypedService,
) -> Result<MemberId> {
    let no_list = || Error::BadRequest("choose the list that the service stands for".into());
    let list = shown_member(transaction.snapshot(), typed.list.ok_or_else(no_list)?)?;
    let title = match checked("name", &typed.name)? {
        "" => list.member.title().into_owned(),
        name => name.to_owned(),
    };
    let uri = service_uri(transaction, checked("address", &typed.address)?, &title)?;
    let mut service = native::member(Kind::Service, Some(&uri));
    let mut link = native::element(SERVICES_NAMESPACE, LINK);
    link.set_text(&link_to(transaction, &list, &typed.root)?);
    service.children = vec![link.into()];
    set_packages(&mut service, &Scope::default(), &typed.packages)?;
    let mut new = Proposal::new(service);
    new.notes.title = Some(title);
    transaction.edit(to, |editor| Ok(editor.add(None, new)?))
}

pub fn save_service(
    transaction: &mut Transaction<'_>,
    id: MemberId,
    shown: Option<Tag>,
    typed: &TypedService,
) -> Result<()> {
    let LocatedMember { document, member } = unchanged_member(transaction.snapshot(), id, shown)?;
    let (name, address) = (checked("name", &typed.name)?, checked("address", &typed.address)?);
    let is_readdressed = address.is_empty() || !is_untouched(address, member.uri().as_deref());
    let uri = is_readdressed.then(|| service_uri(transaction, address, name)).transpose()?;
    let had = list_of_service(transaction.snapshot(), &document.shell(&member)?);
    let list = typed.list.filter(|list| Some(*list) != had.map(|had| had.member.id));
    let list = list.map(|list| shown_member(transaction.snapshot(), list)).transpose()?;
    let link = list.map(|list| link_to(transaction, &list, &typed.root)).transpose()?;
    transaction.edit(document.name(), |editor| {
        let (mut new, scope) = (editor.propose(id)?, document.scope_in(None));
        uri.iter().for_each(|uri| new.element.set_attribute("uri", uri));
        link.iter().for_each(|link| set_link(&mut new.element, |_| link.clone()));
        match member.is_collection() {
            _ if is_untouched(name, member.given_title()) => {}
            true => {
                set_name(&mut new.element, &scope, name);
                new.notes.title = None;
            }
            false => new.notes.title = Some(name.to_owned()).filter(|name| !name.is_empty()),
        }
        set_packages(&mut new.element, &scope, &typed.packages)?;
        new.wants_draft &= typed.wants_draft;
        Ok(editor.revise(id, new)?)
    })
}

/// `team` and `team@example.com` both stand for `sip:team@example.com`.
fn service_uri(transaction: &Transaction<'_>, address: &str, hint: &str) -> Result<String> {
    let uri = match (uri::scheme(address), address.contains('@')) {
        _ if address.is_empty() => return Ok(allocate_uri(transaction, hint)),
        (Some(_), _) => address.to_owned(),
        (None, true) => format!("sip:{address}"),
        (None, false) => format!("sip:{address}@{}", transaction.snapshot().domain()),
    };
    let is_sip = uri::has_scheme(&uri, &["sip", "sips", "pres"]) && uri::is_contact(&uri);
    if is_sip && flatten::escape_uri(&uri) == uri {
        return Ok(uri);
    }
    let cause = format!("{:?} is not an address such as sip:team@example.com", excerpt(address));
    Err(Error::BadRequest(cause))
}

fn link_to(transaction: &Transaction<'_>, list: &LocatedMember, root: &str) -> Result<String> {
    match list.member.kind {
        Kind::List => Ok(format!("{root}/{}", path_of(transaction.snapshot(), list)?)),
        _ => Err(Error::BadRequest("a service stands for a list".into())),
    }
}

/// Runs an edit of `before`, and mends the links that it turns away from their lists.
pub(super) fn keeping_services(
    transaction: &mut Transaction<'_>,
    before: &Document,
    edit: impl FnOnce(&mut Transaction<'_>) -> Result<()>,
) -> Result<()> {
    let services = services_into(transaction.snapshot(), before);
    edit(transaction)?;
    let after = transaction.snapshot().document_or_absent(before.name());
    let kept = services_into(transaction.snapshot(), &after).into_iter();
    let kept: BTreeSet<_> = kept.map(|(service, list)| (service.member.id, list)).collect();
    for (LocatedMember { document, member }, list) in services {
        if after.member(list).is_none() || kept.contains(&(member.id, list)) {
            continue;
        }
        let path = path_of(transaction.snapshot(), &transaction.snapshot().member(list)?)?;
        transaction.edit(document.name(), |editor| {
            let mut new = editor.propose(member.id)?;
            set_link(&mut new.element, |old| {
                let root = flatten::document_path(old).and_then(|path| old.strip_suffix(path));
                [root.unwrap_or_default(), &path].concat()
            });
            Ok(editor.revise(member.id, new)?)
        })?;
    }
    Ok(())
}

fn set_link(service: &mut Element, new: impl FnOnce(&str) -> String) {
    if let Some(link) = service.elements_mut().find(|e| e.name.is(SERVICES_NAMESPACE, LINK)) {
        link.set_text(&new(&uri::plain(&link.text())));
    }
}

/// `<packages>` comes right after the list or the link to it (RFC 4826 §4.2).
fn set_packages(service: &mut Element, scope: &Scope, wanted: &[String]) -> Result<()> {
    let had = flatten::packages(service).unwrap_or_default();
    if had.iter().collect::<BTreeSet<_>>() == wanted.iter().collect() {
        return Ok(());
    }
    let is_packages =
        |n: &Node| n.as_element().is_some_and(|e| e.name.is(SERVICES_NAMESPACE, "packages"));
    service.children.retain(|node| !is_packages(node));
    let mut packages = native::element(SERVICES_NAMESPACE, "packages");
    let mut seen = BTreeSet::new();
    for name in wanted.iter().filter(|name| seen.insert(*name)) {
        let mut package = native::element(SERVICES_NAMESPACE, "package");
        package.set_text(text::trim(checked("packages", name)?));
        packages.children.push(package.into());
    }
    if !wanted.is_empty() {
        packages.rebind(&scope.within(service), Prefixes::Local);
        let list = service.children.iter().position(|node| node.as_element().is_some());
        service.children.insert(list.map_or(0, |list| list + 1), packages.into());
    }
    Ok(())
}
