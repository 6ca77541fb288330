use super::*;
use crate::lists::{
    Clock, Document, DocumentName, Editor, Limits, Owner, Rule, SERVICES_NAMESPACE, Strictness,
    Usage, Violation,
};
use crate::xml::{self, Bounds};

const ROOT: &str = "http://h/xcap-root/";
const HOME: &str = "resource-lists/users/sip:alice@example.com/index/~~/resource-lists";

fn parse(source: &str) -> xml::Document {
    xml::parse_document(source, Bounds::default()).unwrap()
}

fn lists(content: &str) -> String {
    format!(
        r#"<resource-lists xmlns="{LISTS_NAMESPACE}" xmlns:x="urn:x">{content}</resource-lists>"#
    )
}

/// Alice's two `index` documents.
struct Documents {
    owner: Owner,
    lists: Document,
    services: Document,
    clock: Clock,
}

impl Documents {
    fn new() -> Self {
        let absent = |usage| Document::absent(DocumentName::index(usage));
        Self {
            owner: Owner::parse("alice@example.com").unwrap(),
            lists: absent(Usage::ResourceLists),
            services: absent(Usage::RlsServices),
            clock: Clock::default(),
        }
    }

    fn editor<'a>(&'a self, document: &'a Document) -> Editor<'a> {
        let limits = Limits { xml: Bounds::default(), members: 1000, document_bytes: 1 << 20 };
        Editor::new(document, &self.owner, None, limits, self.clock)
    }

    fn put_native(&mut self, source: &str) {
        let is_lists = source.starts_with("<resource-lists");
        let mut editor = self.editor(if is_lists { &self.lists } else { &self.services });
        editor.put_document(&parse(source), Strictness::Strict).unwrap();
        let edited = editor.finish().unwrap();
        self.clock = edited.clock;
        *(if is_lists { &mut self.lists } else { &mut self.services }) = edited.document;
    }

    fn view(&self) -> View<'_> {
        View::new(&self.owner, &self.lists, &self.services, ROOT)
    }

    fn get(&self) -> String {
        self.view().tree().unwrap().unwrap().to_string()
    }

    /// Says whether anything changed.
    fn put(&mut self, source: &str) -> Result<bool, Violation> {
        let view = self.view();
        let mut lists = self.editor(&self.lists);
        let mut services = self.editor(&self.services);
        let new = view.translate(parse(source))?;
        let subscriptions = view.put_lists(&mut lists, new, &|_| Some("sip:new@h".into()))?;
        view.put_services(&mut services, &subscriptions, 1000)?;
        let lists = lists.finish()?;
        let services = services.finish()?;
        self.clock.advance_to(lists.clock.last().max(services.clock.last()));
        (self.lists, self.services) = (lists.document, services.document);
        Ok(lists.is_changed || services.is_changed)
    }

    fn service_uris(&self) -> Vec<String> {
        let services = self.services.native_children(None);
        services.filter_map(|service| service.key.as_deref().map(String::from)).collect()
    }
}

fn rich() -> String {
    lists(&format!(
        r#"
  <list name='a' x:colour="red"> <!-- first -->
    <display-name xml:lang="de">Freunde</display-name>
    <entry x:star="1" uri="sip:b@h"><display-name xml:lang="fr">Béa</display-name><x:note/></entry>
    <entry-ref ref="{HOME}/list/entry"><display-name>Again</display-name></entry-ref>
    <external anchor="http://far/l" x:ttl="5"><x:cache/></external>
    <external/>
    <list/>
    <x:end/>
  </list>
"#
    ))
}

#[test]
fn the_dialect_shows_only_what_its_schema_allows() {
    let mut owner = Documents::new();
    owner.put_native(&rich());
    let expected = lists(&format!(
        r#"
  <list name='a' x:colour="red" membercode="1">
    <entry uri="sip:b@h" membercode="2"><display-name>Béa</display-name><x:note/></entry>
    <entry-ref membercode="3">{ROOT}{HOME}/list/entry</entry-ref>
    <external membercode="4">http://far/l</external>
    <external membercode="5"></external>
    <list membercode="6"/>
    <x:end/>
  </list>
"#
    ));
    assert_eq!(owner.get(), expected);
    assert!(is_dialect(&parse(&expected).root) && !is_dialect(&parse(&rich()).root));
}

