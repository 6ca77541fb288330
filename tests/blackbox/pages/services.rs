//! Services.

use super::browser::*;
use crate::harness::*;

fn flat(alice: &Client, query: &str) -> Response {
    alice.get_with(&format!("/rls/flat?uri={query}"), "Accept", "text/uri-list")
}

#[test]
fn a_service_offers_the_packages_that_were_chosen() {
    let (_server, alice, browser) = with_friends();
    let form = browser.home().follow("chess").follow("Make a service");
    let typed =
        [("address", "chess"), ("package", "dialog"), ("more-packages", "as-feature, dialog")];
    let page = form.submit("add-service", &typed).expect(200).says("Cyrille Lévy");
    let status = |package| flat(&alice, &format!("sip:chess@example.com&package={package}")).status;
    assert_eq!(["dialog", "as-feature", "presence"].map(status), [200, 200, 422]);

    let stored = alice.services();
    assert_eq!(stored.matches("<package>").count(), 2);
    let page = page.submit("save-service", &[]).expect(200);
    assert_eq!(alice.services(), stored);
    page.submit("save-service", &[("package", ""), ("more-packages", "")]).expect(200);
    assert_lacks(&alice.services(), "packages");
}

#[test]
fn a_taken_address_brings_suggestions_that_can_be_taken() {
    let (server, alice, browser) = with_friends();
    server.user(BOB).put_services(services_of(&inline_service("sip:club@example.com"))).expect(201);
    let form = browser.home().follow("chess").follow("Make a service");
    form.submit("add-service", &[("address", "a club")]).expect(400).says("not an address");
    let typed = [("address", "club@example.com"), ("name", "Club")];
    let refused = form.submit("add-service", &typed).expect(409).says("already taken");
    let free = refused.value("suggestion");
    refused.submit("add-service", &[("suggestion", &free)]).expect(200).says("Club");
    assert_contains(&flat(&alice, &free).expect(200).text(), "sip:cy@example.net");
}

#[test]
fn the_flat_list_explains_each_dead_reference() {
    let (_server, _, browser) = with_friends();
    let page = browser.home().follow("Friends").follow("Make a service").submit("add-service", &[]);
    let page = page
        .says("3 contacts")
        .says("cannot follow this service")
        .says("First colleague leads nowhere");
    assert_lacks(&page.text().to_lowercase(), "ready");
    page.says("Choir leads nowhere")
        .says("xcap.example.org")
        .follow("Choir")
        .says("Edit reference");
}

#[test]
fn a_service_follows_its_list_when_that_moves_and_can_be_given_another_when_it_goes() {
    let (_server, alice, browser) = with_friends();
    let chess = browser.home().follow("chess");
    let service = chess.follow("Make a service").submit("add-service", &[("address", "c")]).path;
    let friends = browser.home().follow("Friends").follow("Edit").says("These need it");
    friends.submit("move", &[("to", &friends.option("work"))]).expect(200);
    assert_contains(&flat(&alice, "sip:c@example.com").expect(200).text(), "sip:cy@example.net");

    chess
        .follow("Edit")
        .submit("delete", &[])
        .expect(200)
        .follow("Services")
        .says("Its list is missing");
    let page = browser.open(&service).says("leads nowhere");
    page.submit("save-service", &[("list", &page.option("work › Friends"))]).says("Ada Quill");
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn what_the_forms_write_is_valid_in_the_documents_own_prefixes() {
    let (_server, alice, browser) = with_friends();
    let prefixed = format!(
        r#"<s:rls-services xmlns:s="{RLS}" xmlns:x="urn:x"><s:service uri="sip:in@example.com"><s:list/><x:note/></s:service></s:rls-services>"#
    );
    alice.put_services(prefixed).expect(201);
    let services = browser.home().follow("Services");
    let inline = services.follow("sip:in@example.com");
    let inline =
        inline.submit("save-service", &[("name", "Inside"), ("package", "reg")]).expect(200);
    inline
        .follow("Open its list")
        .submit("add-contact", &[("name", "Bo"), ("address", "b@h")])
        .expect(200);
    services.submit("add-service", &[]).expect(200);
    let friends = browser.home().follow("Friends");
    friends.submit("add-list", &[("list-name", "It's \"new\"")]).expect(200);
    friends.follow("Ada Quill").submit("refer", &[]).expect(200);
    assert_contains(
        &alice.services(),
        "<s:packages><s:package>reg</s:package></s:packages><x:note/>",
    );
    assert_valid("rls-services.xsd", &[alice.services()]);
    assert_valid("resource-lists.xsd", &[alice.lists()]);
}

#[test]
fn a_stale_form_changes_only_what_was_changed_in_it() {
    let (_server, alice, browser) = with_friends();
    let page = browser.home().follow("chess").follow("Make a service").submit("add-service", &[]);
    let first = [("address", "club"), ("package", "presence"), ("package", "dialog")];
    page.submit("save-service", &first).expect(200);
    page.submit("save-service", &[("name", "Club")]).says("Club");
    flat(&alice, "sip:club@example.com&package=dialog").expect(200);
}
