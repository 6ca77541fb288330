//! Writing RFC 4826 documents, and XCAP requests.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{Client, Element, Response};

pub const RL: &str = "urn:ietf:params:xml:ns:resource-lists";
/// The namespace of Blink's address book.
pub const AB: &str = "urn:ag-projects:xml:ns:addressbook";
pub const RLS: &str = "urn:ietf:params:xml:ns:rls-services";

/// The two application usages.
pub const LISTS: &str = "resource-lists";
pub const SERVICES: &str = "rls-services";

/// Every kind of member that a list can hold, amid markup that a careless rewrite would lose.
pub const FRIENDS: &str = r#"<?xml version='1.0' encoding="UTF-8"?>
<!-- kept by a softphone -->
<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists" xmlns:p="urn:example:phone">
  <list name='friends' p:colour="teal">
    <display-name xml:lang="en">Friends</display-name>
    <!-- met at the fair -->
    <entry uri='sip:ada@example.com'   p:speed-dial="1">
      <display-name>Ada Quill</display-name>
      <p:ringtone volume='7'><![CDATA[bells & <whistles>]]></p:ringtone>
    </entry>
    <entry uri="tel:+15550142" />
    <list name="chess">
      <entry uri="sip:cy@example.net"><display-name xml:lang="fr">Cyrille L&#233;vy</display-name></entry>
    </list>
    <entry-ref ref="resource-lists/users/sip:alice@example.com/work/~~/resource-lists/list%5b1%5d/entry%5b1%5d">
      <display-name>First colleague</display-name>
    </entry-ref>
    <external anchor="https://xcap.example.org/resource-lists/global/index/~~/resource-lists/list%5b1%5d">
      <display-name>Choir</display-name>
    </external>
    <p:sort-order>name</p:sort-order>
  </list>
  <?phone synced="yes"?>
  <list name="work"/>
</resource-lists>
"#;

/// A resource-lists document around this markup, which starts on line 2 and may use the prefix `x`.
pub fn lists_of(inside: &str) -> String {
    format!(
        "<resource-lists xmlns=\"{RL}\" xmlns:x=\"urn:example:x\">\n{inside}\n</resource-lists>"
    )
}

/// An rls-services document around this markup, which may use the prefix `rl`.
pub fn services_of(inside: &str) -> String {
    format!("<rls-services xmlns=\"{RLS}\" xmlns:rl=\"{RL}\">\n{inside}\n</rls-services>")
}

/// A service whose list holds `sip:member@example.com`.
pub fn inline_service(uri: &str) -> String {
    format!(
        r#"<service uri="{uri}"><list><rl:entry uri="sip:member@example.com"/></list></service>"#
    )
}

/// A document with one list, `many`, of `sip:0@example.com`, `sip:1@example.com` and so on.
pub fn numbered_list(count: usize) -> String {
    let entries: String =
        (0..count).map(|n| format!("<entry uri=\"sip:{n}@example.com\"/>\n")).collect();
    lists_of(&format!("<list name=\"many\">\n{entries}</list>"))
}

/// The path of a node in the document at this path. The selector is given as RFC 4825 prints it,
/// before percent-encoding, and may end in a query that begins with `?xmlns(`.
pub fn node(document: &str, selector: &str) -> String {
    const UNSAFE: &AsciiSet =
        &CONTROLS.add(b' ').add(b'"').add(b'[').add(b']').add(b'%').add(b'#').add(b'?').add(b'<');
    let (steps, query) = selector.split_at(selector.find("?xmlns(").unwrap_or(selector.len()));
    format!("{document}/~~/{}{query}", utf8_percent_encode(steps, UNSAFE))
}

/// What a native element says.
impl Element {
    /// The list inside a service is part of the service, and no member of its own.
    pub fn is_member(&self) -> bool {
        ["list", "entry", "entry-ref", "external"].iter().any(|name| self.is(RL, name))
            || self.is(RLS, "service")
    }

    /// The kind of a member, and what tells it from its siblings of that kind.
    pub fn key(&self) -> (String, Option<String>) {
        let value = ["name", "uri", "ref", "anchor", "id"].iter().find_map(|name| self.get(name));
        (self.name.clone(), value.map(str::to_owned))
    }

    /// The members directly inside a root, list or service.
    pub fn members(&self) -> Vec<&Self> {
        let holder = self.find(RLS, "list").unwrap_or(self);
        holder.children.iter().filter(|child| child.is_member()).collect()
    }
}

impl Client {
    /// The XCAP path of one of the owner's documents.
    pub fn xcap(&self, auid: &str, document: &str) -> String {
        format!("/xcap-root/{auid}/users/sip:{}/{document}", self.owner)
    }

    /// Puts a document under the media type of its usage.
    #[track_caller]
    pub fn put_document(&self, auid: &str, document: &str, xml: impl AsRef<[u8]>) -> Response {
        self.request("PUT", &self.xcap(auid, document))
            .body(&format!("application/{auid}+xml"), xml)
            .send()
    }

    #[track_caller]
    pub fn put_lists(&self, xml: impl AsRef<[u8]>) -> Response {
        self.put_document(LISTS, "index", xml)
    }

    #[track_caller]
    pub fn put_services(&self, xml: impl AsRef<[u8]>) -> Response {
        self.put_document(SERVICES, "index", xml)
    }

    /// The path of a node in the owner's resource-lists `index`, selected from below the root.
    pub fn in_lists(&self, steps: &str) -> String {
        node(&self.xcap(LISTS, "index"), &format!("resource-lists/{steps}"))
    }

    #[track_caller]
    pub fn put_element(&self, target: &str, xml: impl AsRef<[u8]>) -> Response {
        self.request("PUT", target).body("application/xcap-el+xml", xml).send()
    }

    /// `value` comes with its quotes.
    #[track_caller]
    pub fn put_attribute(&self, target: &str, value: impl AsRef<[u8]>) -> Response {
        self.request("PUT", target).body("application/xcap-att+xml", value).send()
    }

    /// Stores [`FRIENDS`] as the owner's first resource-lists `index`.
    #[track_caller]
    pub fn with_friends(self) -> Self {
        self.put_lists(FRIENDS).expect(201);
        self
    }

    /// The owner's resource-lists `index`, which must exist.
    #[track_caller]
    pub fn lists(&self) -> String {
        self.get(&self.xcap(LISTS, "index")).expect(200).text()
    }

    #[track_caller]
    pub fn services(&self) -> String {
        self.get(&self.xcap(SERVICES, "index")).expect(200).text()
    }
}
