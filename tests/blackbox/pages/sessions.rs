//! The cookie, and forms from elsewhere.

use super::browser::*;
use crate::harness::*;
use crate::sip::servers::Postgres;

fn sign_in(server: &Server, next: &str) -> Response {
    let form = encoded(&[("user", "alice"), ("password", PASSWORD), ("next", next)]);
    server.anonymous().request("POST", "/ui/sign-in").body(FORM, form).send().expect(303)
}

#[test]
fn signing_in_leads_to_the_page_that_was_asked_for_and_never_off_the_site() {
    let server = Server::start();
    let wanted = server.user(ALICE).path("changes?before=3");
    let next = Browser::new(server.anonymous()).open(&wanted).expect(401).value("next");
    assert_eq!(sign_in(&server, &next).header("Location"), wanted);
    for next in ["//example.net", "/\\example.net", "https://example.net", "/\t/example.net", ""] {
        assert_eq!(sign_in(&server, next).header("Location"), "/introspection");
    }
}

#[test]
fn the_path_of_the_base_url_comes_once_whether_or_not_a_proxy_takes_it_off() {
    let server = Server::with(&["--base-url", "https://example.com/roster"]);
    server.user(ALICE);
    for path in ["/roster/service", "/service"] {
        let next = Browser::new(server.anonymous()).open(path).expect(401).value("next");
        assert_eq!(sign_in(&server, &next).header("Location"), "/roster/service");
    }
    let browser = Browser::signed_in(&server, ALICE);
    let lists = browser.home().follow("Lists");
    let added = lists.submit("add-list", &[("list-name", "Choir")]).expect(200);
    assert!(added.path.starts_with("/roster/users/"), "{}", added.path);
}

#[test]
fn the_cookie_is_hidden_from_scripts_and_follows_the_base_url() {
    let attributes = |flags: &[&str]| {
        let server = Server::with(flags);
        server.user(ALICE);
        let response = sign_in(&server, "/");
        response.header("Set-Cookie").split_once("; ").unwrap().1.to_owned()
    };
    assert_eq!(attributes(&[]), "Path=/; Max-Age=1209600; HttpOnly; SameSite=Lax");
    assert_eq!(
        attributes(&["--base-url", "https://example.com/lists"]),
        "Path=/lists/; Max-Age=1209600; HttpOnly; SameSite=Lax; Secure"
    );
}

#[test]
fn wrong_passwords_in_the_form_count_against_the_same_limit_as_the_apis() {
    let server = Server::with(&["--max-failed-sign-ins", "3"]);
    let alice = server.user(ALICE);
    let browser = Browser::new(server.anonymous());
    for _ in 0..3 {
        let page = browser.sign_in(ALICE, "guess").expect(403).says("password is wrong");
        assert_eq!(page.value("user"), ALICE);
        assert_lacks(&page.html, "guess");
    }
    browser.sign_in(ALICE, PASSWORD).expect(429).says("Too many wrong passwords");
    alice.get("/service").expect(429);
}

#[test]
fn signing_out_ends_that_session_alone_for_good_and_others_outlive_a_restart() {
    let (mut server, _, browser) = with_friends();
    let (copy, other) = (browser.copy(&server), Browser::signed_in(&server, ALICE));
    browser.open("/ui/sign-out").expect(200);
    browser.post("/ui/sign-out", &[("token", &browser.home().value("token"))]).says("signed out");
    assert_eq!(browser.cookie(), "");
    copy.home().expect(401);
    server.restart();
    copy.copy(&server).home().expect(401);
    other.copy(&server).home().expect(200);
}

