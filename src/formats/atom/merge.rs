//! Turns a client's entry into a member. An entry gives the title and the URI twice, as Atom and in
//! its native element. On a PUT, the copy that the client changed wins.

use std::collections::HashSet;

use super::addresses::as_links;
use super::submission::{plain_text, relation};
use super::{ATOM_NAMESPACE, Submission, default_content, related_link, scope};
use crate::lists::{
    Address, Draft, Kind, Member, Notes, Proposal, Rule, Violation, contact, native, uri,
};
use crate::xml::text::{self, excerpt};
use crate::xml::{self, Bounds, Element, Node, Scope};

/// The two values of a native element that Atom elements repeat: its display name and its URI.
#[derive(Clone)]
struct NativeValues {
    key: Option<String>,
    name: Option<String>,
}

impl NativeValues {
    fn by(element: &Element, kind: Kind) -> Self {
        let name = native::display_name(element).map(|name| name.text().into_owned());
        let key = element.attribute(kind.key_attribute()).map(Into::into);
        Self { key, name: name.filter(|name| !text::is_blank(name)) }
    }
}

/// Readers fold white space in titles and content, and may send them back that way.
fn reads_like(a: &str, b: &str) -> bool {
    a.split(text::is_space)
        .filter(|w| !w.is_empty())
        .eq(b.split(text::is_space).filter(|w| !w.is_empty()))
}

fn has_uri(kind: Kind) -> bool {
    matches!(kind, Kind::Entry | Kind::Service)
}

fn disagreement(what: &str, atom: &str, native: &str) -> Violation {
    let (atom, native) = (excerpt(atom), excerpt(native));
    let cause =
        format!("the {what} was changed to {atom:?}, but in the native element to {native:?}");
    Violation::new(Rule::Constraint, cause)
}

fn href(element: &Element) -> Option<String> {
    let href = element.attribute("href").filter(|_| element.name.is(ATOM_NAMESPACE, "link"))?;
    Some(uri::to_href(text::trim(&href)).into())
}

/// The targets of the links to contacts, `related` ones first.
fn contact_links(own: &Element) -> Vec<String> {
    let mut links: Vec<_> = own.elements().filter_map(|link| Some((link, href(link)?))).collect();
    links.sort_by_key(|(link, _)| relation(link) != "related");
    links.into_iter().map(|(_, href)| href).filter(|href| uri::is_contact(href)).collect()
}

/// The contact URIs in the content and the summary.
fn contacts_in_text(own: &Element) -> Vec<String> {
    let constructs =
        ["content", "summary"].into_iter().filter_map(|name| own.child(ATOM_NAMESPACE, name));
    let texts: Vec<_> = constructs.map(plain_text).collect();
    texts.iter().flat_map(|text| uri::contacts_in(text)).map(Into::into).collect()
}

impl Submission {
    /// A new member for a collection that holds `kinds`. `allocate` makes up a service URI.
    pub fn create(
        &self,
        kinds: &[Kind],
        allocate: impl FnOnce(&str) -> String,
    ) -> Result<Proposal, Violation> {
        if let Some(sent) = self.blink.as_ref().filter(|_| self.native.is_none()) {
            return self.create_contact(sent);
        }
        let kind = self.stated_kind()?.or(kinds.first().copied()).unwrap_or(Kind::Entry);
        let title = self.title.as_deref().filter(|title| !title.is_empty());
        let mut element = match (&self.native, kind) {
            (Some(native), _) => native.clone(),
            (None, Kind::List) => native::member(kind, self.slug.as_deref().or(title)),
            (None, Kind::Entry | Kind::Service) => native::member(kind, None),
            (None, _) => {
                let cause =
                    format!("a member of the kind {} needs its native element", kind.name());
                return Err(Violation::new(Rule::Schema, cause));
            }
        };
        let mut said = NativeValues::by(&element, kind);
        if has_uri(kind) && said.key.is_none() {
            let linked = contact_links(&self.own).first().map(|href| uri::from_href(href).into());
            said.key = match kind {
                Kind::Entry => linked.or_else(|| self.contacts_named().into_iter().next()),
                _ => linked
                    .or_else(|| Some(allocate(self.slug.as_deref().or(title).unwrap_or_default()))),
            };
            said.key.iter().for_each(|key| element.set_attribute("uri", key));
        }
        if kind == Kind::Entry {
            let sent = self.native.as_ref().map(contact::addresses).unwrap_or_default();
            self.apply_links(&mut element, &Scope::default(), &sent, None)?;
        }
        let notes = Notes { slug: self.slug.clone(), ..Notes::default() };
        let mut new = Proposal {
            wants_draft: self.wants_draft,
            notes,
            groups: self.groups.clone(),
            ..Proposal::new(element)
        };
        if let (None, Some(title)) = (&said.name, title) {
            self.set_title(&mut new, kind, title, &Scope::default());
        }
        new.notes.markup = self.markup(&new, kind, None, &[]).map(|own| own.to_string());
        Ok(new)
    }