#[test]
fn what_the_dialect_cannot_say_survives_it() {
    let mut owner = Documents::new();
    owner.put_native(&rich());
    assert_eq!(owner.put(&owner.get()), Ok(false));

    owner.put(&owner.get().replace("Béa", "Bea")).unwrap();
    let moved = r#"uri="sip:b@h" x:star="1""#;
    let expected = rich().replace("Béa", "Bea").replace(r#"x:star="1" uri="sip:b@h""#, moved);
    assert_eq!(owner.lists.render().unwrap(), expected);
}

#[test]
fn hidden_markup_keeps_its_meaning_under_other_prefixes() {
    let mut owner = Documents::new();
    owner.put_native(&rich());
    owner
        .put(
            &owner
                .get()
                .replace("xmlns:x=", "xmlns:x='urn:other' xmlns:y=")
                .replace("<x:", "<y:")
                .replace(" x:", " y:"),
        )
        .unwrap();
    assert!(owner.lists.tree().unwrap().unwrap().root.means_the_same_as(&parse(&rich()).root));
}

#[test]
fn a_2004_document_becomes_a_native_one() {
    let mut owner = Documents::new();
    owner.put(&lists(&format!(
        r#"<m:mandatory-ns xmlns:m="{MUST_UNDERSTAND_NAMESPACE}"><m:ns>{LISTS_NAMESPACE}</m:ns></m:mandatory-ns><list name="a"><x:early/><entry name="Bob" uri="sip:b@h" membercode="77"/><entry-ref> http://old/root/{HOME}/list/entry </entry-ref></list>"#
    )))
    .unwrap();
    let native = format!(
        r#"<list name="a"><entry uri="sip:b@h"/><entry-ref ref="{HOME}/list/entry"></entry-ref><x:early/></list>"#
    );
    assert_eq!(owner.lists.render().unwrap(), lists(&native));
    assert!(owner.get().contains(r#"<entry uri="sip:b@h" name="Bob" membercode="2"/>"#));
    assert!(!owner.services.exists());
}

#[test]
fn a_list_gets_a_uri_and_keeps_it_while_it_is_not_subscribeable() {
    let mut owner = Documents::new();
    owner.put(&lists(r#"<list name="a" subscribeable="1"/>"#)).unwrap();
    assert_eq!(owner.service_uris(), ["sip:new@h"]);
    owner.put(&lists(r#"<list name="a" subscribeable="true" uri="sip:mine@h"/>"#)).unwrap();
    owner.put(&lists(r#"<list name="a" subscribeable="false"/>"#)).unwrap();
    assert!(owner.service_uris().is_empty());
    assert!(owner.get().contains(r#"uri="sip:mine@h" subscribeable="false""#));
    owner.put(&lists(r#"<list name="a" subscribeable="true"/>"#)).unwrap();
    assert_eq!(owner.service_uris(), ["sip:mine@h"]);
}

#[test]
fn a_service_follows_its_list_and_keeps_its_packages() {
    let mut owner = Documents::new();
    let link = |name: &str| format!("{ROOT}{HOME}/list%5B@name=%22{name}%22%5D");
    let services = |uri: &str, name: &str| {
        format!(
            r#"<rls-services xmlns="{SERVICES_NAMESPACE}"><service uri="{uri}"><resource-list>{}</resource-list><packages><package>dialog</package></packages></service><service uri="sip:inline@h"><list/></service></rls-services>"#,
            link(name)
        )
    };
    owner.put_native(&lists(r#"<list name="a"/>"#));
    owner.put_native(&services("sip:s@h", "a"));
    assert_eq!(owner.put(&owner.get()), Ok(false));
    owner.put(&owner.get().replace(r#"name="a""#, r#"name="b""#)).unwrap();
    assert_eq!(owner.services.render().unwrap(), services("sip:s@h", "b"));
    owner.put(&owner.get().replace("sip:s@h", "sip:t@h")).unwrap();
    assert_eq!(owner.services.render().unwrap(), services("sip:t@h", "b"));
    owner.put(&lists("")).unwrap();
    assert_eq!(owner.service_uris(), ["sip:inline@h"]);
}

#[test]
fn the_services_that_the_dialect_does_not_show_follow_a_renamed_list_too() {
    let mut owner = Documents::new();
    let link = format!("<resource-list>{ROOT}{HOME}/list%5B@name=%22a%22%5D</resource-list>");
    let two = ["sip:s@h", "sip:t@h"].map(|uri| format!("<service uri='{uri}'>{link}</service>"));
    let services =
        format!("<rls-services xmlns='{SERVICES_NAMESPACE}'>{}</rls-services>", two.concat());
    owner.put_native(&lists(r#"<list name="a"/>"#));
    owner.put_native(&services);
    owner.put(&owner.get().replace(r#"name="a""#, r#"name="b""#)).unwrap();
    assert_eq!(owner.services.render().unwrap(), services.replace("%22a%22", "%22b%22"));
}

#[test]
fn links_that_would_dwarf_the_document_are_refused() {
    let inner: String =
        (0..3).map(|n| format!("<list uri='sip:{n}@h' subscribeable='1'/>")).collect();
    let source = lists(&format!("<list name='{}'>{inner}</list>", "n".repeat(300)));
    assert_eq!(Documents::new().put(&source).unwrap_err().rule, Rule::Limit);
}

#[test]
fn the_drafts_own_rules_are_enforced() {
    let unique = |field: &str| Rule::Unique { field: field.into() };
    for (content, rule, cause) in [
        ("<mandatory-ns><ns>urn:x</ns></mandatory-ns>", Rule::Constraint, "names \"urn:x\""),
        ("<list subscribeable='yes'/>", Rule::Schema, "not true or false"),
        ("<list uri='http://h/'/>", Rule::Constraint, "must be a SIP or pres URI"),
        ("<list><entry-ref>http://h/e</entry-ref></list>", Rule::Constraint, "must point into"),
        ("<list><external>nowhere</external></list>", Rule::Constraint, "absolute HTTP URI"),
        (
            "<list uri='sip:a@h'/><list uri='sip:a@H'/>",
            unique("resource-lists/list%5B2%5D/@uri"),
            "two lists have the uri",
        ),
        (
            "<list><entry name='n' uri='sip:a@h'/><entry name='n' uri='sip:b@h'/></list>",
            unique("resource-lists/list%5B1%5D/entry/@name"),
            "have the name \"n\"",
        ),
    ] {
        let violation = Documents::new().put(&lists(content)).unwrap_err();
        assert_eq!(violation.rule, rule, "{content}");
        assert!(violation.cause.contains(cause) && violation.place.is_known(), "{violation}");
    }
}