#[test]
fn a_new_password_or_a_new_account_of_the_same_name_ends_the_session() {
    let (server, _, browser) = with_friends();
    let passwd = ["user", "passwd", ALICE, "--password-stdin"];
    server.site.run_with_input(&passwd, &format!("{PASSWORD}\n")).succeeds();
    browser.home().expect(401);

    let browser = Browser::signed_in(&server, ALICE);
    server.site.run(&["user", "remove", ALICE]).succeeds();
    browser.home().expect(401);
    server.user(ALICE);
    browser.home().expect(401);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_session_begun_at_one_gateway_holds_and_ends_at_another() {
    let postgres = Postgres::start();
    let site = Site::on_postgres(&postgres.url());
    let [one, two] = [site.twin(), site].map(|site| Server::on(site, &[], &[]));
    let alice = one.user(ALICE);
    let (here, elsewhere) = (Browser::signed_in(&one, ALICE), Browser::signed_in(&one, ALICE));
    let (there, token) = (here.copy(&two), here.home().value("token"));
    let form = [("token", &*token), ("do", "add-list"), ("list-name", "Choir")];
    there.post(&format!("/ui{}", alice.path("resource-lists/index")), &form).expect(200);
    assert_contains(&alice.lists(), "Choir");
    there.post("/ui/sign-out", &form).expect(200);
    here.home().expect(401);

    let change = [("password", PASSWORD), ("new-password", "new-enough"), ("again", "new-enough")];
    elsewhere.home().expect(200);
    elsewhere.copy(&two).home().follow(ALICE).submit("password", &change).expect(200);
    elsewhere.home().expect(401);
}

#[test]
fn a_ticket_that_was_altered_in_any_part_is_none() {
    let (server, _, browser) = with_friends();
    server.user(BOB);
    let (own, bobs) = (browser.cookie(), Browser::signed_in(&server, BOB).cookie());
    let status = |cookie: &str| browser.request("GET", "/").header("Cookie", cookie).send().status;
    assert_eq!(status(&format!("theme=dark; {own}")), 200);
    for (index, part) in bobs.split('.').enumerate() {
        let mut parts: Vec<_> = own.split('.').collect();
        parts[index] = part;
        assert_eq!(status(&parts.join(".")), 401, "part {index}");
    }
    assert_eq!(status("rosterpub-session=..."), 401);
}

#[test]
fn a_cookie_opens_nothing_of_the_api_but_the_change_feed_to_the_script() {
    let (server, alice, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    let (ada, document) = (friends.link("Ada Quill"), alice.xcap(LISTS, "index"));
    let by_script =
        |method, path: &str| browser.request(method, path).header("X-Rosterpub-Page", "1");
    let paths = [&friends.path, &ada, &document, &alice.path("changes"), &alice.path("watches")];
    for path in paths.into_iter().chain([&alice.path("history/resource-lists/index/1")]) {
        for method in ["POST", "PUT", "PATCH", "DELETE"] {
            by_script(method, path)
                .body(ENTRY_TYPE, contact("Eve", "sip:eve@h"))
                .send()
                .expect(401);
        }
    }
    by_script("GET", &document).send().expect(401);
    let feed = |path: &str| by_script("GET", path).header("Accept", "application/atom+xml").send();
    assert_eq!(feed(&alice.path("changes")).expect(200).media_type(), "application/atom+xml");
    feed(&server.user(BOB).path("changes")).expect(403);
    assert_eq!(alice.lists(), FRIENDS);
}

#[test]
fn a_form_needs_the_token_of_its_own_session_and_keeps_what_was_typed() {
    let (server, alice, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    for token in [String::new(), Browser::signed_in(&server, ALICE).home().value("token")] {
        let page = friends.submit("add-contact", &[("token", &token), ("name", "Eve")]).expect(403);
        assert_eq!(page.value("name"), "Eve");
    }
    let (stranger, action) = (Browser::new(server.anonymous()), format!("/ui{}", friends.path));
    let page = stranger.post(&action, &[("do", "add-contact"), ("name", "Eve Long")]);
    page.expect(401).says("session has ended").says("Eve Long");
    assert_lacks(&alice.get(&friends.path).text(), "Eve");
}

#[test]
fn another_origin_can_send_no_form_and_no_api_write_with_remembered_credentials() {
    let (server, alice, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    let token = friends.value("token");
    let form = encoded(&[("token", &token), ("do", "add-contact"), ("address", "eve@example.com")]);
    let sign_in = encoded(&[("user", ALICE), ("password", PASSWORD)]);
    let send = |name: &str, value: &str| {
        let requests = [
            browser.request("POST", &format!("/ui{}", friends.path)).body(FORM, &form),
            browser.request("POST", "/ui/sign-in").body(FORM, &sign_in),
            alice.request("POST", &friends.path).body("text/plain", contact("Mo", "sip:mo@h")),
            alice.request("POST", &alice.path("history/resource-lists/index/1")).body("", ""),
        ];
        requests.map(|request| request.header(name, value).send().status)
    };
    for origin in ["https://example.net", "null", "http://127.0.0.1:1"] {
        assert_eq!(send("Origin", origin), [403; 4], "{origin}");
    }
    for relation in ["cross-site", "same-site"] {
        assert_eq!(send("Sec-Fetch-Site", relation), [403; 4], "{relation}");
    }
    assert_eq!(alice.lists(), FRIENDS);
    assert_eq!(send("Origin", &server.url)[..3], [303, 303, 201]);
}

#[test]
fn a_form_is_filled_in_again_after_signing_in_and_is_not_sent_by_that() {
    let (server, alice, browser) = with_friends();
    let action = format!("/ui{}", browser.home().follow("work").path);
    let later = Browser::new(server.anonymous());
    let typed =
        [("do", "add-contact"), ("name", "Eve & Co"), ("address", "eve@h"), ("password", "x9x")];
    let mut form = later.post(&action, &typed).expect(401);
    assert_lacks(&form.html, "x9x");
    for (password, says) in [("slip", "password is wrong"), (PASSWORD, "signed in again")] {
        let carried = ["next", "kept"].map(|name| form.value(name));
        let fields = [
            ("next", &*carried[0]),
            ("kept", &carried[1]),
            ("user", ALICE),
            ("password", password),
        ];
        form = later.post("/ui/sign-in", &fields).says(says);
    }
    assert_lacks(&form.html, PASSWORD);
    assert_eq!(alice.lists(), FRIENDS);
    form.submit("add-contact", &[]).says("Eve & Co sip:eve@h");
}
