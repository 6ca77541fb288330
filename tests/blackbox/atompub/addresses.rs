//! Several addresses for one contact.

use crate::harness::*;

fn link(href: &str, title: &str) -> String {
    let title = if title.is_empty() { String::new() } else { format!(r#" title="{title}""#) };
    format!(r#"<link rel="related" href="{href}"{title}/>"#)
}

/// Each address in a native entry, with its label.
fn stored(entry: &Element) -> Vec<String> {
    let main = (entry.attribute("uri"), entry.get("{urn:rosterpub:contact:1}label"));
    let further = entry.all("urn:rosterpub:contact:1", "address");
    let further =
        further.into_iter().map(|address| (address.attribute("uri"), address.get("label")));
    [main]
        .into_iter()
        .chain(further)
        .map(|(uri, label)| format!("{uri} {}", label.unwrap_or("-")))
        .collect()
}

#[test]
fn further_related_links_are_further_addresses_and_the_first_is_the_main_one() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let [sip, work, mail] = [
        link("sip:ada@example.com", ""),
        link("tel:+12025550101", "work"),
        link("mailto:ada@example.org", ""),
    ];
    let ada =
        alice.create(&alice.new_list("friends"), &titled("Ada", &format!("{sip}{work}{mail}")));
    assert_eq!(
        stored(ada.native()),
        ["sip:ada@example.com -", "tel:+12025550101 work", "mailto:ada@example.org -"]
    );
    assert_contains(&ada.source, &format!("{sip}\n  {work}\n  {mail}"));
    let before = alice.lists();
    alice.edit(&ada, str::to_owned).expect(200);
    assert_eq!(alice.lists(), before);

    let without_mail = alice.edit(&ada, |xml| xml.replace(&mail, "")).expect(200).xml();
    assert_eq!(stored(without_mail.native()), ["sip:ada@example.com -", "tel:+12025550101 work"]);
    assert_eq!(
        alice.changes()[0].title(),
        "Ada lost the address mailto:ada@example.org in friends"
    );

    let swapped =
        alice.edit(&ada, |xml| xml.replace(&sip, "").replace(&work, &format!("{work}{sip}")));
    let swapped = swapped.expect(200).xml();
    assert_eq!(stored(swapped.native()), ["tel:+12025550101 work", "sip:ada@example.com -"]);
    assert_eq!(swapped.id(), ada.id());
}

#[test]
fn addresses_that_came_over_xcap_are_links_and_only_the_main_one_is_in_a_flat_list() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let entry = r#"<rl:entry uri="sip:ada@example.com" xmlns:c="urn:rosterpub:contact:1"><c:address uri="tel:+12025550101" label="work"/></rl:entry>"#;
    alice
        .put_services(services_of(&format!(
            r#"<service uri="sip:team@example.com"><list>{entry}</list></service>"#
        )))
        .expect(201);
    let ada = alice.member("sip:ada@example.com");
    assert_contains(&ada.source, &link("tel:+12025550101", "work"));
    let renamed = alice.edit(&ada, |xml| retitled(xml, "Ada")).expect(200).xml();
    assert_eq!(stored(renamed.native()), ["sip:ada@example.com -", "tel:+12025550101 work"]);
    let flat = alice.get_with("/rls/flat?uri=sip:team@example.com", "Accept", "text/uri-list");
    assert_eq!(flat.text().trim(), "sip:ada@example.com");
}
