//! Writes a member as an Atom entry.

use std::sync::Arc;

use super::{
    ATOM_NAMESPACE, ENTRY_TYPE, GROUP_SCHEME, KIND_SCHEME, addresses, default_content, escape_href,
    scope,
};
use crate::lists::address_book::Groups;
use crate::lists::{Address, Document, Draft, Kind, Member, Parent, contact, native};
use crate::xml::{self, Bounds, Element, Prefixes, Writer, XmlError};

pub struct EntryLinks {
    pub edit: String,
    pub alternate: String,
    /// The URL of the member's own collection, if it can hold members.
    pub collection: Option<String>,
}

/// The bytes of the namespaces that each entry of a collection may have to declare. With its
/// member's weight, that is about the size of an entry.
pub fn inherited_bytes(document: &Document, parent: Parent) -> usize {
    document.scope_in(parent).bindings().map(|(prefix, uri)| prefix.len() + uri.len()).sum()
}

/// Writes `<entry>` with `declarations`, which are [`DECLARATIONS`](super::DECLARATIONS) unless
/// the feed around it has them.
pub fn write_entry(
    out: &mut Writer,
    declarations: &[(&str, &str)],
    (document, member): (&Document, &Member),
    author: &str,
    links: &EntryLinks,
) -> Result<(), XmlError> {
    let groups = Groups::of(document, member.parent).of_member(member);
    write(out, declarations, (document, member), author, links, &groups)
}

/// Writes the entries of some members of one collection, inside a feed.
pub fn write_entries(
    out: &mut Writer,
    (document, members): (&Document, &[Arc<Member>]),
    author: &str,
    links: impl Fn(&Member) -> EntryLinks,
) -> Result<(), XmlError> {
    let groups = Groups::of(document, members.first().and_then(|member| member.parent));
    members.iter().try_for_each(|member| {
        write(out, &[], (document, member), author, &links(member), &groups.of_member(member))
    })
}

fn write(
    out: &mut Writer,
    declarations: &[(&str, &str)],
    (document, member): (&Document, &Member),
    author: &str,
    links: &EntryLinks,
    groups: &[String],
) -> Result<(), XmlError> {
    let scope = scope();
    let notes = member.notes();
    let own = notes.markup.as_deref().map(|own| xml::parse_element(own, &scope, 0, Bounds::STORED));
    let mut own = own.transpose()?;
    own.iter_mut().flat_map(Element::elements_mut).for_each(escape_href);
    let own_one = |name| own.as_ref().and_then(|own| own.child(ATOM_NAMESPACE, name));
    let mut native = document.shell(member)?;
    native.rebind_with(&scope, Prefixes::Always, native::PREFIXES);

    out.open_like("entry", declarations, own.as_ref());
    out.text("id", &[], &member.id.0.urn().to_string());
    let language = native::display_name(&native).and_then(native::language);
    let language = language.as_deref().map(|language| ("xml:lang", language));
    out.text("title", language.as_slice(), &member.title());
    let edited = member.edited.to_string();
    out.text("updated", &[], &edited).text("published", &[], &member.published.to_string());
    out.text("app:edited", &[], &edited);
    if member.is_draft() {
        out.open("app:control", &[]).text("app:draft", &[], "yes").close();
    }
    out.open("author", &[]).text("name", &[], author).close();
    out.empty("category", &[("scheme", KIND_SCHEME), ("term", member.kind.in_atom().name())]);
    for name in groups {
        out.empty("category", &[("scheme", GROUP_SCHEME), ("term", name)]);
    }
    out.empty("link", &[("rel", "edit"), ("href", &links.edit)]);
    if !own.iter().flat_map(Element::elements).any(is_html_alternate) {
        out.empty(
            "link",
            &[("rel", "alternate"), ("type", "text/html"), ("href", &links.alternate)],
        );
    }
    let addresses = match member.kind.is_contact() {
        true => contact::addresses(&native),
        false => Vec::from_iter(member.uri().map(|uri| Address::new(&uri, None))),
    };
    for Address { uri, label } in addresses::as_links(member.kind, &addresses) {
        let title = label.as_deref().map(|label| ("title", label));
        out.empty("link", &[&[("rel", "related"), ("href", &*uri)], title.as_slice()].concat());
    }
    let made_up = match own_one("content") {
        None => Some("content"),
        Some(content) => {
            (needs_summary(content) && own_one("summary").is_none()).then_some("summary")
        }
    };
    if let Some(name) = made_up {
        let key = match member.kind {
            Kind::Contact => addresses.first().map(|main| &*main.uri),
            _ => member.key.as_deref(),
        };
        let title = member
            .given_title()
            .filter(|title| member.kind != Kind::Contact || Some(*title) != key);
        let text = default_content(member.kind.in_atom(), title, key);
        out.text(name, &[("type", "text")], &text);
    }
    for element in own.iter().flat_map(Element::elements) {
        out.element(element);
    }
    if let Some(href) = &links.collection {
        write_collection(
            out,
            &IN_FEED,
            href,
            &member.title(),
            document.kinds_offered_in(Some(member.id)),
        );
    }
    out.text("rp:membercode", &[], &member.code.to_string());
    // A draft that is nothing but a title has no native element to show yet.
    let is_name = |child: &Element| child.name.local() == "display-name";
    let is_bare = native.attributes().next().is_none() && native.elements().all(is_name);
    if !(member.draft == Draft::Incomplete && member.kind == Kind::Entry && is_bare) {
        out.element(&native);
    }
    out.close();
    Ok(())
}

/// An entry may have only one alternate link of each type and language (RFC 4287 §4.1.2).
fn is_html_alternate(link: &Element) -> bool {
    link.name.is(ATOM_NAMESPACE, "link")
        && link.attribute("rel").is_none_or(|rel| rel == "alternate")
        && link.attribute("type").is_some_and(|media_type| media_type == "text/html")
        && link.attribute("hreflang").is_none()
}

/// Content that is elsewhere, or in Base64, needs a summary (RFC 4287 §4.1.2).
pub(super) fn needs_summary(content: &Element) -> bool {
    let is_encoded = |t: &str| t.contains('/') && !t.starts_with("text/") && !t.ends_with("xml");
    content.attribute("src").is_some() || content.attribute("type").is_some_and(|t| is_encoded(&t))
}

/// How the names inside a collection element are spelled, in the order of their first use.
pub struct Spelling([&'static str; 5]);

pub const IN_FEED: Spelling =
    Spelling(["app:collection", "title", "app:accept", "app:categories", "category"]);
pub const IN_SERVICE: Spelling =
    Spelling(["collection", "atom:title", "accept", "categories", "atom:category"]);

/// Describes a collection (RFC 5023 §8.3.3). Its categories are open: clients may add their own.
pub fn write_collection(
    out: &mut Writer,
    spelling: &Spelling,
    href: &str,
    title: &str,
    kinds: &[Kind],
) {
    let [collection, title_name, accept, categories, category] = spelling.0;
    out.open(collection, &[("href", href)]).text(title_name, &[], title);
    out.text(accept, &[], ENTRY_TYPE).open(categories, &[("fixed", "no")]);
    for kind in kinds {
        out.empty(category, &[("scheme", KIND_SCHEME), ("term", kind.name())]);
    }
    out.close().close();
}
