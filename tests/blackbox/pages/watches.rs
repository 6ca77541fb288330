//! Watches and secret URLs.

use std::time::{Duration, Instant};

use super::browser::*;
use crate::harness::*;

const BEFORE: &str = r#"
    <list name='a "b"'><entry uri="sip:old@example.com"/>
      <entry uri="sip:ada@example.net"><display-name>Ada</display-name></entry></list>
    <list name="other"/>"#;
const AFTER: &str = r#"
    <list name='a "b"'><entry uri="sip:ada@example.net"><display-name>Ida</display-name></entry></list>
    <list name="other"><entry uri="sip:new@example.com"/></list>"#;

#[test]
fn a_watch_from_the_form_delivers_what_was_chosen_and_nothing_else() {
    let server = Server::start();
    let alice = server.user(ALICE);
    alice.put_lists(lists_of(BEFORE)).expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    let form = browser.home().follow("Watches");
    let (list, all) =
        (form.option("a \"b\""), ["added", "removed", "renamed"].map(|e| ("event", e)));
    let choices = [
        (vec![all[0]], [true, false, false]),
        (vec![all[1]], [false, true, false]),
        (vec![all[2]], [false, false, true]),
        ([&all[..], &[("list", &list)]].concat(), [false, true, true]),
        ([&all[..], &[("domain", "@example.net")]].concat(), [false, false, true]),
    ];
    let pages = choices.map(|(typed, told)| (form.submit("add-watch", &typed).expect(200), told));
    alice.put_lists(lists_of(AFTER)).expect(200);
    for (page, told) in pages {
        let feed = server.anonymous().get(&page.output("secret")).expect(200).text();
        for text in [feed, browser.open(&page.path).text()] {
            let news = ["new@example.com added", "old@example.com removed", "renamed to Ida"];
            assert_eq!(news.map(|words| text.contains(words)), told, "{text}");
        }
    }
    form.submit("add-watch", &[("event", "")]).expect(400).says("at least one");
    form.submit("add-watch", &[("domain", "a b")]).expect(400).says("not a domain");
}

#[test]
fn a_secret_url_is_shown_once_and_works_until_it_is_revoked() {
    let (server, _, browser) = with_friends();
    let page = browser.home().follow("Watches").submit("add-secret", &[]).expect(200);
    let url = page.output("secret");
    assert_contains(&server.anonymous().get(&url).expect(200).text(), "Ada Quill added");
    let again = browser.open(&page.path);
    assert_lacks(&[&*again.html, &page.path].concat(), url.rsplit('/').next().unwrap());
    again.submit("revoke", &[("secret", &again.value("secret"))]).expect(200);
    server.anonymous().get(&url).expect(404);
}

#[test]
fn a_pasted_filter_set_is_checked_and_can_be_renamed_replaced_and_deleted() {
    let (server, _, browser) = with_friends();
    let set = |path: &str| {
        let filter = format!("<filter id='mine'><trigger><added>{path}</added></trigger></filter>");
        format!("<filter-set xmlns='urn:ietf:params:xml:ns:simple-filter'>\n{filter}</filter-set>")
    };
    let form = browser.home().follow("Watches");
    form.submit("paste-watch", &[("xml", &set("//["))])
        .expect(400)
        .says("Line 2")
        .says("<added>//[");
    let page = form.submit("paste-watch", &[("xml", &set("//entry"))]).expect(200);
    assert_contains(&page.html, "message warning");
    let url = page.output("secret");

    page.submit("rename", &[("name", "Newcomers")]).expect(200).says("Newcomers");
    let stale = page.submit("refilter", &[("xml", &set("//*"))]).expect(409).says("<added>//*");
    let page = stale.submit("refilter", &[("xml", &set("//*"))]).expect(200);
    assert_lacks(&page.html, "message warning");
    page.submit("delete", &[]).says("No watches yet");
    server.anonymous().get(&url).expect(404);
}

#[test]
fn a_secret_url_shows_its_subscribers_and_their_last_delivery() {
    let (server, alice, topic) = crate::websub::hub();
    let subscriber = crate::websub::subscriber::Subscriber::to(&server, &topic);
    let browser = Browser::signed_in(&server, ALICE);
    let shows = |words| browser.open(&alice.path("watches")).text().contains(words);
    let deadline = Instant::now() + Duration::from_secs(30);
    let wait_for = |words| {
        while !shows(words) {
            assert!(Instant::now() < deadline, "the page never said {words:?}");
            std::thread::sleep(Duration::from_millis(50));
        }
    };
    wait_for("Nothing delivered yet");
    alice.new_list("Choir");
    wait_for("Last delivered");
    let page =
        browser.open(&alice.path("watches")).says(&format!("Pushed to {} until", subscriber.url));
    assert_lacks(&page.html, &subscriber.callback);
}
