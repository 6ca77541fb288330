//! What real clients send, written out by hand.

use std::io::Read;
use std::thread::sleep;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::access::sign_in::Challenge;
use crate::harness::*;

const INDEX: &str = "/xcap-root/resource-lists/users/sip:alice@example.com/index";

#[test]
fn only_md5_is_offered_unless_more_is_set_and_nobody_learns_who_has_an_account() {
    let offered = |server: &Server, user: &str| {
        let answer =
            server.anonymous().signed_in(user, "wrong").get(&format!("/users/{user}/service"));
        let all = answer.headers("WWW-Authenticate").into_iter().map(|text| Challenge(text.into()));
        all.filter_map(|challenge| challenge.get("algorithm").map(String::from)).collect::<Vec<_>>()
    };
    let both = ["--digest-algorithm", "sha-256", "--digest-algorithm", "md5"];
    for (flags, expected) in [(&[][..], &["MD5"][..]), (&both, &["SHA-256", "MD5"])] {
        let server = Server::with(flags);
        server.user(ALICE);
        assert_eq!([offered(&server, ALICE), offered(&server, BOB)], [expected, expected]);
    }
}

#[test]
fn md5_is_refused_where_it_is_not_offered() {
    let offer = ["--digest-algorithm", "sha-512-256"];
    let server = Server::with(&offer);
    // On PostgreSQL a command hashes the password by its own settings.
    let add = [&["user", "add", ALICE, "--password-stdin"][..], &offer].concat();
    Outcome::of(&mut server.site.command(&add), PASSWORD).succeeds();
    server.client(ALICE).with_friends();
    for (algorithm, status) in [("MD5", 401), ("SHA-256", 200), ("SHA-512-256", 200)] {
        let credentials =
            Challenge::of(&server, algorithm).answer(ALICE, PASSWORD, ("GET", INDEX), 1);
        server.anonymous().get_with(INDEX, "Authorization", &credentials).expect(status);
    }
}

#[test]
fn a_digest_uri_may_lack_the_query_unless_that_chooses_the_target() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let send = |method: &str, target: &str| {
        let path = target.split('?').next().unwrap();
        let credentials = Challenge::of(&server, "MD5").answer(ALICE, PASSWORD, (method, path), 1);
        server.anonymous().request(method, target).header("Authorization", &credentials).send()
    };
    let colour = alice.in_lists("list[1]/@q:colour?xmlns(q=urn:example:phone)");
    send("GET", &format!("{}?q=work", alice.lists_collection())).expect(200);
    send("GET", &colour).expect(200);
    assert_contains(&send("DELETE", &colour).problem(400), "lacks the query");
    assert_contains(
        &send("GET", "/rls/flat?uri=sip:a@example.com").problem(400),
        "lacks the query",
    );
}

#[test]
fn a_password_may_come_in_latin_1() {
    for flags in [&[][..], &["--no-digest"]] {
        let server = Server::with(flags);
        let add = [&["user", "add", "zoë@example.com", "--password-stdin"], flags].concat();
        server.site.run_with_input(&add, "grüße\n").succeeds();
        for (credentials, status) in [
            (&b"zo\xeb:gr\xfc\xdfe"[..], 200),
            ("zoë:grüße".as_bytes(), 200),
            (b"zo\xeb:gr\xfc\xdf", 401),
        ] {
            let header = format!("Basic {}", BASE64_STANDARD.encode(credentials));
            server.anonymous().get_with("/service", "Authorization", &header).expect(status);
        }
    }
}

#[test]
fn a_slow_upload_without_credentials_gets_its_challenge_and_no_broken_pipe() {
    let server = Server::start();
    let mut wire = Wire::to(&server);
    wire.send(format!("PUT {INDEX} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 50000\r\n\r\n"));
    for _ in 0..50 {
        wire.send([b' '; 1000]);
        sleep(Duration::from_millis(100));
    }
    let answer = wire.rest();
    assert!(answer.starts_with("HTTP/1.1 401") && answer.contains("Digest realm"), "{answer}");
}

#[test]
fn continue_is_sent_only_when_the_body_is_wanted() {
    let server = Server::start();
    server.user(ALICE);
    let expect = format!("Expect: 100-continue\r\nContent-Length: {}\r\n", FRIENDS.len());
    let status = |wire: &mut Wire| {
        let mut line = [0; 12];
        wire.0.read_exact(&mut line).unwrap();
        String::from_utf8_lossy(&line[9..]).into_owned()
    };
    let mut anonymous = Wire::to(&server);
    anonymous.send(format!("PUT {INDEX} HTTP/1.1\r\nHost: localhost\r\n{expect}\r\n"));
    assert_eq!(status(&mut anonymous), "401");
    assert_eq!(
        status(&mut Wire::begin(&server, "PUT", &INDEX.replace("alice", "bob"), &expect)),
        "403"
    );
    let mut wire = Wire::begin(&server, "PUT", INDEX, &expect);
    assert_eq!(status(&mut wire), "100");
    wire.send(FRIENDS);
    assert_contains(&wire.rest(), "HTTP/1.1 201");
}

#[test]
fn javas_default_accept_gets_atom_and_a_browsers_gets_a_page() {
    let server = Server::start();
    let alice = server.user(ALICE);
    for (accept, expected) in [
        ("text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", "application/atom+xml"),
        ("text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8", "text/html"),
    ] {
        assert_eq!(alice.get_with(&alice.path("changes"), "Accept", accept).media_type(), expected);
    }
}

