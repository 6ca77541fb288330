//! What a search finds, on a page and in a collection alike.

use super::browser::*;
use crate::harness::*;

const PEOPLE: &str = r#"<list name="all" xmlns:c="urn:rosterpub:contact:1">
  <entry uri="sip:jm@example.com"><display-name>Jörg Müller</display-name></entry>
  <entry uri="tel:+442079460000"><display-name>Greta Berg</display-name></entry>
  <entry uri="sip:ls@example.com"><display-name>Łucja Strauß</display-name>
    <c:address uri="tel:+1-202-555-0101" label="work"/><c:address uri="mailto:lu@example.org"/></entry>
  <entry uri="tel:2001;phone-context=example.com"><display-name>Front desk</display-name></entry>
</list>"#;

#[test]
fn search_ignores_accents_word_order_and_punctuation_and_sees_every_address() {
    let server = Server::start();
    let alice = server.user(ALICE);
    alice.put_lists(lists_of(PEOPLE)).expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    let list = browser.home().link("all");
    for (words, expected) in [
        ("muller", &["Jörg Müller"][..]),
        ("MU\u{308}LLER jorg", &["Jörg Müller"]),
        ("Berg Greta", &["Greta Berg"]),
        ("Berg, Greta", &["Greta Berg"]),
        ("lucja strauss", &["Łucja Strauß"]),
        ("020 7946 0000", &["Greta Berg"]),
        ("+44 (0)20 7946-0000", &["Greta Berg"]),
        ("greta 0044 20 7946", &["Greta Berg"]),
        ("(202) 5550101", &["Łucja Strauß"]),
        ("lu@example.org", &["Łucja Strauß"]),
        ("2001", &["Front desk"]),
        ("context", &[]),
        ("Greta Müller", &[]),
        ("020 7946 0001", &[]),
    ] {
        let query = encoded(&[("q", words)]);
        let collection = format!("{list}?{query}");
        assert_eq!(titles(&alice.entries(&collection)), expected, "{words}");
        for path in [collection, format!("/ui/users/{ALICE}/search?{query}")] {
            assert_eq!(browser.open(&path).expect(200).titles(), expected, "{path}");
        }
    }
}
