//! An answer takes a bounded amount of memory, whatever it holds and however slowly it is read.

use std::io::{BufRead, BufReader, Read};
use std::net::TcpStream;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::*;
use crate::ops::{document_of, filter_set};
use crate::pages::browser::Browser;

const MIB: usize = 1 << 20;

/// One of Alice's requests, of whose answer only the head has been read.
struct SlowReader {
    head: String,
    body: BufReader<TcpStream>,
}

impl SlowReader {
    fn of(wire: Wire) -> Self {
        let (mut head, mut body) = (String::new(), BufReader::new(wire.0));
        while !head.ends_with("\r\n\r\n") {
            assert_ne!(body.read_line(&mut head).unwrap(), 0, "the server hung up after {head:?}");
        }
        Self { head, body }
    }

    /// Sends all the requests before it reads any answer.
    fn all(server: &Server, targets: impl IntoIterator<Item = String>) -> Vec<Self> {
        let wires: Vec<_> =
            targets.into_iter().map(|t| Wire::begin(server, "GET", &t, "")).collect();
        wires.into_iter().map(Self::of).collect()
    }

    fn status(&self) -> &str {
        &self.head[9..12]
    }

    fn rest(mut self) -> String {
        let mut text = String::new();
        self.body.read_to_string(&mut text).unwrap();
        text
    }
}

/// The most memory that the server has had, in MiB.
fn peak_memory(server: &Server) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM:")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() / 1024
}

fn contacts(count: usize, more: &str) -> String {
    (0..count).map(|n| format!("<entry uri='sip:{n}@example.com'{more}/>")).collect()
}

fn namespace(bytes: usize) -> String {
    format!("urn:{}", "n".repeat(bytes))
}

/// Stores a list whose members may use the prefix `n`, and gives the URL of its collection.
fn list_declaring(alice: &Client, namespace: &str, members: &str) -> String {
    let list = format!("<list name='a' xmlns:n='{namespace}'>{members}</list>");
    alice.put_lists(lists_of(&list)).expect(201);
    alice.fetch(&alice.lists_collection()).entries()[0].collection()
}