#[test]
fn a_put_with_content_range_changes_nothing() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let put =
        alice.request("PUT", INDEX).header("Content-Range", "bytes 0-9/100").body("", lists_of(""));
    assert_contains(&put.send().problem(400), "Content-Range");
    assert_eq!(alice.lists(), FRIENDS);
}

#[test]
fn http_1_0_gets_no_chunks() {
    let server = Server::start();
    let admin = server.user_with_role(ALICE, "admin");
    admin.put_services(services_of(&inline_service("sip:team@example.com"))).expect(201);
    let index = admin.request("GET", "/xcap-root/rls-services/global/index");
    let answer = index.header("Connection", "keep-alive").send_raw().expect(200);
    assert!(answer.headers("Transfer-Encoding").is_empty());
    assert_eq!(answer.xml().members().len(), 1);
}

#[test]
fn an_empty_content_type_counts_as_none() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let send = |method, target: &str, body: &str| {
        alice.request(method, target).header("Content-Type", "").body("", body).send_raw()
    };
    send("PUT", INDEX, FRIENDS).expect(201);
    send("PUT", &alice.in_lists("list[@name='new']"), "<list name='new'/>").expect(201);
    send("POST", &alice.lists_collection(), &titled("Other", "")).expect(201);
}

#[test]
fn the_draft_flag_counts_in_the_namespace_of_the_early_protocol() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let flag = r#"<control xmlns="http://purl.org/atom/app#"><draft>yes</draft></control>"#;
    let entry =
        titled("Ada", &format!(r#"<link rel="related" href="sip:ada@example.com"/>{flag}"#));
    assert!(alice.create(&alice.new_list("friends"), &entry).is_draft());
    assert_lacks(&alice.lists(), "sip:ada");
}

#[test]
fn an_ipv6_host_is_escaped_in_a_link_and_has_its_brackets_in_the_document() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let friends = alice.new_list("friends");
    let escaped = "sip:bo@%5B2001:db8::1%5D";
    for (name, href) in [("bo", "sip:bo@[2001:db8::1]"), ("cy", "sip:cy@%5B2001:db8::1%5D")] {
        let member = alice.create(&friends, &contact(name, href));
        assert_eq!(member.link("related"), escaped.replace("bo", name));
        assert_eq!(member.native().attribute("uri"), format!("sip:{name}@[2001:db8::1]"));
        let before = alice.lists();
        alice.edit(&member, str::to_owned).expect(200);
        assert_eq!(alice.lists(), before);
    }
}

/// RFC 4825 §8.2.3 puts an element after its last namesake, and last of all if it has none.
#[test]
fn a_wildcard_inserts_before_foreign_elements_where_the_rfc_allows_it() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let list =
        |members: &str| lists_of(&format!("<list><entry uri='sip:a@h'/>{members}<x:end/></list>"));
    alice.put_lists(list("")).expect(201);
    alice
        .put_element(&alice.in_lists("list/*[@uri='sip:b@h']"), "<entry uri='sip:b@h'/>")
        .expect(201);
    alice
        .put_element(&alice.in_lists("list/*[@name='c']"), "<list name='c'/>")
        .xcap_error("schema-validation-error");
    alice.put_element(&alice.in_lists("list/*[3][@name='c']"), "<list name='c'/>").expect(201);
    assert_eq!(alice.lists(), list("<entry uri='sip:b@h'/><list name='c'/>"));
}

#[test]
fn a_tel_uri_names_the_account_of_that_number() {
    let server = Server::start();
    server.user("+12025550101@example.com").with_friends();
    let phone = server.anonymous().signed_in("tel:+12025550101", PASSWORD);
    for user in ["tel:+12025550101", "tel%3A%2B1-202-555-0101"] {
        assert_eq!(
            phone.get(&format!("/xcap-root/resource-lists/users/{user}/index")).text(),
            FRIENDS
        );
    }
    phone.get("/users/tel:+12025550101/service").expect(200);
}

#[test]
fn a_name_in_another_case_signs_in_where_only_one_account_fits() {
    let server = Server::start();
    for name in ["Carl@example.com", "Carol@Example.com", "carola@example.com"] {
        server.site.add_user(name, "user");
    }
    let carol = server.client("carol@example.com").with_friends();
    assert_eq!(server.client("Carol@example.com").lists(), FRIENDS);
    let path = carol.xcap(LISTS, "index");
    let digest = Challenge::of(&server, "MD5").answer("carol", PASSWORD, ("GET", &path), 1);
    server.anonymous().get_with(&path, "Authorization", &digest).expect(200);

    server.site.add_user("CAROL@example.com", "user");
    carol.get("/service").expect(401);
    server.site.add_user("carol@example.com", "user");
    carol.get(&path).expect(404);
    server.client("Carol@example.com").get(&path).expect(403);
    server.client("cArol@example.com").get("/service").expect(401);
}

#[test]
fn the_xcap_root_may_carry_the_domain_as_in_openxcap() {
    let server = Server::on(Site::new(), &[], &[]);
    server.user(ALICE).with_friends();
    let caps = server.anonymous().get("/xcap-root@example.com/xcap-caps/global/index").expect(401);
    assert_contains(&caps.header("WWW-Authenticate"), "Digest realm=\"example.com\"");
    let alice = server.anonymous().signed_in("alice", PASSWORD);
    for user in ["alice", "sip:alice@example.com"] {
        let path = format!("/xcap-root@example.com/resource-lists/users/{user}/index");
        assert_eq!(alice.get(&path).expect(200).text(), FRIENDS);
    }
}
