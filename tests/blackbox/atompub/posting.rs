//! What a POST makes of an entry.

use chrono::DateTime;

use crate::harness::*;

/// The first element of the owner's lists that has this `uri` or `name`.
#[track_caller]
fn stored(client: &Client, key: &str) -> Element {
    let root = Element::parse(&client.lists());
    let all = root.descendants();
    let found = all.iter().find(|element| element.get("uri").or(element.get("name")) == Some(key));
    (*found.unwrap_or_else(|| panic!("no {key} in:\n{}", root.source))).clone()
}

#[test]
fn a_posted_contact_comes_back_as_a_complete_entry() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let friends = alice.new_list("friends");
    let answer = alice.post_entry(&friends, &contact("Ada Quill", "sip:ada@example.com"));
    let answer = answer.expect(201);
    assert_eq!(answer.header("Content-Type").replace(' ', "").find(ENTRY_TYPE), Some(0));

    let ada = answer.xml();
    let uuid = ada.id().strip_prefix("urn:uuid:").unwrap().to_owned();
    assert_eq!(ada.link("edit"), server.url.clone() + &alice.path(&format!("members/{uuid}")));
    assert_eq!(answer.header("Location"), ada.link("edit"));
    assert_eq!(answer.header("Content-Location"), ada.link("edit"));
    assert_eq!((ada.title(), ada.kind()), ("Ada Quill".into(), "entry".into()));
    assert_eq!(ada.one(ATOM, "author").one(ATOM, "name").text, ALICE);
    assert_eq!(ada.link("related"), "sip:ada@example.com");
    assert_eq!(ada.find_link("alternate").unwrap().attribute("type"), "text/html");
    assert_eq!(ada.one(ATOM, "content").text, "Ada Quill <sip:ada@example.com>");
    for date in [ada.one(ATOM, "updated"), ada.one(APP, "edited")] {
        DateTime::parse_from_rfc3339(&date.text).unwrap();
    }
    assert_eq!(ada.member_code(), 2);
    assert!(ada.native().is(RL, "entry") && ada.native().is_prefixed(), "{}", ada.source);
    assert_eq!(ada.native().one(RL, "display-name").text, "Ada Quill");

    let fetched = alice.get(&ada.link("edit")).expect(200);
    assert_eq!((fetched.text(), fetched.etag()), (answer.text(), answer.etag()));
    assert_eq!(stored(&alice, "sip:ada@example.com").one(RL, "display-name").text, "Ada Quill");
}

#[test]
fn the_uri_is_taken_from_the_native_element_else_a_link_else_the_text() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let friends = alice.new_list("friends");
    let sources = [
        ("native", r#"<rl:entry uri="sip:native@example.com"/>"#),
        ("link", r#"<link href="https://example.com/"/><link href="sip:link@example.com"/>"#),
        ("content", "<content>Call sip:content@example.com.</content>"),
        ("summary", "<summary>Desk (sip:summary@example.com)</summary>"),
        ("title", "<title>Ada sip:title@example.com</title>"),
    ];
    for (first, (winner, _)) in sources.iter().enumerate() {
        let markup: String = sources[first..].iter().rev().map(|(_, markup)| *markup).collect();
        let uri = alice.create(&friends, &entry(&markup)).native().attribute("uri");
        assert_eq!(uri, format!("sip:{winner}@example.com"));
        stored(&alice, &uri);
    }
}

#[test]
fn a_link_of_any_contact_scheme_gives_the_uri() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let friends = alice.new_list("friends");
    let addresses = ["sip", "sips", "pres", "im", "xmpp", "mailto", "SIP"]
        .map(|scheme| format!("{scheme}:ada@example.com"));
    for uri in addresses.iter().map(String::as_str).chain(["tel:+15550100", "sip:a@[2001:db8::1]"])
    {
        let href = uri.replace('[', "%5B").replace(']', "%5D");
        assert_eq!(alice.create(&friends, &contact("Ada", uri)).link("related"), href);
        stored(&alice, uri);
    }
    assert!(alice.create(&friends, &contact("Ada", "https://example.com/ada")).is_draft());
}

