//! Contacts, lists and references.

use super::browser::*;
use crate::harness::*;

const ADA: &str = r#"list[@name="friends"]/entry[@uri="sip:ada@example.com"]"#;

#[test]
fn a_rename_changes_only_the_name_and_saving_an_untouched_form_changes_nothing() {
    let (_server, alice, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    for name in ["Ada Quill", "+1 5550142", "First colleague", "Choir", "Edit"] {
        friends.follow(name).submit("save", &[]).expect(200).says("Saved");
    }
    browser.home().follow("work").follow("Edit").submit("save", &[]).expect(200);
    assert_eq!(alice.lists(), FRIENDS);
    friends.follow("Ada Quill").submit("save", &[("name", " Ada <&> Lark ")]).says("Ada <&> Lark");
    friends.follow("Edit").submit("save", &[("name", "Pals")]).expect(200);
    let renamed =
        FRIENDS.replace("Ada Quill", "Ada &lt;&amp;&gt; Lark").replace(">Friends<", ">Pals<");
    assert_eq!(alice.lists(), renamed);
}

#[test]
fn addresses_are_taken_as_people_write_them_and_a_refusal_keeps_the_typing() {
    let (_server, alice, browser) = with_friends();
    let work = browser.home().follow("work");
    for (typed, uri) in
        [("bo@Example.com", "sip:bo@example.com"), ("+1 (555) 010-0100", "tel:+15550100100")]
    {
        work.submit("add-contact", &[("address", typed)]).expect(200);
        assert_contains(&alice.lists(), &format!("<entry uri=\"{uri}\""));
    }
    let before = alice.lists();
    for (name, address, status, cause) in [
        ("Bo \"2\"", "bo@example.com", 409, "already in"),
        ("Eve", "javascript:alert(1)", 400, "is not a sip"),
        ("E\u{1}ve", "eve@example.com", 400, "In the name, XML forbids the character U+0001"),
        ("", " ", 400, "needs a name or an address"),
    ] {
        let page = work.submit("add-contact", &[("name", name), ("address", address)]);
        let page = page.expect(status).says(cause);
        assert_eq!([page.value("name"), page.value("address")], [name, address]);
    }
    assert_eq!(alice.lists(), before);
}

#[test]
fn a_contact_without_an_address_is_a_marked_draft_until_it_gets_one() {
    let (_server, alice, browser) = with_friends();
    let page = browser.home().follow("work").submit("add-contact", &[("name", "Sam")]);
    let page = page.says("Sam Needs an address");
    assert_eq!(alice.lists(), FRIENDS);
    let page = page.follow("Sam").submit("save", &[("address", "sam@example.com")]).expect(200);
    assert_lacks(&page.text(), "Needs an address");
    assert_contains(&alice.lists(), "\"sip:sam@example.com\"><display-name>Sam<");
}

#[test]
fn an_edit_on_a_stale_page_is_caught_and_can_be_sent_again() {
    let (_server, alice, browser) = with_friends();
    let stale = browser.home().follow("Friends").follow("Ada Quill");
    let name = alice.in_lists(&format!("{ADA}/display-name"));
    alice.put_element(&name, "<display-name>Ada Phone</display-name>").expect(200);

    let refused =
        stale.submit("save", &[("name", "Ada Typed")]).expect(409).says("now “Ada Phone”");
    assert_eq!(refused.value("name"), "Ada Typed");
    assert_contains(&alice.lists(), "Ada Phone");
    let saved = refused.submit("save", &[]).expect(200);
    assert_contains(&alice.lists(), "Ada Typed");

    let stale = saved.follow("Ada Typed");
    alice.delete(&alice.in_lists(ADA)).expect(200);
    stale.submit("save", &[("name", "Ada Late")]).expect(404).says("was deleted").says("Ada Late");
}

#[test]
fn a_list_that_gained_a_member_since_its_page_was_opened_is_not_deleted() {
    let (_server, alice, browser) = with_friends();
    let stale = browser
        .home()
        .follow("Friends")
        .follow("Edit")
        .says("inside: 3 contacts, 1 list, 2 references");
    let new = alice.in_lists("list[1]/list[1]/entry[2]");
    alice.put_element(&new, r#"<entry uri="sip:new@example.com"/>"#).expect(201);
    let refused = stale.submit("delete", &[]).expect(409).says("inside: 4 contacts");
    assert_contains(&alice.lists(), "friends");
    refused.submit("delete", &[]).expect(200);
    assert_lacks(&alice.lists(), "friends");
}

#[test]
fn a_list_moves_with_its_members_but_not_into_itself() {
    let (_server, alice, browser) = with_friends();
    let chess = browser.home().follow("chess").follow("Edit");
    let friends = browser.home().follow("Friends").follow("Edit");
    let own = chess.path.rsplit('/').next().unwrap();
    assert_lacks(&friends.html, own);
    friends.submit("move", &[("to", own)]).expect(422).says("into itself");
    chess.submit("move", &[("to", &chess.option("work"))]).expect(200);
    alice.get(&alice.in_lists(r#"list[@name="work"]/list[@name="chess"]/entry"#)).expect(200);
    chess.submit("move", &[("to", &chess.option("(top level)"))]).expect(200);
    alice.get(&alice.in_lists(r#"list[@name="chess"]/entry"#)).expect(200);
}

#[test]
fn a_new_list_may_take_the_name_that_a_renamed_one_gave_up() {
    let (_server, alice, browser) = with_friends();
    let lists = browser.home().follow("Lists");
    lists.submit("add-list", &[("list-name", "work")]).expect(409).says("“work” here already");
    lists.follow("work").follow("Edit").submit("save", &[("name", "Old job")]).expect(200);
    lists.submit("add-list", &[("list-name", "work")]).expect(200);
    assert_contains(&alice.lists(), "<list name=\"work 2\"><display-name>work<");
}

#[test]
fn references_to_ones_own_members_lead_to_them_and_dead_ones_say_why() {
    let (_server, alice, browser) = with_friends();
    let home = browser.home();
    for page in [home.follow("Friends").follow("Ada Quill"), home.follow("chess").follow("Edit")] {
        page.submit("refer", &[("to", &page.option("work"))]).expect(200);
    }
    home.follow("work")
        .follow("Make a service")
        .submit("add-service", &[("address", "w")])
        .expect(200);
    let flat =
        alice.get_with("/rls/flat?uri=sip:w@example.com", "Accept", "text/uri-list").expect(200);
    let flat = flat.text();
    let uris: Vec<_> = flat.lines().filter(|line| !line.starts_with('#')).collect();
    assert_eq!(uris, ["sip:ada@example.com", "sip:cy@example.net"]);

    let work = browser.open(&home.link("work"));
    let path =
        format!("resource-lists/users/sip:{ALICE}/index/~~/resource-lists/list%5b9%5d/entry");
    let added = work
        .follow("For integrators")
        .submit("add-reference", &[("reference-name", "Lost"), ("reference", &path)]);
    assert_contains(&alice.lists(), &format!("<entry-ref ref=\"{path}\""));
    added.follow("Lost").says("This reference cannot be followed");
    assert_lacks(&added.follow("Ada Quill").text(), "cannot be followed");
}

#[test]
fn references_follow_a_contact_that_is_moved_or_readdressed_and_a_list_that_is_moved() {
    let (_server, alice, browser) = with_friends();
    let home = browser.home();
    let refs = home.follow("Lists").submit("add-list", &[("list-name", "refs")]);
    let [ada, cy, chess] = [("Friends", "Ada Quill"), ("chess", "Cyrille Lévy"), ("chess", "Edit")]
        .map(|(list, link)| home.follow(list).follow(link));
    for page in [&ada, &cy, &chess] {
        page.submit("refer", &[("to", &page.option("refs"))]).expect(200);
    }
    refs.follow("Make a service").submit("add-service", &[("address", "r")]).expect(200);
    ada.submit("save", &[("address", "lark@example.com")]).expect(200);
    for page in [&ada, &chess] {
        page.submit("move", &[("to", &page.option("work"))]).expect(200);
    }
    let flat = alice.get_with("/rls/flat?uri=sip:r@example.com", "Accept", "text/uri-list");
    assert_contains(&flat.expect(200).text(), "sip:lark@example.com\r\nsip:cy@example.net\r\n");
}

#[test]
fn a_reference_shows_its_target_as_it_is_now_and_is_marked_once_that_is_gone() {
    let (_server, alice, browser) = with_friends();
    let ada = browser.home().follow("Friends").follow("Ada Quill");
    let work = ada.submit("refer", &[("to", &ada.option("work"))]).path;
    let ada = ada.submit("save", &[("name", "Ada Lark")]).follow("Ada Lark");
    let shown = browser.open(&work).says("Ada Lark sip:ada@example.com From Friends");
    assert_lacks(&shown.text(), "resource-lists");
    ada.says("These need it, and would lead nowhere: Ada Quill work");
    alice.delete(&alice.in_lists(ADA)).expect(200);
    browser.open(&work).says("Ada Quill Its contact has been deleted or moved. Leads nowhere");
}

#[test]
fn a_delete_keeps_a_reference_by_position_on_its_contact() {
    let (_server, alice, browser) = with_friends();
    let second = format!(
        "resource-lists/users/sip:{ALICE}/index/~~/resource-lists/list%5b1%5d/entry%5b2%5d"
    );
    alice
        .put_element(&alice.in_lists("list[2]/entry-ref"), format!("<entry-ref ref='{second}'/>"))
        .expect(201);
    browser.home().follow("Friends").follow("Ada Quill").submit("delete", &[]).expect(200);
    browser.home().follow("work").says("5550142 From Friends");
}

#[test]
fn the_protocols_words_and_ids_appear_only_for_integrators() {
    let (_server, _, browser) = with_friends();
    browser
        .home()
        .follow("Friends")
        .follow("Make a service")
        .submit("add-service", &[])
        .expect(200);
    let mut paths = vec!["/introspection".to_owned(), format!("/users/{ALICE}/members/{:032}", 7)];
    let mut next = 0;
    while let Some(page) = paths.get(next).map(|path| browser.open(path)) {
        let mut html = page.html.clone();
        while let Some(start) = html.find("<summary>For integrators") {
            html.replace_range(start..start + html[start..].find("</details>").unwrap(), "");
        }
        let text = text_of(&html).to_lowercase();
        for word in ["member", "flat list", "package", "xcap root", "resource-lists", "0000-"] {
            assert!(!text.contains(word), "{} says {word:?}: {text}", page.path);
        }
        for href in html.split(" href=\"").skip(1).filter_map(|rest| rest.split(['"', '#']).next())
        {
            // The page of a phone must use the words of that phone's settings.
            let is_exempt =
                ["/static/", "export?", "xml?", "model="].iter().any(|p| href.contains(p));
            if href.starts_with('/')
                && !is_exempt
                && !href.ends_with('&')
                && !paths.iter().any(|p| p == href)
            {
                paths.push(href.to_owned());
            }
        }
        next += 1;
    }
    assert!(next > 20, "only {next} pages were read");
}

#[test]
fn a_list_of_twenty_thousand_opens_and_searches_a_page_at_a_time() {
    let server = Server::start();
    server.user(ALICE).put_lists(numbered_list(20_000)).expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    let first = browser.home().says("20,000 contacts").follow("many").says("1–100 of 20,000");
    let search = |words| browser.open(&format!("{}?q={words}", first.path)).expect(200);
    let added = first.submit("add-contact", &[("address", "new@example.com")]);
    for (page, rows, words) in [
        (first.follow("Next"), 100, "sip:101@example.com"),
        (first.follow("Page 200").follow("Previous"), 100, "19,801–19,900 of 20,001"),
        (added, 1, "sip:new@example.com"),
        (search("SIP:1234"), 11, "11 matches"),
        (search("sip:1").follow("Next"), 100, "101–200 of 11,111"),
        (browser.open(&format!("/ui/users/{ALICE}/search?q=:777@")), 1, "1 match "),
    ] {
        assert!(page.html.len() < 80_000, "{} has {} bytes", page.path, page.html.len());
        assert_eq!(page.says(words).html.matches("class=\"title\"").count(), rows);
    }
    let xml = first.follow("For integrators").says("only the start");
    assert!(xml.html.len() < 200_000);
    assert_eq!(xml.follow("Download the document").html, server.client(ALICE).lists());
}

#[test]
fn markup_is_text_on_every_page_that_links_lead_to_and_only_safe_schemes_are_links() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let name = "'&quot;&gt;&lt;script&gt;alert(1)&lt;/script&gt;";
    let inside = format!(
        r#"<list name="{name}"><entry uri="javascript:alert(1)"><display-name>{name}</display-name></entry>
        <entry uri="JavaScript%3Aalert(2)"/><entry uri="sip:{name}@h"/><entry-ref ref="{name}"/></list>"#
    );
    alice.put_lists(lists_of(&inside)).expect(201);
    alice.put_services(services_of(&inline_service(&format!("javascript:{name}")))).expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    let list = browser.home().link("'\"><script>alert(1)</script>");
    let notes = format!(
        r#"<title>Note</title><summary>{name}</summary><content type="html">{name}&lt;a href="javascript:x"&gt;go&lt;/a&gt;</content>"#
    );
    alice.request("POST", &list).body(ENTRY_TYPE, entry(&notes)).send().expect(201);

    let mut paths =
        vec!["/introspection".to_owned(), format!("/ui/users/{ALICE}/search?q=%22><script>")];
    let (mut next, mut showing) = (0, 0);
    while let Some(page) = paths.get(next).map(|path| browser.open(path).expect(200)) {
        assert_lacks(&page.html, "<script>");
        showing += usize::from(page.text().contains("<script>"));
        for href in page.html.split(" href=\"").skip(1).filter_map(|rest| rest.split('"').next()) {
            assert!(
                ["/", "#", "?", "http://", "sip:"].iter().any(|start| href.starts_with(start)),
                "{href}"
            );
            let href = href.split('#').next().unwrap_or_default().replace("&#38;", "&");
            let is_file =
                ["/static/", "export?", "xml?usage"].iter().any(|part| href.contains(part));
            if href.starts_with('/') && !is_file && !paths.contains(&href) {
                paths.push(href);
            }
        }
        next += 1;
    }
    assert!(showing >= 20, "only {showing} of {next} pages show the markup");
}
