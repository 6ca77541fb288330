//! Who gets a page, and what every page carries.

use super::browser::*;
use crate::harness::*;

#[test]
fn a_browser_with_basic_credentials_gets_a_page_that_links_to_every_collection() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let introspection = alice.get("/introspection").text();
    let browser = Browser::new(alice.clone());
    let page = browser.home().expect(200).says("3 contacts in 3 lists").says("Friends 3 contacts");
    let collections: Vec<_> = introspection.split("href=\"").skip(1).collect();
    assert_eq!(collections.len(), 6);
    for href in collections {
        let path = href.split('"').next().unwrap().strip_prefix(&server.url).unwrap();
        assert_contains(&page.html, &format!("href=\"{path}\""));
        assert_contains(&browser.open(path).expect(200).html, "<!doctype html>");
    }
    assert_eq!(page.output("xcap-root"), format!("{}/xcap-root", server.url));
    let feed = format!("title=\"Changes\" href=\"{}/users/{ALICE}/changes\"", server.url);
    assert_contains(&page.html, &format!("rel=\"alternate\" type=\"application/atom+xml\" {feed}"));

    page.follow("Lists").submit("add-list", &[("list-name", "Choir")]).expect(200);
    assert_contains(&alice.lists(), "name=\"Choir\"");
}

#[test]
fn only_a_client_that_prefers_html_gets_it() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    for (accept, is_page) in [
        (ACCEPT, true),
        ("text/html", true),
        ("TEXT/HTML;q=0.9, */*;q=0.1", true),
        ("*/*", false),
        ("text/html;q=0", false),
        ("text/html, */*", false),
        ("application/atom+xml, text/html;q=0.9", false),
        ("application/xml, text/html", false),
    ] {
        for path in ["/".into(), alice.path("changes"), alice.path("resource-lists/index")] {
            let response = alice.get_with(&path, "Accept", accept).expect(200);
            assert_eq!(response.media_type() == "text/html", is_page, "{accept} at {path}");
            assert_contains(&response.header("Vary"), "Accept");
        }
    }
    assert_eq!(alice.get_with(&alice.xcap(LISTS, "index"), "Accept", ACCEPT).text(), FRIENDS);
}

#[test]
fn a_stranger_gets_the_form_with_401_and_only_other_clients_get_a_password_dialog() {
    let server = Server::start();
    let plain = server.anonymous().get_with("/introspection", "Accept", ACCEPT).expect(401);
    assert_contains(&plain.header("WWW-Authenticate"), "Basic realm=");
    let shown =
        Browser::new(server.anonymous()).request("GET", "/introspection").send().expect(401);
    assert_eq!(shown.header("WWW-Authenticate"), "Cookie realm=\"rosterpub\"");
    assert_contains(&shown.text(), "type=\"password\"");
}

#[test]
fn pages_allow_nothing_inline_or_foreign_and_are_never_stored() {
    let (_server, _, browser) = with_friends();
    for path in ["/introspection", "/ui/sign-in", "/ui/nothing", "/nothing"] {
        let response = browser.request("GET", path).send();
        let policy = response.header("Content-Security-Policy");
        for part in ["default-src 'none'", "script-src 'self';", "frame-ancestors 'none'"] {
            assert_contains(&policy, part);
        }
        assert_lacks(&policy, "unsafe");
        assert_eq!(response.header("Cache-Control"), "no-store");
    }
}

#[test]
fn assets_need_no_account_and_are_kept_only_under_their_version() {
    let server = Server::start();
    let anonymous = server.anonymous();
    let html = anonymous.get("/ui/sign-in").expect(200).text();
    let style = html.split('"').find(|part| part.starts_with("/static/style.css?v=")).unwrap();
    let response = anonymous.get(style).expect(200);
    assert_eq!(response.media_type(), "text/css");
    assert_contains(&response.header("Cache-Control"), "immutable");
    assert_contains(&anonymous.get("/static/style.css?v=old").header("Cache-Control"), "no-cache");
    anonymous.get("/static/missing.css").expect(404);
}

#[test]
fn a_user_sees_no_page_of_another_and_sends_them_no_form() {
    let (server, alice, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    server.user(BOB);
    let bob = Browser::signed_in(&server, BOB);
    let token = bob.home().value("token");
    let rests = ["introspection", "changes", "watches", "history/resource-lists/index/1"];
    let own = ["search?q=a", "xml?usage=resource-lists&name=index", "export?format=csv", "import"];
    let paths = rests.into_iter().chain(own).chain(["account"]).map(|rest| alice.path(rest));
    for path in paths.chain([friends.link("Ada Quill"), friends.path.clone()]) {
        let mirrored = format!("/ui{path}");
        let fields = [("token", &*token), ("do", "add-list"), ("list-name", "Bob's")];
        for page in [bob.open(&path), bob.open(&mirrored), bob.post(&mirrored, &fields)] {
            assert_lacks(&page.expect(403).html, "Ada");
        }
    }
    bob.open("/ui/accounts").expect(403);
    assert_eq!(alice.lists(), FRIENDS);
}

#[test]
fn odd_queries_and_forms_get_a_page_and_change_nothing() {
    let (_server, alice, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    for query in ["page=0", "page=18446744073709551615", "page=-1", "at=%00", "q=%ff", "done=x"] {
        browser.open(&format!("{}?{query}", friends.path)).expect(200);
    }
    for (rest, status) in [
        ("changes?before=x", 400),
        ("changes?list=x", 404),
        ("watches/x", 404),
        ("xml", 404),
        ("export?format=pdf", 400),
        ("history/resource-lists/index/99", 404),
    ] {
        browser.open(&format!("/ui{}", alice.path(rest))).expect(status);
    }
    let (action, token) = (format!("/ui{}", friends.path), friends.value("token"));
    browser.post(&action, &[("token", &token), ("do", "dance")]).expect(400).says("no such form");
    browser.post(&action, &[("a", "b"); 401]).expect(400).says("over 400 fields");
    browser
        .request("POST", &action)
        .body("multipart/form-data; boundary=x", "--x\r\n")
        .send()
        .expect(400);
    let put = browser.request("PUT", &action).send().expect(405);
    assert_eq!(put.header("Allow"), "GET, HEAD, POST");
    assert_eq!(alice.lists(), FRIENDS);
}