#[test]
fn a_plain_entry_makes_a_list_named_by_its_slug_else_its_title() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let by_title = alice.create(&alice.lists_collection(), &titled("Book club", ""));
    assert_eq!((by_title.kind(), by_title.title()), ("list".into(), "Book club".into()));
    assert!(stored(&alice, "Book club").is(RL, "list"));

    let post = alice.request("POST", &alice.lists_collection()).header("Slug", "kin");
    let by_slug = post.body(ENTRY_TYPE, titled("Family", "")).send().expect(201).xml();
    assert_eq!(by_slug.title(), "Family");
    assert_eq!(stored(&alice, "kin").one(RL, "display-name").text, "Family");
}

#[test]
fn the_kind_list_makes_a_nested_list() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let inner = alice.create(&alice.new_list("outer"), &titled("inner", &kind("list")));
    alice.create(&inner.collection(), &contact("Ada", "sip:ada@example.com"));
    let outer = stored(&alice, "outer");
    assert_eq!(outer.one(RL, "list").one(RL, "entry").attribute("uri"), "sip:ada@example.com");
}

#[test]
fn a_plain_entry_makes_a_service_with_an_empty_list_inside() {
    let server = Server::start();
    let alice = server.user("alice@example.net");
    let services = alice.services_collection();
    let named = alice.create(&services, &contact("Team", "sip:team@example.net"));
    assert_eq!((named.kind(), named.title()), ("service".into(), "Team".into()));
    let allocated = [(); 2].map(|()| alice.create(&services, &titled("Team", "")).link("related"));
    assert_ne!(allocated[0], allocated[1]);
    assert!(allocated.iter().all(|uri| uri.starts_with("sip:") && uri.ends_with("@example.net")));

    alice.create(&named.collection(), &contact("Ada", "sip:ada@example.com"));
    let root = Element::parse(&alice.services());
    let found = root
        .children
        .iter()
        .map(|service| (service.attribute("uri"), service.one(RLS, "list").all(RL, "entry").len()));
    let [second, third] = allocated;
    assert_eq!(
        Vec::from_iter(found),
        [("sip:team@example.net".into(), 1), (second, 0), (third, 0)]
    );
}

#[test]
fn references_are_posted_as_native_elements() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let friends = alice.new_list("friends");
    for (name, key, value) in [
        ("entry-ref", "ref", "resource-lists/global/index/~~/resource-lists/list/entry"),
        ("external", "anchor", "https://xcap.example.org/resource-lists/global/index"),
    ] {
        let member = alice.create(&friends, &entry(&format!(r#"<rl:{name} {key}="{value}"/>"#)));
        assert_eq!((member.kind(), member.title()), (name.into(), value.into()));
        assert_eq!(stored(&alice, "friends").one(RL, name).attribute(key), value);
    }
}

#[test]
fn a_posted_list_may_bring_its_members() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let list = r#"<rl:list name="band"><rl:entry uri="sip:a@example.com"/>
        <rl:list name="brass"><rl:entry uri="sip:b@example.com"/></rl:list></rl:list>"#;
    let band = alice.create(&alice.lists_collection(), &entry(list));
    assert_eq!(band.native().children.len(), 0);
    assert_eq!(titles(&alice.entries(&band.collection())), ["brass", "sip:a@example.com"]);
    assert_eq!(titles(&alice.entries(&alice.member("brass").collection())), ["sip:b@example.com"]);
}

#[test]
fn a_new_member_goes_before_foreign_elements_and_leaves_no_trace_when_deleted() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    for list in ["Friends", "chess", "work"] {
        let collection = alice.member(list).collection();
        let new = alice.create(&collection, &contact("Eve", "sip:eve@example.com"));
        if list == "Friends" {
            let names = stored(&alice, "friends").children.into_iter().map(|child| child.name);
            assert!(names.collect::<Vec<_>>().join(" ").ends_with("external entry sort-order"));
        }
        alice.delete(&new.link("edit")).expect(200);
        assert_eq!(alice.lists(), FRIENDS, "{list}");
    }
}

