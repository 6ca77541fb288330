//! A gateway that has followed another's commits shows what one shows that loads everything.

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::*;

/// The documents and their tags, and every collection with its codes and tombstones.
fn view(client: &Client) -> String {
    let mut targets = client.fetch(&client.path("service")).collections();
    targets.extend(
        client
            .members()
            .iter()
            .filter_map(|m| m.find(APP, "collection")?.get("href").map(String::from)),
    );
    targets.extend([client.path("changes"), client.xcap(LISTS, "index"), client.xcap(LISTS, "x")]);
    targets.push(client.xcap(SERVICES, "index"));
    let show = |target: &String| {
        let answer = client.get_with(target, "Host", "lists.example.com");
        format!("{} {:?}\n{}\n", answer.status, answer.headers("ETag"), answer.text())
    };
    targets.iter().map(show).collect()
}

fn loaded_afresh(beside: &Server, flags: &[&str]) -> String {
    view(&gateway(beside.site.twin(), flags).client(ALICE))
}

fn edit_at_random(client: &Client, random: &mut StdRng) {
    let mut uris = ["sip:a@h", "sip:b@h", "sip:c@h", "sip:d@h", "sip:e@h"];
    uris.shuffle(random);
    let (name, document) =
        (*["t", "u"].choose(random).unwrap(), ["index", "x"].choose(random).unwrap());
    let mut some = || uris[..random.random_range(0..5)].join(" ");
    let (first, inner) = (list("t", &some()), list("in", &some()));
    let entry =
        format!("<entry uri='{}'><display-name>{}</display-name></entry>", uris[0], uris[1]);
    let answer = match random.random_range(0..12) {
        0 => client.delete(&client.xcap(LISTS, document)),
        1 => client.put_document(LISTS, document, lists_of(&format!("<!--{name}-->{first}"))),
        2..=3 => client.put_lists(lists_of(&format!("<list name='u'>{inner}</list>{first}"))),
        4 => client.put_services(services_of(&inline_service(uris[0]))),
        5 => client.delete(&client.in_lists(&format!("list[@name=\"{name}\"]"))),
        6..=7 => client.delete(&client.entry_path(name, uris[0])),
        8 => client.post_entry(&client.lists_collection(), &titled(uris[0], "")),
        _ => client.put_element(&client.entry_path(name, uris[0]), entry),
    };
    assert!(matches!(answer.status, 200 | 201 | 404 | 409), "{}", answer.text());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn after_any_edits_elsewhere_the_next_read_shows_them_all() {
    let postgres = Postgres::start();
    let gateways = two_gateways(&postgres, &[]);
    let (alice, mut random) = (alice_at(&gateways), StdRng::seed_from_u64(4826));
    for round in 0..60 {
        let (writer, reader) = (&alice[round % 2], &alice[1 - round % 2]);
        (0..random.random_range(1..8)).for_each(|_| edit_at_random(writer, &mut random));
        assert_eq!(view(reader), view(writer), "round {round}");
    }
    assert_eq!(view(&alice[0]), loaded_afresh(&gateways[0], &[]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_another_gateway_prunes_is_gone_here_too() {
    let postgres = Postgres::start();
    let keeper = gateway(Site::on_postgres(&postgres.url()), &[]);
    let alice = alice_with(&keeper, &(list("t", "sip:a@h sip:b@h") + &list("u", "")));
    alice.put_document(LISTS, "x", lists_of("")).expect(201);
    alice.delete(&alice.xcap(LISTS, "x")).expect(200);
    alice.put_lists(lists_of(&list("t", "sip:b@h"))).expect(200);
    alice.add("t", "sip:c@h");
    assert_contains(&view(&alice), "deleted-entry");

    let pruner = gateway(keeper.site.twin(), &["--retention", "1s"]);
    eventually("the log to be pruned", || alice.changes().is_empty().then_some(()));
    drop(pruner);
    assert_lacks(&view(&alice), "deleted-entry");
    assert_eq!(view(&alice), loaded_afresh(&keeper, &[]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn catching_up_fetches_the_change_and_not_the_list() {
    let postgres = Postgres::start();
    let (site, relay) = relay::Relay::before(&postgres);
    let (there, here) = (gateway(site.twin(), &[]), relay.gateway(site, &[]));
    let (writer, reader) = (there.user(ALICE), here.client(ALICE));
    writer.put_lists(numbered_list(20_000)).expect(201);
    let at_start = relay.bytes_fetched();
    // A GET keeps only the text. An edit loads the members, which later changes are applied to.
    reader.add("many", "sip:first@h");
    let before = relay.bytes_fetched();
    let whole_list = before - at_start;
    for number in 0..5 {
        let [one, other] = ["a", "b"].map(|side| format!("sip:{side}{number}@h"));
        writer.add("many", &one);
        reader.add("many", &other);
        assert_contains(&reader.lists(), &one);
    }
    let ten_changes = relay.bytes_fetched() - before;
    assert!(ten_changes < whole_list / 2, "{ten_changes} bytes against {whole_list}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_user_who_is_removed_and_added_again_has_nothing_of_the_old_one() {
    let postgres = Postgres::start();
    let gateways = two_gateways(&postgres, &[]);
    let alice = alice_at(&gateways);
    let index = alice[1].xcap(LISTS, "index");
    alice[1].get(&index).expect(200);
    gateways[0].site.run(&["user", "remove", ALICE]).succeeds();
    alice[0].get(&index).expect(401);
    gateways[0].site.add_user(ALICE, "user");
    alice.iter().for_each(|client| drop(client.get(&index).expect(404)));
}
