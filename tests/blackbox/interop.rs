//! Other people's documents, clients, readers and validators.

use std::fs;

use serde_json::{Value, json};

use crate::harness::*;

/// The samples that must be stored, each with the user that it belongs to.
const STORED: [(&str, &str); 11] = [
    ("clients/blink-rl-addressbook.xml", ALICE),
    ("clients/blink-rl-first-login.xml", ALICE),
    ("clients/blink-rls.xml", ALICE),
    ("clients/jitsi-rootgroup.xml", ALICE),
    ("clients/linphone-recipient-list.xml", ALICE),
    ("clients/mcptt-copycontrol.xml", ALICE),
    ("clients/rcsjta-rl.xml", "+15550100@ims.example.com"),
    ("clients/rcsjta-rls.xml", "+15550100@ims.example.com"),
    ("rfc/rfc4826-resource-lists.xml", "joe@example.com"),
    ("rfc/rfc4826-rls-services.xml", "joe@example.com"),
    ("rfc/rfc5364-copycontrol.xml", ALICE),
];

/// The samples that break their schema, each with what the report must name.
const REFUSED: [(&str, &str); 3] = [
    ("clients/flexisip-list-attrs-invalid.xml", "fullState"),
    ("clients/kamailio-user-rls-no-namespace-invalid.xml", "namespace"),
    ("clients/snom-counterpath-invalid.xml", "uri"),
];

/// A sample's usage, which is the name of its root, and its text.
fn sample(name: &str) -> (String, String) {
    let xml = fs::read_to_string(shared(&format!("samples/{name}"))).unwrap();
    (Element::parse(&xml).name, xml)
}

