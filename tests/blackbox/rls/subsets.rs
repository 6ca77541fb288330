//! Member codes and `/rls/subset` (draft-hiller-uri-list-index).

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};

use super::*;

const INDICES: &str = "application/resource-lists-indices";
const BITMAP: &str = "application/resource-lists-bitmap";

fn uri(number: usize) -> String {
    format!("sip:{number}@example.com")
}

/// In a new list these get the codes in their URIs, since the list itself is 1.
fn entries(numbers: impl Iterator<Item = usize>) -> String {
    numbers.map(|number| format!(r#"<entry uri="{}"/>"#, uri(number))).collect()
}

impl Client {
    #[track_caller]
    fn expand(&self, media_type: &str, body: &str) -> Response {
        self.request("POST", "/rls/subset").header("Accept", URI_LIST).body(media_type, body).send()
    }

    #[track_caller]
    fn compact(&self, media_type: &str, uris: &[String]) -> Response {
        let request = self.request("POST", &format!("/rls/subset?uri={}", encoded(TEAM)));
        request.header("Accept", media_type).body(URI_LIST, uris.join("\r\n")).send()
    }

    /// The code of each entry, by its URI.
    fn codes(&self) -> BTreeMap<String, String> {
        let document = self.fetch(&self.draft_path());
        let entries = document.descendants().into_iter().filter(|e| e.is(RL, "entry"));
        entries.map(|entry| (entry.attribute("uri"), entry.attribute("membercode"))).collect()
    }
}

#[test]
fn codes_are_hexadecimal_and_the_bit_worth_two_to_the_n_is_code_n() {
    let server = start();
    let alice = server.user(ALICE).serving_team(&entries(2..18), "");
    let some = [2, 3, 10, 17].map(uri);
    let bitmap = format!("{TEAM} {:x}", 4 + 8 + 1024 + 131_072);
    for (media_type, body) in [(INDICES, format!("{TEAM} 2 3 a 11 ")), (BITMAP, bitmap)] {
        let answer = alice.compact(media_type, &some).expect(200);
        assert_eq!((answer.media_type().as_str(), answer.text()), (media_type, body.clone()));
        assert_eq!(lines(alice.expand(media_type, &body)), some);
    }
}

#[test]
fn any_subset_of_200_contacts_survives_both_types_and_its_bitmap_is_under_100_bytes() {
    let server = start();
    let alice = server.user(ALICE).serving_team(&entries(0..200), "");
    let mut random = rand::rngs::StdRng::seed_from_u64(2004);
    for density in 0..=20 {
        let subset: Vec<_> =
            (0..200).filter(|_| random.random_ratio(density, 20)).map(uri).collect();
        for media_type in [INDICES, BITMAP] {
            let body = alice.compact(media_type, &subset).expect(200).text();
            assert!(media_type == INDICES || body.len() < 100, "{body}");
            assert_eq!(lines(alice.expand(media_type, &body)), subset);
        }
    }
}

#[test]
fn the_code_of_a_list_or_a_reference_stands_for_all_that_it_holds() {
    let server = start();
    let members = format!(
        "{}<list>{}</list>{}{}{}",
        entries(2..3),
        entries(4..6),
        external(ALICE, "more"),
        entry_ref(ALICE, "more", &uri(60)),
        external(ALICE, "gone")
    );
    let more = format!(r#"<list name="more">{}</list>"#, entries(60..62));
    let alice = server.user(ALICE).serving_team(&members, &more);
    let expand = |codes: &str| alice.expand(INDICES, &format!("{TEAM} {codes} "));
    assert_eq!(lines(expand("3")), [4, 5].map(uri));
    assert_eq!(lines(expand("6 2")), [2, 60, 61].map(uri));
    assert_eq!(lines(expand("7")), [uri(60)]);
    assert_contains(&expand("1").problem(502), "gone");

    let compact = |numbers: &[usize]| {
        alice.compact(INDICES, &Vec::from_iter(numbers.iter().copied().map(uri)))
    };
    assert_eq!(compact(&[60]).expect(200).text(), format!("{TEAM} 7 "));
    assert_eq!(lines(alice.expand(INDICES, &compact(&[60, 61]).text())), [60, 61].map(uri));
    assert_contains(&compact(&[61]).problem(422), "no code of its own");
    assert_contains(&compact(&[99]).problem(422), "not in the list");
}

#[test]
fn a_service_with_its_list_inside_has_codes_too() {
    let server = start();
    let alice = server.user(ALICE);
    alice.put_services(services_of(&inline_service(TEAM))).expect(201);
    let code = alice.member("sip:member@example.com").member_code();
    assert_eq!(
        lines(alice.expand(INDICES, &format!("{TEAM} {code:x} "))),
        ["sip:member@example.com"]
    );
}

#[test]
fn codes_survive_edits_whole_document_puts_and_a_restart() {
    let mut server = start();
    let alice = server.user(ALICE).serving_team(&entries(2..8), "");
    let mut codes = alice.codes();
    let bitmap = alice.compact(BITMAP, &[3, 4, 7].map(uri)).expect(200).text();
    assert_eq!(alice.member(&uri(4)).member_code().to_string(), codes[&uri(4)]);

    alice.edit(&alice.member(&uri(4)), |entry| retitled(entry, "Four")).expect(200);
    let reordered = entries([7, 99, 6, 5, 4, 2].into_iter());
    alice.put_lists(lists_of(&format!(r#"<list name="team">{reordered}</list>"#))).expect(200);
    let renumbered =
        alice.get(&alice.draft_path()).text().replace("membercode=\"", "membercode=\"1");
    alice.put_draft(&renumbered).expect(200);
    server.restart();

    let alice = server.client(ALICE);
    alice.create(&alice.member("team").collection(), &contact("Later", &uri(100)));
    codes.remove(&uri(3));
    codes.extend([(uri(99), "8".into()), (uri(100), "9".into())]);
    assert_eq!(alice.codes(), codes);
    // The code of the contact that left rests, so the old bitmap calls no stranger.
    assert_eq!(lines(alice.expand(BITMAP, &bitmap)), [7, 4].map(uri));
}

#[test]
fn unknown_bits_are_ignored_and_an_unknown_index_is_refused() {
    let server = start();
    let alice = server.user(ALICE).serving_team(&entries(2..4), "");
    assert_eq!(lines(alice.expand(BITMAP, &format!("{TEAM} FFFFFFFFFFFFFFFFFFF5"))), [uri(2)]);
    for code in ["0", "1f", "fffffffffffff"] {
        assert_contains(&alice.expand(INDICES, &format!("{TEAM} 2 {code} ")).problem(422), code);
    }
}

#[test]
fn a_bitmap_may_follow_its_uri_at_once_where_only_one_service_fits() {
    let server = start();
    let alice = server.user(ALICE).serving_team(&entries(2..8), "");
    let body = format!("{TEAM}a4");
    assert_eq!(lines(alice.expand(BITMAP, &body)), [2, 5, 7].map(uri));

    server.user(BOB).put_services(services_of(&inline_service(&format!("{TEAM}a")))).expect(201);
    assert_eq!(lines(alice.expand(BITMAP, &body)), [2, 5, 7].map(uri));
    let rls = server.user_with_role("rls@example.com", "rls");
    assert_contains(&rls.expand(BITMAP, &body).problem(400), "space");
}

#[test]
fn a_bad_request_is_refused_and_a_bad_body_names_the_byte() {
    let server = start();
    let alice = server.user(ALICE).serving_team(&entries(2..4), "");
    assert_contains(&alice.expand(INDICES, &format!("{TEAM} 2 x ")).problem(400), "byte 24");
    assert_contains(&alice.expand(BITMAP, &format!("{TEAM} 0x4")).problem(400), "byte 23");
    assert_contains(&alice.expand(BITMAP, "").problem(400), "byte 1");
    assert_contains(&alice.compact(BITMAP, &[uri(2), "two".into()]).problem(400), "byte 20");
    assert_contains(&alice.expand(URI_LIST, &uri(2)).problem(400), "uri");
    alice.expand("text/plain", &format!("{TEAM} 4")).problem(415);
    alice.expand(BITMAP, "sip:nobody@example.com 4").problem(404);
    let bob = server.user(BOB);
    bob.expand(BITMAP, &format!("{TEAM} 4")).problem(403);
    bob.compact(BITMAP, &[uri(2)]).problem(403);
}
