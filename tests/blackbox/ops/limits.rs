//! Each limit at its default, just under and far over, on a server with 1 GiB of memory.

use std::thread;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

const MIB: usize = 1 << 20;

/// A server whose heap may not grow beyond 1 GiB, and a client for Alice.
pub fn capped_server() -> (Server, Client) {
    capped_server_with(&[])
}

pub fn capped_server_with(flags: &[&str]) -> (Server, Client) {
    let site = Site::new();
    let mut shell = tool(&site, "sh");
    let script = format!(r#"ulimit -d 1048576 && exec "$@" {}"#, flags.join(" "));
    shell.args(["-c", &script, "sh"]);
    let server = serve_under(site, shell);
    let alice = server.user(ALICE);
    (server, alice)
}

#[track_caller]
fn assert_refused(alice: &Client, answer: Response, status: u16, limit: &str) {
    assert_contains(&answer.expect(status).text(), limit);
    alice.get("/readyz").expect(200);
    alice.get("/service").expect(200);
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_document_has_at_most_16_mib_after_decompression() {
    let (server, alice) = capped_server();
    alice.put_lists(document_of(16 * MIB, 'a')).expect(201);
    let over = document_of(16 * MIB + 1, 'b');
    assert_refused(&alice, alice.put_lists(&over), 413, "max-document-bytes");
    let file = server.site.file("over.xml", over);
    assert_contains(&server.site.run(&["import", ALICE, &file]).fails(), "max-document-bytes");

    let put = || alice.request("PUT", &alice.xcap(LISTS, "other"));
    let promised = put().header("Content-Length", &(1_u64 << 40).to_string()).send_raw();
    assert_refused(&alice, promised, 413, "max-document-bytes");
    let put_gzip = |body| put().header("Content-Encoding", "gzip").body("", body).send();
    let four_gib = gzip(&vec![b' '; MIB]).repeat(4096);
    assert_refused(&alice, put_gzip(four_gib), 413, "max-document-bytes");
    put_gzip(gzip(FRIENDS.as_bytes())).expect(201);
}

#[test]
fn a_body_that_names_no_length_is_cut_off_at_the_limit() {
    let (server, alice) = capped_server();
    let chunked = "Transfer-Encoding: chunked\r\n";
    let mut wire = Wire::begin(&server, "POST", &alice.lists_collection(), chunked);
    wire.send(format!("100001\r\n{}\r\n0\r\n\r\n", " ".repeat(MIB + 1)));
    let answer = wire.rest();
    assert!(answer.starts_with("HTTP/1.1 413") && answer.contains("max-entry-bytes"), "{answer}");
}

#[test]
fn an_entry_or_an_element_has_at_most_1_mib() {
    let (_server, alice) = capped_server();
    let list = alice.new_list("friends");
    let padded = |xml: String, bytes: usize| xml.clone() + &" ".repeat(bytes - xml.len());
    let post = |bytes| alice.post_entry(&list, &padded(contact("A", "sip:a@example.com"), bytes));
    let target = alice.in_lists("list/entry[2]");
    let put = |bytes| alice.put_element(&target, padded("<entry uri='tel:1'/>".into(), bytes));
    post(MIB).expect(201);
    put(MIB).expect(201);
    for bytes in [MIB + 1, 20 * MIB] {
        assert_refused(&alice, post(bytes), 413, "max-entry-bytes");
        assert_refused(&alice, put(bytes), 413, "max-entry-bytes");
    }
}

#[test]
fn elements_nest_at_most_64_deep() {
    let (_server, alice) = capped_server();
    let nested = |name, n| format!("<{name}>").repeat(n) + &format!("</{name}>").repeat(n);
    alice.put_lists(lists_of(&nested("list", 63))).expect(201);
    let collection = alice.lists_collection();
    alice.post_entry(&collection, &titled("deep", &nested("x:a", 63))).expect(201);
    for (in_document, in_entry) in [(64, 64), (1_000_000, 90_000)] {
        let answer = alice.put_lists(lists_of(&nested("list", in_document)));
        assert_refused(&alice, answer, 409, "max-depth");
        let answer = alice.post_entry(&collection, &titled("deeper", &nested("x:a", in_entry)));
        assert_refused(&alice, answer, 400, "max-depth");
    }
    let innermost = alice.in_lists(&["list"; 64].join("[1]/"));
    assert_refused(&alice, alice.put_element(&innermost, "<list/>"), 409, "max-depth");
}

#[test]
fn an_element_has_at_most_256_attributes() {
    let (_server, alice) = capped_server();
    let with = |count| {
        let attributes: String = (0..count).map(|n| format!(" a{n:x}=''")).collect();
        format!("<x:a{attributes}/>")
    };
    let put = |count| alice.put_lists(lists_of(&format!("<list>{}</list>", with(count))));
    let post = |count| alice.post_entry(&alice.lists_collection(), &titled("t", &with(count)));
    put(256).expect(201);
    post(256).expect(201);
    for count in [257, 100_000] {
        assert_refused(&alice, put(count), 409, "max-attributes");
        assert_refused(&alice, post(count), 400, "max-attributes");
    }
}

#[test]
fn too_many_nodes_are_refused_by_the_setting_that_allows_more() {
    let (_server, alice) = capped_server();
    let answer = alice.put_lists(lists_of(&"<!----> ".repeat(840_000)));
    assert_refused(&alice, answer, 409, "XML nodes (raising the limit max-document-bytes");
}

#[test]
fn a_doctype_or_a_forbidden_character_is_never_read() {
    let (_server, alice) = capped_server();
    let entity = |n: usize| format!("<!ENTITY e{} '{}'>", n + 1, format!("&e{n};").repeat(10));
    let doctype =
        format!("<!DOCTYPE a [<!ENTITY e0 'ha'>{}]>", (0..12).map(entity).collect::<String>());
    for (prolog, text, cause) in [(&*doctype, "&e12;", "DOCTYPE"), ("", "\u{1}", "U+0001")] {
        let document = lists_of(&format!("<list name='{text}'/>"));
        assert_refused(&alice, alice.put_lists(format!("{prolog}{document}")), 409, cause);
        let entry = format!("{prolog}{}", titled(text, ""));
        assert_refused(&alice, alice.post_entry(&alice.lists_collection(), &entry), 400, cause);
    }
}

#[test]
fn a_user_has_at_most_100_documents() {
    let (_server, alice) = capped_server();
    let put = |number: usize| alice.put_document(LISTS, &number.to_string(), lists_of(""));
    (0..100).for_each(|number| drop(put(number).expect(201)));
    (100..300).for_each(|number| assert_refused(&alice, put(number), 409, "max-documents"));
    put(0).expect(200);
}

#[test]
fn a_filter_set_has_at_most_64_kib_and_a_user_at_most_100_watches() {
    let (_server, alice) = capped_server();
    let padded = |bytes: usize| filter_set() + &" ".repeat(bytes - filter_set().len());
    post_watch(&alice, &padded(64 << 10)).expect(201);
    for bytes in [(64 << 10) + 1, 20 * MIB] {
        assert_refused(&alice, post_watch(&alice, &padded(bytes)), 413, "max-filter-bytes");
    }
    let post = || post_watch(&alice, &filter_set());
    (1..100).for_each(|_| drop(post().expect(201)));
    (100..300).for_each(|_| assert_refused(&alice, post(), 409, "max-watches"));
}

fn reference_to(document: &str, list: &str, server: &Server) -> String {
    let document = format!("{}/xcap-root/{LISTS}/users/sip:{ALICE}/{document}", server.url);
    node(&document, &format!("resource-lists/list[@name=\"{list}\"]"))
}

fn flatten(alice: &Client, inside: &str) -> Response {
    let service = format!("<service uri='sip:all@example.com'><list>{inside}</list></service>");
    assert!(alice.put_services(services_of(&service)).status < 300);
    alice.get_with("/rls/flat?uri=sip:all@example.com", "Accept", "text/uri-list")
}

/// The whole answer to a PUT that an unoptimised build on a busy machine may take minutes over.
fn put_patiently(server: &Server, name: &str, document: &str) -> String {
    let target = server.client(ALICE).xcap(LISTS, name);
    let length = format!("Content-Length: {}\r\n", document.len());
    let mut wire = Wire::begin(server, "PUT", &target, &length);
    // A server that refuses a body may hang up before its end.
    let _ = wire.0.write_all(document.as_bytes());
    wire.rest()
}

#[test]
#[ignore = "needs a minute"]
fn a_document_has_at_most_100_000_members_and_a_flat_list_as_many_uris() {
    let (server, alice) = capped_server();
    assert_contains(&put_patiently(&server, "index", &numbered_list(99_999)), "HTTP/1.1 201");
    let one_more =
        alice.put_element(&alice.in_lists("list/entry[@uri=\"tel:1\"]"), "<entry uri='tel:1'/>");
    assert_refused(&alice, one_more, 409, "max-members");
    for over in [numbered_list(400_000), lists_of(&"<list/>".repeat(1_400_000))] {
        let answer = put_patiently(&server, "other", &over);
        assert!(answer.starts_with("HTTP/1.1 409") && answer.contains("max-members"), "{answer}");
    }

    let many = format!("<rl:external anchor='{}'/>", reference_to("index", "many", &server));
    let plus = |count| (0..count).map(|n| format!("<rl:entry uri='tel:{n}'/>")).collect::<String>();
    let flat = flatten(&alice, &(plus(1) + &many)).expect(200).text();
    assert_eq!(flat.lines().filter(|line| !line.starts_with('#')).count(), 100_000);
    for count in [2, 50_000] {
        assert_refused(&alice, flatten(&alice, &(plus(count) + &many)), 502, "max-flat-uris");
    }
}

#[test]
fn references_that_fan_out_are_not_followed_down_every_path() {
    let (server, alice) = capped_server();
    // Each level points twice at the next, which makes 2^40 paths to the last.
    let level = |n: usize| {
        let next = reference_to("index", &(n + 1).to_string(), &server);
        let pointer = format!("<list><external anchor='{next}'/></list>");
        format!("<list name='{n}'>{pointer}{pointer}</list>")
    };
    let levels: String = (0..40).map(level).collect();
    alice
        .put_lists(lists_of(&(levels + "<list name='40'><entry uri='tel:1'/></list>")))
        .expect(201);
    let top = format!("<rl:external anchor='{}'/>", reference_to("index", "0", &server));
    assert_eq!(flatten(&alice, &top).expect(200).text(), "tel:1\r\n");
}

#[test]
#[ignore = "needs a minute"]
fn large_bodies_that_would_fill_the_memory_together_are_turned_away() {
    let (server, alice) = capped_server();
    // Only a reader that has got to its end can know that it is invalid.
    let document = document_of(16 * MIB, 'a').replace("</list>", "</lost>");
    let put = || put_patiently(&server, "index", &document);
    let answers: Vec<_> = thread::scope(|scope| {
        let senders: Vec<_> = (0..80).map(|_| scope.spawn(put)).collect();
        senders.into_iter().map(|sender| sender.join().unwrap()).collect()
    });
    for words in ["not-well-formed", "max-upload-bytes"] {
        assert!(answers.iter().any(|answer| answer.contains(words)), "{answers:?}");
    }
    alice.put_lists(document_of(MIB, 'a')).expect(201);
}
