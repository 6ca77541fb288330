//! Writing entries, reading feeds, and the AtomPub requests that most tests start from.

use super::{AB, Client, Element, RL, RLS, Response};

pub const ATOM: &str = "http://www.w3.org/2005/Atom";
pub const APP: &str = "http://www.w3.org/2007/app";
pub const ENTRY_TYPE: &str = "application/atom+xml;type=entry";

/// An entry around this markup, which may use the prefixes `app`, `rl`, `rls` and `x`.
pub fn entry(inside: &str) -> String {
    format!(
        r#"<entry xmlns="{ATOM}" xmlns:app="{APP}" xmlns:rl="{RL}" xmlns:rls="{RLS}" xmlns:x="urn:example:x">{inside}</entry>"#
    )
}

/// An entry with a title, and then this markup.
pub fn titled(title: &str, rest: &str) -> String {
    entry(&format!("<title>{title}</title>{rest}"))
}

/// An entry as a client with no knowledge of lists would write it.
pub fn contact(title: &str, uri: &str) -> String {
    titled(title, &format!(r#"<link rel="related" href="{uri}"/>"#))
}

/// The category that asks for a kind of member.
pub fn kind(term: &str) -> String {
    format!(r#"<category scheme="urn:rosterpub:kind" term="{term}"/>"#)
}

/// The document with other markup in place of the element that `pick` finds from the root.
#[track_caller]
pub fn replaced(xml: &str, pick: impl Fn(&Element) -> &Element, markup: &str) -> String {
    let mut edited = xml.to_owned();
    edited.replace_range(pick(&Element::parse(xml)).range.clone(), markup);
    edited
}

#[track_caller]
pub fn retitled(entry: &str, title: &str) -> String {
    replaced(entry, |root| root.one(ATOM, "title"), &format!("<title>{title}</title>"))
}

pub fn titles(entries: &[Element]) -> Vec<String> {
    entries.iter().map(Element::title).collect()
}

/// What an Atom feed or entry says.
impl Element {
    #[track_caller]
    pub fn id(&self) -> String {
        self.one(ATOM, "id").text.clone()
    }

    #[track_caller]
    pub fn title(&self) -> String {
        self.one(ATOM, "title").text.clone()
    }

    pub fn find_link(&self, rel: &str) -> Option<&Self> {
        self.all(ATOM, "link")
            .into_iter()
            .find(|link| link.get("rel").unwrap_or("alternate") == rel)
    }

    /// The `href` of a link that must be there.
    #[track_caller]
    pub fn link(&self, rel: &str) -> String {
        assert!(self.find_link(rel).is_some(), "no {rel} link in:\n{}", self.source);
        self.find_link(rel).unwrap().attribute("href")
    }

    pub fn entries(&self) -> Vec<Self> {
        self.all(ATOM, "entry").into_iter().cloned().collect()
    }

    #[track_caller]
    pub fn kind(&self) -> String {
        let mut kinds = self.all(ATOM, "category");
        kinds.retain(|category| category.get("scheme") == Some("urn:rosterpub:kind"));
        assert!(kinds.len() == 1, "expected one kind in:\n{}", self.source);
        kinds[0].attribute("term")
    }

    /// The RFC 4826 element that a member's entry carries.
    #[track_caller]
    pub fn native(&self) -> &Self {
        let native =
            self.children.iter().find(|child| [RL, RLS, AB].contains(&child.namespace.as_str()));
        assert!(native.is_some(), "no native element in:\n{}", self.source);
        native.unwrap()
    }

    #[track_caller]
    pub fn member_code(&self) -> u32 {
        self.one("urn:rosterpub:atom:1", "membercode").text.parse().unwrap()
    }

    pub fn is_draft(&self) -> bool {
        self.find(APP, "control")
            .and_then(|c| c.find(APP, "draft"))
            .is_some_and(|d| d.text == "yes")
    }

    /// The collection that holds the members of this list or service.
    #[track_caller]
    pub fn collection(&self) -> String {
        self.one(APP, "collection").attribute("href")
    }

    /// The `href` of every collection in a service or introspection document.
    pub fn collections(&self) -> Vec<String> {
        let named = self.descendants().into_iter().filter(|element| element.name == "collection");
        named.map(|collection| collection.attribute("href")).collect()
    }
}

impl Client {
    /// The collection of the top-level lists in the owner's `index`.
    pub fn lists_collection(&self) -> String {
        self.path("resource-lists/index")
    }

    pub fn services_collection(&self) -> String {
        self.path("rls-services/index")
    }

    /// The XML at a URL that must answer 200.
    #[track_caller]
    pub fn fetch(&self, target: &str) -> Element {
        self.get(target).expect(200).xml()
    }

    #[track_caller]
    pub fn post_entry(&self, collection: &str, entry: &str) -> Response {
        self.request("POST", collection).body(ENTRY_TYPE, entry).send()
    }

    #[track_caller]
    pub fn put_entry(&self, member: &str, entry: &str) -> Response {
        self.request("PUT", member).body(ENTRY_TYPE, entry).send()
    }

    /// Posts an entry that must be accepted, and returns the new member.
    #[track_caller]
    pub fn create(&self, collection: &str, entry: &str) -> Element {
        self.post_entry(collection, entry).expect(201).xml()
    }

    /// Makes a top-level list, and returns its collection.
    #[track_caller]
    pub fn new_list(&self, name: &str) -> String {
        self.create(&self.lists_collection(), &titled(name, "")).collection()
    }

    /// Fetches a member, changes its text and puts it back under `If-Match`.
    #[track_caller]
    pub fn edit(&self, member: &Element, change: impl FnOnce(&str) -> String) -> Response {
        let url = member.link("edit");
        let got = self.get(&url).expect(200);
        self.request("PUT", &url)
            .header("If-Match", &got.etag())
            .body(ENTRY_TYPE, change(&got.text()))
            .send()
    }

    /// The entries of a feed and of all its older pages.
    #[track_caller]
    pub fn entries(&self, feed: &str) -> Vec<Element> {
        let (mut entries, mut visited) = (Vec::new(), vec![feed.to_owned()]);
        loop {
            let page = self.fetch(visited.last().unwrap());
            entries.extend(page.entries());
            let Some(older) = page.find_link("next").or(page.find_link("prev-archive")) else {
                return entries;
            };
            assert!(!visited.contains(&older.attribute("href")), "the pages of {feed} form a loop");
            visited.push(older.attribute("href"));
        }
    }

    /// The owner's change feed, newest first.
    #[track_caller]
    pub fn changes(&self) -> Vec<Element> {
        self.entries(&self.path("changes"))
    }

    /// Every member that links lead to from the collections of the owner's documents.
    #[track_caller]
    pub fn members(&self) -> Vec<Element> {
        let mut pending = self.fetch(&self.path("service")).collections();
        pending.retain(|href| href.contains("/resource-lists/") || href.contains("/rls-services/"));
        let mut members = Vec::new();
        while let Some(collection) = pending.pop() {
            for member in self.entries(&collection) {
                pending.extend(member.find(APP, "collection").map(|c| c.attribute("href")));
                members.push(member);
            }
        }
        members
    }

    /// The owner's one member with this title.
    #[track_caller]
    pub fn member(&self, title: &str) -> Element {
        let members = self.members();
        let found: Vec<_> = members.iter().filter(|member| member.title() == title).collect();
        assert!(found.len() == 1, "expected one {title:?} among {:?}", titles(&members));
        found[0].clone()
    }
}
