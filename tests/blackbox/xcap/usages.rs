//! Capabilities, the directory, usages without members, and the global tree.

use super::presence::rules;
use super::server_with_usages;
use crate::harness::*;

const CAPS: &str = "/xcap-root/xcap-caps/global/index";
const CAPS_NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-caps";
const DIRECTORY: &str = "org.openmobilealliance.xcap-directory";

#[test]
fn the_capabilities_list_what_blink_and_jitsi_look_for() {
    let server = server_with_usages();
    let alice = server.user(ALICE);
    let answer = alice.get(CAPS).expect(200);
    assert_eq!(answer.header("Content-Type"), "application/xcap-caps+xml");
    let caps = answer.xml();
    let assert_listed = |group, wanted: &[&str]| {
        let listed = &caps.one(CAPS_NAMESPACE, group).children;
        for name in wanted {
            assert!(listed.iter().any(|item| item.text == *name), "no {name} in:\n{}", caps.source);
        }
    };
    assert_listed("auids", &["xcap-caps", LISTS, SERVICES, "pres-rules", "pidf-manipulation"]);
    assert_listed("auids", &["org.openmobilealliance.pres-rules", DIRECTORY, "shelf", "store"]);
    assert_listed("auids", &["org.openxcap.dialog-rules", "org.openmobilealliance.pres-content"]);
    assert_listed("namespaces", &[CAPS_NAMESPACE, RL, RLS, "urn:ietf:params:xml:ns:pres-rules"]);
    assert_listed("namespaces", &["urn:ietf:params:xml:ns:common-policy"]);

    alice.get_with(CAPS, "If-None-Match", &answer.etag()).expect(304);
    let auids = alice.get(&node(CAPS, "xcap-caps/auids")).expect(200);
    assert_eq!(auids.text(), caps.one(CAPS_NAMESPACE, "auids").source);
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn the_capabilities_are_valid() {
    let server = server_with_usages();
    assert_valid("xcap-caps.xsd", &[server.user(ALICE).get(CAPS).expect(200).body]);
}

#[test]
fn the_capabilities_are_one_global_document_that_nobody_writes() {
    let server = Server::start();
    let admin = server.user_with_role(ALICE, "admin");
    admin.request("PUT", CAPS).body("", admin.get(CAPS).body).send().expect(405);
    admin.delete(CAPS).expect(405);
    admin.get(&admin.xcap("xcap-caps", "index")).expect(404);
    admin.get("/xcap-root/xcap-caps/global/other").expect(404);
}

#[test]
fn the_directory_gives_each_documents_url_and_present_tag() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    server.user(BOB).with_friends();
    alice.put_document(LISTS, "a b", lists_of("")).expect(201);
    alice.request("PUT", &alice.xcap("pres-rules", "index")).body("", rules("")).send().expect(201);
    let url = alice.xcap(DIRECTORY, "directory.xml");
    let before = alice.get(&url).expect(200).etag();
    alice.new_list("new");

    let answer = alice.get_with(&url, "If-None-Match", &before).expect(200);
    assert_eq!(answer.header("Content-Type"), "application/vnd.oma.xcap-directory+xml");
    let directory = answer.xml();
    assert!(directory.is("urn:oma:xml:xdm:xcap-directory", "xcap-directory"));
    let mut listed = Vec::new();
    for folder in &directory.children {
        for entry in &folder.children {
            let etag = alice.get(&entry.attribute("uri")).expect(200).etag();
            assert_eq!(entry.attribute("etag").trim_matches('"'), etag.trim_matches('"'));
            listed.push(folder.attribute("auid"));
        }
    }
    listed.sort();
    assert_eq!(listed, ["pres-rules", LISTS, LISTS]);
    alice.get(&node(&url, "xcap-directory/folder[@auid='pres-rules']")).expect(200);
    alice.delete(&url).expect(405);
}

#[test]
fn other_usages_take_every_operation_and_have_no_atom_view() {
    let mut server = server_with_usages();
    let alice = server.user(ALICE);
    let collections = alice.fetch("/service").collections();
    let usages = [
        (
            "org.openxcap.dialog-rules",
            "application/auth-policy+xml",
            "http://openxcap.org/ns/dialog-rules",
        ),
        ("store", "application/store+xml", "urn:example:store"),
    ];
    let document =
        |namespace, inside| format!("<!-- c --><top xmlns='{namespace}'>\n {inside}</top>");
    for (auid, media_type, namespace) in usages {
        let url = alice.xcap(auid, "index");
        let put = |body: &str| alice.request("PUT", &url).body(media_type, body).send();
        put("<top>").xcap_error("not-well-formed");
        put(&document(namespace, "<a id='1'/> <b/>")).expect(201);
        alice.put_element(&node(&url, "top/a[2]"), "<a/>").expect(201);
        alice.put_attribute(&node(&url, "top/a[2]/@id"), "\"2\"").expect(201);
        alice.delete(&node(&url, "top/a[1]")).xcap_error("cannot-delete");
        alice.delete(&node(&url, "top/a[@id='1']")).expect(200);
        assert_eq!(alice.get(&url).header("Content-Type"), media_type);
        alice.get(&alice.path(&format!("{auid}/index"))).expect(404);
    }
    assert_eq!(alice.fetch("/service").collections(), collections);

    server.restart();
    let alice = server.client(ALICE);
    for (auid, _, namespace) in usages {
        let url = alice.xcap(auid, "index");
        assert_eq!(alice.get(&url).text(), document(namespace, "<a id=\"2\"/> <b/>"));
        alice.delete(&node(&url, "top")).expect(409);
        alice.delete(&url).expect(200);
        alice.get(&url).expect(404);
    }
}

#[test]
fn a_malformed_usage_setting_stops_the_server_from_starting() {
    for usage in ["shelf", "=application/shelf+xml", "shelf=not a type", "resource-lists=text/xml"]
    {
        let serve = ["serve", "--listen", "127.0.0.1:0", "--usage", usage];
        assert_contains(&Site::on_sled().run(&serve).fails(), "usage");
    }
}

#[test]
fn everyone_reads_the_global_lists_and_only_an_admin_writes_them() {
    let server = Server::start();
    let url = "/xcap-root/resource-lists/global/staff";
    let entry = node(url, "resource-lists/list[2]/entry");
    let admin = server.user_with_role("root@example.com", "admin");
    admin.request("PUT", url).body("", FRIENDS).send().expect(201);
    for reader in [server.user(ALICE), server.user_with_role(BOB, "rls")] {
        assert_eq!(reader.get(url).expect(200).text(), FRIENDS);
        reader.request("PUT", url).body("", lists_of("")).send().expect(403);
        reader.put_element(&entry, "<entry uri='a:b'/>").expect(403);
        reader.delete(url).expect(403);
    }
    server.anonymous().get(url).expect(401);
    admin.put_element(&entry, "<entry uri='a:b'/>").expect(201);
    assert_eq!(server.client(ALICE).get(&entry).text(), "<entry uri='a:b'/>");
    admin.delete(url).expect(200);
}