#[test]
fn an_atom_page_does_not_repeat_an_8_mb_namespace_100_times() {
    let (server, alice) = capped_server();
    let list = list_declaring(&alice, &namespace(8_000_000), &contacts(100, " n:a='1'"));
    let page = alice.get(&list).expect(200);
    assert!(page.body.len() < 9_000_000, "the page has {} bytes", page.body.len());
    assert_contains(&page.text()[..2000], r#"rel="next""#);
    assert_serves_another_user(&server);
}

#[test]
fn pages_that_are_cut_by_bytes_lead_to_every_member_in_both_directions() {
    let (_server, alice) = capped_server();
    let list = list_declaring(&alice, &namespace(300_000), &contacts(7, " n:a='1'"));
    let ids = |page: &Element| page.entries().iter().map(Element::id).collect::<Vec<_>>();
    let first = alice.fetch(&list);
    let second = alice.fetch(&first.link("next"));
    let third = alice.fetch(&second.link("next"));
    assert_eq!([&first, &second, &third].map(|page| ids(page).len()), [3, 3, 1]);
    assert!(third.find_link("next").is_none());
    let all: std::collections::BTreeSet<_> =
        [&first, &second, &third].map(ids).concat().into_iter().collect();
    assert_eq!(all.len(), 7);
    assert_eq!(ids(&alice.fetch(&third.link("previous"))), ids(&second));
    assert_eq!(ids(&alice.fetch(&second.link("previous"))), ids(&first));
}

#[test]
fn an_entry_declares_a_long_namespace_once_for_its_many_children() {
    let (server, alice) = capped_server();
    let long = namespace(500_000);
    let children = "<n:a/>".repeat(4000);
    let list = list_declaring(&alice, &long, &format!("<entry uri='tel:1'>{children}</entry>"));
    let page = alice.get(&list).expect(200).text();
    assert!(page.len() < 3 * long.len(), "the page has {} bytes", page.len());
    let parsed = roxmltree::Document::parse(&page).unwrap();
    let kept = parsed.descendants().filter(|node| node.has_tag_name((&*long, "a")));
    assert_eq!(kept.count(), 4000);

    // The same holds on the way in.
    let native =
        format!("<rl:entry xmlns:rl='{RL}' xmlns:n='{long}' uri='tel:2'>{children}</rl:entry>");
    alice.post_entry(&list, &titled("Two", &native)).expect(201);
    assert!(alice.lists().len() < 4 * long.len());
    assert_serves_another_user(&server);
}

#[test]
fn the_global_index_is_sent_service_by_service() {
    let (server, _) = capped_server();
    let carol = server.user("carol@example.com");
    let service = |n| format!("<service uri='sip:s{n}@example.com' n:a='1'><list/></service>");
    let services: String = (0..600).map(service).collect();
    let root = format!("<rls-services xmlns:n='{}' ", namespace(2_000_000));
    carol.put_services(services_of(&services).replace("<rls-services ", &root)).expect(201);
    server.user_with_role("rls@example.com", "rls");
    let credentials = BASE64_STANDARD.encode(format!("rls@example.com:{PASSWORD}"));
    let mut wire = Wire::to(&server);
    wire.send("GET /xcap-root/rls-services/global/index HTTP/1.1\r\nHost: localhost\r\n");
    wire.send(format!("Authorization: Basic {credentials}\r\n\r\n"));
    let mut start = String::new();
    SlowReader::of(wire).body.take(5_000_000).read_to_string(&mut start).unwrap();
    assert!(start.contains("sip:s0@example.com") && start.contains("sip:s1@example.com"));
    assert_serves_another_user(&server);
}

#[test]
fn exports_that_repeat_a_long_name_are_written_as_they_are_read() {
    let (server, alice) = capped_server();
    let name = "n".repeat(100_000);
    alice
        .put_lists(lists_of(&format!("<list name='{name}'>{}</list>", contacts(2000, ""))))
        .expect(201);
    let export = |format| format!("/ui/users/{ALICE}/export?format={format}");
    let readers = SlowReader::all(&server, ["vcard", "csv"].repeat(6).into_iter().map(export));
    assert!(readers.iter().all(|reader| reader.status() == "200"));
    assert_serves_another_user(&server);
    assert!(peak_memory(&server) < 150, "one file has 200 MB");
}

#[test]
fn an_export_in_many_pieces_is_whole() {
    let (server, alice) = capped_server();
    let name = "né".repeat(5000);
    let lists: String = (0..40)
        .map(|n| format!("<list name='{n}'><entry uri='sip:a@example.com'/></list>"))
        .collect();
    alice.put_lists(lists_of(&format!("<list name='{name}'>{lists}</list>"))).expect(201);
    let exported = |format| {
        let file =
            alice.get(&format!("/ui/users/{ALICE}/export?format={format}")).expect(200).text();
        assert!(file == server.site.run(&["export", ALICE, "--format", format]).succeeds());
        file
    };
    let paths: Vec<_> = (0..40).map(|n| format!("{name} / {n}")).collect();
    let row = |path| format!("\"{path}\",\"\",\"sip:a@example.com\",\"contact\"\r\n");
    let rows: String = paths.iter().map(row).collect();
    assert!(exported("csv") == format!("\u{FEFF}list,name,uri,kind\r\n{rows}"));
    let cards = exported("vcard");
    assert!(cards.split("\r\n").all(|line| line.len() <= 75));
    assert!(cards.replace("\r\n ", "").contains(&format!("\nCATEGORIES:{}\r\n", paths.join(","))));
    assert!(cards.ends_with("\r\nEND:VCARD\r\n"));
}

#[test]
fn sixty_slow_readers_share_one_body() {
    let (server, alice) = capped_server();
    let document = document_of(16_000_000, 'a');
    alice.put_lists(&document).expect(201);
    let before = peak_memory(&server);
    let mut readers = SlowReader::all(&server, vec![alice.xcap(LISTS, "index"); 60]);
    assert!(readers.iter().all(|reader| reader.status() == "200"));
    assert_serves_another_user(&server);
    assert!(peak_memory(&server) < before + 64);
    assert!(readers.remove(30).rest() == document);
}

#[test]
fn slow_readers_of_different_bodies_get_a_quarter_of_the_memory_for_answers() {
    let (server, alice) = capped_server();
    let document = document_of(16_000_000, 'a');
    alice.put_lists(&document).expect(201);
    // The cache tells these apart, as it does versions and documents.
    let target = |n| format!("{}?copy={n}", alice.xcap(LISTS, "index"));
    let (served, mut refused): (Vec<_>, Vec<_>) = SlowReader::all(&server, (0..80).map(target))
        .into_iter()
        .partition(|r| r.status() == "200");
    assert_eq!(served.len(), 2, "32 MiB have room for two");
    assert!(refused.iter().all(|r| r.status() == "429" && r.head.contains("retry-after")));
    assert_contains(&refused.remove(0).rest(), "max-download-bytes");

    let bob = server.user("carol@example.com");
    bob.put_lists(document_of(2 * MIB, 'b')).expect(201);
    assert_eq!(bob.lists().len(), 2 * MIB);
    assert_serves_another_user(&server);
    drop(served);
    eventually("room for Alice", || (alice.get(&target(0)).status == 200).then_some(()));
}

#[test]
fn a_list_servers_answers_count_for_the_owners_of_the_documents() {
    let server = Server::with(&["--max-download-bytes", &(64 * MIB).to_string()]);
    server.user_with_role(ALICE, "rls");
    let target = |owner: &str| {
        let client = server.user(owner);
        client.put_lists(document_of(12 * MIB, 'a')).expect(201);
        client.xcap(LISTS, "index")
    };
    let readers = SlowReader::all(&server, [BOB, "carol@example.com"].map(target));
    assert_eq!(Vec::from_iter(readers.iter().map(SlowReader::status)), ["200", "200"]);
}

#[test]
fn a_write_succeeds_even_if_there_is_no_room_for_its_answer() {
    let (server, alice) = capped_server_with(&["--max-download-bytes", "1000000"]);
    let list = alice.new_list("friends");
    alice.put_document(LISTS, "large", document_of(16_000_000, 'a')).expect(201);
    let _reader = SlowReader::all(&server, [alice.xcap(LISTS, "large")]);
    let name = "n".repeat(100_000);
    let created = alice.post_entry(&list, &contact(&name, "sip:n@example.com")).expect(201);
    assert_eq!(created.text(), "");
    assert_contains(&alice.get(&created.header("Location")).problem(429), "max-download-bytes");
    alice.delete(&created.header("Location")).expect(200);
}

#[test]
fn six_documents_of_100_000_members_are_read_through_every_route() {
    let (server, alice) = capped_server();
    let entries: String = (1..100_000).map(|n| format!("<entry uri='tel:{n}'/>")).collect();
    for n in 0..6 {
        let document = lists_of(&format!("<list name='list{n}'>{entries}</list>"));
        alice.put_document(LISTS, &format!("d{n}"), document).expect(201);
    }
    let pages = ["introspection", "changes", "watches", "rls-services/index"];
    let more = ["search?q=tel:99999", "xml?usage=resource-lists&name=d5"];
    let pages = pages.into_iter().chain(more).map(|page| format!("/ui/users/{ALICE}/{page}"));
    let targets: Vec<_> = pages.chain(["/service", "/introspection"].map(String::from)).collect();
    let texts = at_once(targets.len(), |n| alice.get(&targets[n]).expect(200).text());
    assert_contains(&texts[0], "599,994 contacts in 6 lists");
    for index in [2, 3, 4, 6, 7] {
        assert!((0..6).all(|n| texts[index].contains(&format!("list{n}"))), "{}", targets[index]);
    }
    assert_serves_another_user(&server);
}

/// Five documents, of which a page has memory for three.
fn more_than_a_page_can_hold() -> (Server, Client) {
    let (server, alice) = capped_server_with(&["--cache-bytes", "1000000"]);
    let alice = alice.with_friends();
    for n in 0..5 {
        let padding = format!("<x:pad>{}</x:pad>", "p".repeat(9_000_000));
        let entry = format!("<entry uri='tel:{n}'>{padding}</entry>");
        let document = lists_of(&format!("<list name='list{n}'>{entry}</list>"));
        alice.put_document(LISTS, &format!("d{n}"), document).expect(201);
    }
    (server, alice)
}

#[test]
fn an_import_names_the_documents_whose_references_it_has_no_memory_for() {
    let (server, _) = more_than_a_page_can_hold();
    let import = |name: &str| {
        let file = server.site.file("in.csv", format!("Name,Phone\n{name},+12025550101\n"));
        server.site.run(&["import", ALICE, &file, "--cache-bytes", "1000000"]).stderr
    };
    assert_lacks(&import("Cy"), "cache-bytes");
    assert_contains(&import("Cy Reed"), "resource-lists/d4 stay as they are");
}

#[test]
fn a_page_names_the_documents_that_it_has_no_memory_for_and_still_mends_their_references() {
    let (server, alice) = more_than_a_page_can_hold();
    let browser = Browser::signed_in(&server, ALICE);
    let overview = browser.home().says("list4");
    let page = overview.follow("Watches").says("cache-bytes").says("resource-lists/d4");
    assert_lacks(&page.text(), "list4");

    let reference = |uri: &str| {
        let steps = format!("resource-lists/list[@name=\"list0\"]/entry[@uri=\"{uri}\"]");
        node(&format!("resource-lists/users/sip:{ALICE}/d0"), &steps)
    };
    let place = node(&alice.xcap(LISTS, "d4"), "resource-lists/list/entry-ref");
    alice.put_element(&place, format!("<entry-ref ref='{}'/>", reference("tel:0"))).expect(201);
    let contact = overview.follow("list0").follow("0");
    contact.submit("save", &[("address", "sip:moved@example.com")]).expect(200);
    assert_contains(&alice.get(&place).text(), "moved");
    assert_serves_another_user(&server);
}

#[test]
fn a_new_watch_starts_with_every_document_although_they_are_not_loaded_together() {
    let (server, alice) = more_than_a_page_can_hold();
    let post = alice.request("POST", &alice.path("watches"));
    let watch = post.body("application/simple-filter+xml", filter_set()).send().expect(201);
    let start = &alice.entries(&format!("{}/feed", watch.header("Location")))[0];
    let links = start.all(ATOM, "link").into_iter();
    assert_eq!(links.filter(|link| link.get("rel") == Some("enclosure")).count(), 6);
    assert_serves_another_user(&server);
}

#[test]
fn a_long_title_is_not_repeated_for_each_secret_url() {
    let (server, alice) = capped_server();
    alice.put_lists(document_of(2 * MIB, 'a')).expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    let page = browser.home().follow("Watches");
    let list = alice.fetch(&alice.lists_collection()).entries()[0].id();
    page.submit("add-secret", &[("feed", list.trim_start_matches("urn:uuid:"))])
        .says("Changes to aaa");
    assert!(alice.get(&format!("/ui/users/{ALICE}/watches")).expect(200).body.len() < MIB);
}

#[test]
fn a_move_is_refused_if_the_mended_references_would_be_too_large() {
    let (server, alice) = capped_server();
    let steps = "resource-lists/list%5B@name=%22a%22%5D/entry%5B@uri=%22tel:1%22%5D";
    let reference = format!("<entry-ref ref='resource-lists/users/sip:{ALICE}/index/~~/{steps}'/>");
    let referrers = format!("<list>{reference}</list>").repeat(1500);
    let long = format!("<list name='{}'><display-name>long</display-name></list>", "n".repeat(MIB));
    let document =
        lists_of(&format!("<list name='a'><entry uri='tel:1'/></list>{long}{referrers}"));
    alice.put_lists(&document).expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    let page = browser.home().follow("a").follow("1");
    page.submit("move", &[("to", &page.option("long"))]).says("max-document-bytes");
    assert!(alice.lists() == document);
    assert_serves_another_user(&server);
}

#[test]
fn a_service_document_says_when_it_does_not_name_every_list() {
    let (server, alice) = capped_server();
    alice.put_lists(lists_of(&"<list/>".repeat(30_000))).expect(201);
    let text = alice.get("/introspection").expect(200).text();
    let listed = text.matches("/lists/").count();
    assert!(listed > 20_000);
    assert_contains(&text[..2000], &format!("Contacts by list (the first {listed} of 30000)"));
    assert_serves_another_user(&server);
}

#[test]
fn search_pages_run_on_from_one_document_into_the_next() {
    let (server, alice) = capped_server();
    for name in ["a", "b", "c"] {
        alice.put_document(LISTS, name, numbered_list(70)).expect(201);
    }
    let browser = Browser::signed_in(&server, ALICE);
    let page = |n| browser.open(&format!("/ui/users/{ALICE}/search?q=sip&page={n}"));
    let table = |n| page(n).text().split("To the list").next().unwrap().to_owned();
    let counts = |n| ["a", "b", "c"].map(|d| table(n).matches(&format!("{d} › many")).count());
    assert_eq!([1, 2, 3, 9].map(counts), [[70, 30, 0], [0, 40, 60], [0, 0, 10], [0, 0, 10]]);
    page(9).says("201–210 of 210");
}