    /// Applies the client's changes to the member `old`. Its native element is `stored`, with the
    /// namespace bindings `scope`.
    pub fn update(
        &self,
        old: &Member,
        stored: Proposal,
        scope: &Scope,
    ) -> Result<Proposal, Violation> {
        let kind = old.kind;
        if kind == Kind::Contact {
            return self.update_contact(old, stored);
        }
        if self.stated_kind()?.is_some_and(|stated| stated != kind) {
            let cause = format!("a member cannot change its kind; this one is <{}>", kind.name());
            return Err(Violation::new(Rule::Constraint, cause));
        }
        let had = stored.notes.markup.as_deref();
        let had = had
            .map(|own| xml::parse_element(own, &self::scope(), 0, Bounds::STORED))
            .transpose()?;
        let was = NativeValues::by(&stored.element, kind);
        let addresses =
            if kind == Kind::Entry { contact::addresses(&stored.element) } else { Vec::new() };
        // A member without a URI is always shown as a draft, so a client that sends that flag back
        // has not asked for a change.
        let mut new = Proposal {
            wants_draft: self.wants_draft && old.draft != Draft::Incomplete,
            groups: self.groups.clone(),
            ..stored
        };
        if let Some(sent) = self.native.as_ref().map(without_members)
            && !sent.means_the_same_as(&without_members(&new.element))
        {
            (new.element, new.is_in_place) = (sent, false);
        }
        let is = NativeValues::by(&new.element, kind);

        if let Some((uri, is_link)) = self.new_uri(old, had.as_ref()).filter(|_| has_uri(kind)) {
            match is.key.as_deref().filter(|_| is.key != was.key) {
                None => new.element.set_attribute("uri", &uri::from_href(&uri)),
                Some(key) if is_link && related_link(kind, Some(key)).as_ref() != Some(&uri) => {
                    return Err(disagreement("link", &uri, key));
                }
                Some(_) => {}
            }
        }
        if kind == Kind::Entry {
            let scope = if new.is_in_place { scope } else { &Scope::default() };
            self.apply_links(&mut new.element, scope, &addresses, had.as_ref())?;
        }
        let language = native::display_name(&new.element).and_then(native::language);
        match (self.title.as_deref(), is.name.as_deref()) {
            (Some(title), _) if !reads_like(title, &old.title()) => {
                let native = is
                    .name
                    .clone()
                    .unwrap_or_else(|| kind.fallback_title(is.key.as_deref()).into());
                match reads_like(title, &native) {
                    true => {}
                    false if is.name != was.name => {
                        return Err(disagreement("title", title, &native));
                    }
                    false => self.set_title(&mut new, kind, title, scope),
                }
            }
            (Some(_), Some(name))
                if new.is_in_place && self.language.is_some() && self.language != language =>
            {
                self.set_title(&mut new, kind, name, scope);
            }
            _ => {}
        }
        if native::holder(&new.element).is_some() && !new.is_in_place {
            new.notes.title = None;
        }
        let own = self.markup(&new, kind, Some(old), &addresses);
        if !own.as_ref().zip(had.as_ref()).is_some_and(|(own, had)| own.means_the_same_as(had)) {
            new.notes.markup = own.map(|own| own.to_string());
        }
        Ok(new)
    }

    fn stated_kind(&self) -> Result<Option<Kind>, Violation> {
        match (self.kind, self.native.as_ref().and_then(|native| Kind::of(&native.name))) {
            (Some(said), Some(is)) if said != is => {
                let cause = format!(
                    "the category says {}, but the element is <{}>",
                    said.name(),
                    is.name()
                );
                Err(Violation::new(Rule::Constraint, cause))
            }
            (said, is) => Ok(is.or(said)),
        }
    }