#[test]
#[ignore = "needs ../shared"]
fn every_valid_sample_is_stored_and_all_its_members_are_reached_by_links() {
    for (name, user) in STORED {
        let server = Server::start();
        let (client, (auid, xml)) = (server.user(user), sample(name));
        client.put_document(&auid, "index", &xml).expect(201);
        let members = client.members();
        let mut reached = Vec::from_iter(members.iter().map(|member| member.native().key()));
        let root = Element::parse(&xml);
        let is_member = |e: &&Element| e.is_member() || e.is(AB, "contact");
        let mut written =
            Vec::from_iter(root.descendants().into_iter().filter(is_member).map(|e| e.key()));
        reached.sort();
        written.sort();
        assert_eq!(reached, written, "{name}");

        for member in &members {
            client.edit(member, str::to_owned).expect(200);
        }
        assert_eq!(client.get(&client.xcap(&auid, "index")).text(), xml, "{name}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_invalid_sample_is_refused_with_its_fault() {
    let server = Server::start();
    let alice = server.user(ALICE);
    for (name, fault) in REFUSED {
        let (auid, xml) = sample(name);
        let report = alice.put_document(&auid, "index", xml).xcap_error("schema-validation-error");
        assert_contains(&report.attribute("phrase"), fault);
    }
    assert_eq!(alice.changes().len(), 0);
}

#[test]
#[ignore = "needs ../shared"]
fn no_sample_of_a_list_or_service_goes_untested() {
    for folder in ["clients", "rfc"] {
        for file in fs::read_dir(shared("samples").join(folder)).unwrap() {
            let name = format!("{folder}/{}", file.unwrap().file_name().display());
            let tested = STORED.iter().chain(&REFUSED).any(|(known, _)| *known == name);
            assert!(tested || name.starts_with("rfc/rfc4661"), "{name}");
        }
    }
}

#[test]
#[ignore = "needs Atompub::Client, xmllint and ../shared"]
fn perls_client_creates_lists_edits_and_deletes_a_list_a_contact_and_a_service() {
    // The client signs in with Digest where the server has a domain, and with Basic elsewhere.
    for flags in [&["--domain", "example.com"][..], &["--no-digest"]] {
        let server = Server::on(Site::new(), flags, &[]);
        let alice = server.user(ALICE).with_friends();
        let services = services_of(&inline_service("sip:team@example.com"));
        alice.put_services(&services).expect(201);
        let mut perl = tool(&server.site, "perl");
        perl.arg(repository("tests/interop/atompub_client.pl")).args([
            &server.url,
            ALICE,
            PASSWORD,
        ]);
        let printed = Outcome::of(&mut perl, "").succeeds();
        let steps: Vec<Value> = printed.lines().map(|l| serde_json::from_str(l).unwrap()).collect();
        assert_eq!(steps.len(), 12);

        let lives =
            [("list", LISTS, FRIENDS), ("entry", LISTS, FRIENDS), ("service", SERVICES, &services)];
        for ((kind, auid, before), life) in lives.into_iter().zip(steps.chunks(4)) {
            let native = Vec::from_iter(life.iter().map(|step| step["native"].as_str().unwrap()));
            let root = Element::parse(native[0]);
            let is_new = |e: &&Element| e.is_member() && e.text.trim() == "First title";
            let new = root.descendants().into_iter().find(is_new).unwrap();
            assert_eq!(new.name, kind);
            assert!(kind != "entry" || new.attribute("uri") == "sip:eve@example.com");
            let (head, tail) = (&native[0][..new.range.start], &native[0][new.range.end..]);
            assert_eq!(head.trim_end().to_owned() + tail, before);

            for (n, title) in ["First", "Second", "Third"].into_iter().enumerate() {
                assert_eq!(native[n], native[0].replace("First title", &format!("{title} title")));
                assert_eq!(life[n]["titles"][0], format!("{title} title"));
            }
            assert_eq!(native[3], before);
            assert_lacks(&life[3]["titles"].to_string(), "title");
            assert_valid(&format!("{auid}.xsd"), &native);
        }
    }
}

#[test]
#[ignore = "needs newsboat and sqlite3"]
fn newsboat_shows_an_addition_a_renaming_and_a_removal_as_three_new_items() {
    let server = Server::start();
    let (alice, site) = (server.user(ALICE).with_friends(), &server.site);
    let host = server.url.trim_start_matches("http://");
    let urls =
        site.file("urls", format!("http://alice:{PASSWORD}@{host}{}\n", alice.path("changes")));
    let config = site.file("config", "");
    let query =
        |sql: &str| Outcome::of(tool(site, "sqlite3").args(["cache.db", sql]), "").succeeds();
    let reload = || {
        let args = ["-u", &urls, "-C", &config, "-c", "cache.db", "-x", "reload", "print-unread"];
        Outcome::of(tool(site, "newsboat").args(args), "").succeeds()
    };
    assert_ne!(reload().trim(), "0 unread articles");
    query("UPDATE rss_item SET unread = 0");

    let untouched = || ["Friends", "chess", "Cyrille Lévy", "Choir"].map(|t| alice.member(t).id());
    let ids = untouched();
    let mut document = FRIENDS.to_owned();
    for (from, to) in [
        ("<entry-ref ", "<entry uri='sip:eve@example.com'/><entry-ref "),
        ("Ada Quill", "Ada Byron"),
        (r#"<entry uri="tel:+15550142" />"#, ""),
    ] {
        document = document.replace(from, to);
        alice.put_lists(&document).expect(200);
        reload();
    }
    assert_eq!(reload().trim(), "3 unread articles");
    let items = query(
        "SELECT title FROM rss_item WHERE unread AND content != '' AND url LIKE 'http%' ORDER BY id",
    );
    let [added, renamed, removed] = Vec::from_iter(items.lines()).try_into().unwrap();
    assert_eq!(added, "sip:eve@example.com added to Friends");
    assert_contains(renamed, "Ada Byron");
    assert_eq!(removed, "tel:+15550142 removed from Friends");
    assert_eq!(untouched(), ids);
}

/// An account with every valid sample of Alice's, a draft, a tombstone, a client's own markup and
/// more than a page of members, and the first page of each of its feeds.
fn varied_account(server: &Server) -> (Client, Vec<String>) {
    let alice = server.user(ALICE).with_friends();
    for (name, _) in STORED.iter().filter(|(_, user)| *user == ALICE) {
        let (auid, xml) = sample(name);
        alice.put_document(&auid, &name.replace('/', "-"), xml).expect(201);
    }
    alice.put_document(LISTS, "many", numbered_list(101)).expect(201);
    alice.put_services(services_of(&inline_service("sip:team@example.com"))).expect(201);
    let friends = alice.member("Friends").collection();
    alice.delete(&alice.member("Choir").link("edit")).expect(200);
    let own = r#"<summary type="html">&lt;b>new&lt;/b></summary><category term="t"/><x:note>n</x:note>
        <content type="xhtml"><div xmlns="http://www.w3.org/1999/xhtml"><p>No<br/>number</p></div></content>
        <link href="https://example.com/eve" type="text/html" hreflang="en"/><rights>Mine</rights>"#;
    alice.create(&friends, &titled("Eve", own));
    let sloppy = r#"<summary type="HTML" src="a" xml:lang="">s</summary><rights>r<b/></rights>
        <content mode="xml" type="xhtml">no <i>div</i></content><category term="t" n="1"><id/></category>
        <author a="b">by <name xml:lang="en">A<b/></name><name>B</name><email/><id/></author>
        <contributor><uri>https://example.com/</uri></contributor><link href="a" n="1"><link/></link>"#;
    alice.create(&friends, &titled("Sloppy", sloppy));

    let mut urls = alice.fetch("/service").collections();
    urls.push(alice.path("changes"));
    let feeds = urls.iter().map(|url| alice.get(url).expect(200).text()).collect();
    (alice, feeds)
}

#[test]
#[ignore = "needs feedparser and ../shared"]
fn feedparser_reads_every_feed_without_errors_or_phantom_entries() {
    let server = Server::start();
    let (_, feeds) = varied_account(&server);
    let files =
        feeds.iter().enumerate().map(|(n, feed)| server.site.file(&format!("{n}.xml"), feed));
    // Debian's packages serve Debian's interpreter, which need not be the first on the path.
    let mut python = tool(&server.site, "/usr/bin/python3");
    python.arg(repository("tests/interop/read_feeds.py")).args(files);
    let read: Vec<Value> = serde_json::from_str(&Outcome::of(&mut python, "").succeeds()).unwrap();
    assert_eq!(read.len(), feeds.len());
    for (found, feed) in read.iter().zip(&feeds) {
        let entries =
            Vec::from_iter(Element::parse(feed).entries().iter().map(|e| [e.id(), e.title()]));
        assert_eq!(
            *found,
            json!({"error": null, "version": "atom10", "entries": entries}),
            "{feed}"
        );
    }
}

#[test]
#[ignore = "needs jing and ../shared"]
fn jing_accepts_the_feeds_entries_categories_and_service_document() {
    let server = Server::start();
    let (alice, mut documents) = varied_account(&server);
    for member in alice.members() {
        // jing does not check these two rules of RFC 4287 §4.1.2.
        let entry = alice.fetch(&member.link("edit"));
        assert!(
            entry.find(ATOM, "author").and(entry.find(ATOM, "content")).is_some(),
            "{}",
            entry.source
        );
        documents.push(entry.source);
    }
    assert_valid("atom.rnc", &documents);
    assert_valid("app-service.rnc", &[alice.get("/service").body]);
    assert_valid("app-categories.rnc", &[alice.get("/categories").body]);
}