#[test]
fn a_new_member_uses_the_prefixes_of_its_document() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let document =
        format!("<q:resource-lists xmlns:q='{RL}'><q:list name='l'/></q:resource-lists>");
    alice.put_lists(document).expect(201);
    let list = alice.member("l").collection();
    alice.create(&list, &contact("Ada", "sip:ada@example.com"));
    alice.create(&list, &entry(r#"<rl:entry uri="sip:bo@example.com"/>"#));
    let lists = alice.lists();
    assert_contains(&lists, "<q:display-name>Ada</q:display-name>");
    assert_contains(&lists, r#"<q:entry uri="sip:bo@example.com""#);
    assert_eq!(lists.matches("xmlns").count(), 1, "{lists}");
}

#[test]
fn what_only_atom_can_say_is_kept_and_stays_out_of_the_native_document() {
    let mut server = Server::start();
    let alice = server.user(ALICE);
    let own = r#"<link rel="related" href="sip:ada@example.com"/><summary>own summary</summary>
        <content type="html">&lt;b&gt;own&lt;/b&gt; content</content>
        <category scheme="urn:example:tags" term="own-tag" label="Own"/>
        <link rel="via" href="https://example.com/own" title="Own link"/>
        <x:note x:mood="own"><x:line>own note</x:line></x:note>"#;
    alice.create(&alice.new_list("friends"), &titled("Ada", own));
    assert_lacks(&alice.lists(), "own");

    server.restart();
    let ada = server.client(ALICE).member("Ada");
    assert_eq!(ada.one(ATOM, "summary").text, "own summary");
    assert_eq!(ada.one(ATOM, "content").text, "<b>own</b> content");
    assert!(ada.all(ATOM, "category").iter().any(|category| category.get("label") == Some("Own")));
    assert_eq!(ada.link("via"), "https://example.com/own");
    let note = ada.one("urn:example:x", "note");
    assert_eq!((note.attribute("{urn:example:x}mood"), &*note.text), ("own".into(), "own note"));
}

#[test]
fn a_clients_html_is_sanitised_and_its_unsafe_links_are_dropped() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let friends = alice.new_list("friends");
    let html = r#"<b onclick="alert(1)">kept</b><script>alert(2)</script><a href="javascript:alert(3)">a</a>"#;
    let xhtml = format!(r#"<div xmlns="http://www.w3.org/1999/xhtml">{html}</div>"#);
    for markup in [
        format!(r#"<content type="html"><![CDATA[{html}]]></content>"#),
        format!(r#"<content type="text/html"><![CDATA[{html}]]></content>"#),
        format!(r#"<summary type="html"><![CDATA[{html}]]></summary>"#),
        format!(r#"<content type="xhtml">{xhtml}</content>"#),
        format!(r#"<summary type="xhtml">{xhtml}</summary>"#),
        r#"<summary>kept</summary><link rel="via" href=" JavaScript:alert(4)"/>"#.into(),
        r#"<summary>kept</summary><content type="text/html" src="javascript:alert(5)"/>"#.into(),
    ] {
        let member = alice.create(&friends, &titled("Ada", &markup));
        assert_contains(&member.source, "kept");
        assert_lacks(&member.source, "alert");
    }
    assert_lacks(&alice.get(&friends).text(), "alert");

    let native = alice.create(&friends, &entry(r#"<rl:entry uri="javascript:alert(6)"/>"#));
    assert!(native.find_link("related").is_none(), "{}", native.source);
}

#[test]
fn markup_characters_in_a_title_stay_text() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let escaped = "&lt;b>Zoë&lt;/b> &amp; \"]]&gt;' 😀";
    let plain = "<b>Zoë</b> & \"]]>' 😀";
    alice.create(&alice.new_list(escaped), &contact(escaped, "sip:z@example.com?a=1&amp;b=2"));
    assert_eq!(titles(&alice.members()), [plain, plain]);
    let zoe = stored(&alice, plain).one(RL, "entry").clone();
    assert_eq!(zoe.attribute("uri"), "sip:z@example.com?a=1&b=2");
    assert_eq!(zoe.one(RL, "display-name").text, plain);
}