    /// The contact URIs in the content, the summary and the title.
    fn contacts_named(&self) -> Vec<String> {
        let mut named = contacts_in_text(&self.own);
        named.extend(self.title.iter().flat_map(|title| uri::contacts_in(title)).map(Into::into));
        named
    }

    /// The new URI in the entry's Atom elements, and whether it came from a link. A URI in text
    /// counts only if the member has no URI, the entry has no other source for one, or the old URI
    /// was in the text too. So a note with a phone number changes nothing.
    fn new_uri(&self, old: &Member, had: Option<&Element>) -> Option<(String, bool)> {
        let related = related_link(old.kind, old.key.as_deref());
        let links = contact_links(&self.own);
        let linked_before: HashSet<_> = had.into_iter().flat_map(contact_links).collect();
        if related.as_ref().is_none_or(|related| !links.contains(related))
            && let Some(link) = links.iter().find(|link| !linked_before.contains(*link))
        {
            return Some((link.clone(), true));
        }
        let named_before: HashSet<_> = had.into_iter().flat_map(contacts_in_text).collect();
        let prose_counts = old.key.is_none()
            || (self.native.is_none() && links.is_empty())
            || related.as_ref().is_some_and(|related| named_before.contains(related));
        let mut named =
            if old.key.is_none() { self.contacts_named() } else { contacts_in_text(&self.own) };
        if old.kind != Kind::Entry || !prose_counts || related.is_some_and(|r| named.contains(&r)) {
            return None;
        }
        named.retain(|uri| !named_before.contains(uri));
        named.into_iter().next().map(|uri| (uri, false))
    }

    /// Sets a member's title. A title that equals the server's default is not stored.
    fn set_title(&self, new: &mut Proposal, kind: Kind, title: &str, scope: &Scope) {
        let fallback = kind
            .fallback_title(new.element.attribute(kind.key_attribute()).as_deref())
            .into_owned();
        let title = Some(title).filter(|title| !title.is_empty() && !reads_like(title, &fallback));
        let is_nameless = NativeValues::by(&new.element, kind).name.is_none();
        match native::holder(&new.element) {
            // A blank display name shows as none, and stays as it is.
            Some(_) if title.is_none() && is_nameless => {}
            Some(_) => {
                native::set_display_name(&mut new.element, scope, title, self.language.as_deref())
            }
            None => new.notes.title = title.map(Into::into),
        }
    }

    /// The client's own markup, without the parts that the server generated for `old` or will
    /// generate for `new`. `old_addresses` are those of `old`.
    fn markup(
        &self,
        new: &Proposal,
        kind: Kind,
        old: Option<&Member>,
        old_addresses: &[Address],
    ) -> Option<Element> {
        let addresses = [old_addresses, &contact::addresses(&new.element)].concat();
        let links: HashSet<_> =
            as_links(kind, &addresses).into_iter().map(|link| link.uri).collect();
        let is = NativeValues::by(&new.element, kind);
        let mut versions =
            vec![(is.name.as_deref().or(new.notes.title.as_deref()), is.key.as_deref())];
        versions.extend(old.map(|old| (old.given_title(), old.key.as_deref())));
        let is_made_up = |element: &Element| {
            versions.iter().any(|&(title, key)| match element.name.local() {
                _ if element.name.namespace() != Some(ATOM_NAMESPACE) => false,
                "link" => href(element).is_some_and(|href| {
                    Some(&href) == related_link(kind, key).as_ref()
                        || relation(element) == "related" && links.contains(&href)
                }),
                "content" | "summary" => {
                    let is_plain = element.attribute("type").is_none_or(|found| found == "text");
                    let is_ours = element.name.local() == "content" || self.lacks_inline_content();
                    is_plain
                        && is_ours
                        && reads_like(&element.text(), &default_content(kind, title, key))
                }
                _ => false,
            })
        };
        let mut own = self.own.clone();
        own.children.retain(|node| !node.as_element().is_some_and(is_made_up));
        (!own.children.is_empty() || own.attributes().next().is_some()).then_some(own)
    }

    fn lacks_inline_content(&self) -> bool {
        self.own.child(ATOM_NAMESPACE, "content").is_some_and(super::entry::needs_summary)
    }
}

/// A native element as an entry carries it: without its members, or the layout around them.
fn without_members(element: &Element) -> Element {
    let mut element = element.clone();
    native::drop_members(&mut element);
    if let Some(holder) =
        native::holder_mut(&mut element).filter(|h| h.children.iter().all(Node::is_blank))
    {
        holder.children.clear();
    }
    element
}
