//! Passwords and accounts.

use super::browser::*;
use crate::harness::*;

const NEW: &str = "fig-harbour-9021";
const ROOT: &str = "root@example.com";

#[test]
fn a_password_change_needs_the_old_one_and_signs_out_every_other_browser() {
    let (server, alice, browser) = with_friends();
    let (other, page) = (Browser::signed_in(&server, ALICE), browser.home().follow(ALICE));
    let change = |old, again| {
        page.submit("password", &[("password", old), ("new-password", NEW), ("again", again)])
    };
    assert_lacks(&change("guess", NEW).expect(403).says("present password is wrong").html, NEW);
    change(PASSWORD, "slip").expect(400).says("differ");
    other.home().expect(200);
    change(PASSWORD, NEW).expect(200).says("password is changed");
    other.home().expect(401);
    alice.get("/service").expect(401);
    alice.signed_in(ALICE, NEW).get("/service").expect(200);
}

#[test]
fn a_new_password_needs_eight_characters() {
    let server = Server::start();
    server.user_with_role(ROOT, "admin");
    let browser = Browser::signed_in(&server, ROOT);
    let accounts = browser.home().follow("Accounts");
    let add = |new| accounts.submit("add-account", &[("user", "bob"), ("new-password", new)]);
    // Seven characters in fourteen bytes.
    for short in ["", "1", "ééééééé"] {
        add(short).expect(400).says("at least 8 characters");
        let typed = [("password", PASSWORD), ("new-password", short), ("again", short)];
        browser.home().follow(ROOT).submit("password", &typed).expect(400).says("at least 8");
    }
    add("12345678").expect(200);
    server.client(ROOT).get("/service").expect(200);
}

#[test]
fn a_password_change_revokes_the_secret_urls_only_if_asked_to() {
    let (server, alice, browser) = with_friends();
    let urls = [(); 2].map(|()| crate::watches::secret_url(&server, &alice.path("changes")));
    let statuses = || urls.each_ref().map(|url| server.anonymous().get(url).status);
    let page = || browser.home().follow(ALICE).says("revoke all secret URLs");
    let typed = [("password", PASSWORD), ("new-password", NEW), ("again", NEW)];
    page().submit("password", &typed).expect(200);
    let revoking = |old| {
        let typed = [("password", old), typed[1], typed[2], ("revoke-urls", "yes")];
        page().submit("password", &typed)
    };
    revoking("guess").expect(403);
    assert_eq!(statuses(), [200; 2]);
    revoking(NEW).expect(200).says("all secret URLs are revoked");
    assert_eq!(statuses(), [404; 2]);
}

#[test]
fn an_admin_adds_changes_and_removes_an_account() {
    let server = Server::start();
    server.user_with_role(ROOT, "admin");
    let browser = Browser::signed_in(&server, ROOT);
    let accounts = browser.home().follow("Accounts");
    let typed = [("user", "bob"), ("new-password", PASSWORD)];
    let bobs = accounts.submit("add-account", &typed).says("bob@example.com user").follow(BOB);
    accounts.submit("add-account", &typed).expect(409).says("exists already");
    bobs.follow("Open their lists").says("You are in the account of bob@example.com");

    let bob = Browser::signed_in(&server, BOB);
    bobs.submit("role", &[("role", "rls")]).expect(200);
    let lists = bob.home().follow("Lists");
    lists.submit("add-list", &[("list-name", "x")]).expect(403).says("only reads");
    bobs.submit("password", &[("new-password", NEW), ("again", NEW)]).expect(200);
    bob.home().expect(401);

    bobs.submit("remove", &[("confirm", "bob")]).expect(400);
    let api = server.anonymous().signed_in(BOB, NEW);
    api.get("/service").expect(200);
    bobs.submit("remove", &[("confirm", BOB)]).expect(200);
    api.get("/service").expect(401);
}

#[test]
fn nobody_changes_their_own_role_or_removes_themselves_and_users_add_nobody() {
    let server = Server::start();
    for (user, role) in [(ALICE, "user"), (ROOT, "admin")] {
        server.user_with_role(user, role);
        let browser = Browser::signed_in(&server, user);
        let page = browser.home().follow(user);
        let token = page.value("token");
        let fields = [("token", &*token), ("role", "rls"), ("confirm", user), ("user", BOB)];
        let send = |path: &str, what| {
            browser
                .post(path, &[&fields[..], &[("do", what), ("new-password", NEW)]].concat())
                .status
        };
        assert_eq!([send(&page.path, "role"), send(&page.path, "remove")], [403; 2]);
        assert_eq!(send("/ui/accounts", "add-account"), if user == ROOT { 200 } else { 403 });
        browser.open(&page.path).says(&format!("with the role {role}"));
    }
}

fn add_from_file<'a>(browser: &'a Browser, file: &[u8]) -> Page<'a> {
    let fields = [("token", &*browser.home().value("token")), ("do", "add-accounts")];
    browser.upload("/ui/accounts", &fields, file)
}

#[test]
fn an_admin_adds_accounts_from_a_file_and_sees_each_password_once() {
    let server = Server::start();
    server.user_with_role(ROOT, "admin");
    let alice = server.user(ALICE);
    let browser = Browser::signed_in(&server, ROOT);
    let file =
        b"Name;User name;Role\r\nBob;bob;\r\nAlice;alice;\r\nZo\xEB;zo\xEB@example.org;Admin\r\n";
    let page = add_from_file(&browser, file).says("2 accounts added").says("Not used: “Name”");
    assert!(page.is_no_store);
    let text = page.says("alice@example.com exists already").text();
    for (user, role, metrics) in [(BOB, "user", 403), ("zoë@example.org", "admin", 200)] {
        let (_, rest) = text.split_once(&format!("{user} {role} ")).unwrap();
        let password = rest.split(' ').next().unwrap();
        server.anonymous().signed_in(user, password).get("/metrics").expect(metrics);
        assert_lacks(&[browser.open("/ui/accounts").html, server.log()].concat(), password);
    }
    alice.get("/service").expect(200);
    add_from_file(&Browser::signed_in(&server, ALICE), b"eve\n").expect(403);
}

#[test]
fn a_file_with_one_bad_row_adds_no_account() {
    let server = Server::start();
    server.user_with_role(ROOT, "admin");
    let browser = Browser::signed_in(&server, ROOT);
    for (file, cause) in [
        ("bob\n\nnot a name\n", "line 3:"),
        ("bob,chief\n", "line 1: the role is"),
        ("user\nbob\nBob@example.com\n", "line 3: Bob@example.com is in the file twice"),
        ("user,role\n", "1 to 1000 accounts"),
    ] {
        assert_eq!(
            add_from_file(&browser, file.as_bytes()).expect(400).says(cause).focused(),
            "file"
        );
    }
    assert_lacks(&browser.open("/ui/accounts").text(), "bob");
}
