//! Subscriptions and their positions across restarts, backups and several gateways.

use super::*;
use crate::sip::servers::Postgres;

#[test]
fn a_restart_and_a_restore_go_on_from_the_stored_position() {
    let (mut server, alice, topic) = hub();
    let subscriber = Subscriber::to(&server, &topic);
    let uris = numbered(3);
    alice.add("t", &uris[0]);
    subscriber.await_entries(1);
    settle(&server);
    subscriber.behave(confirming(|| Reply::Never));
    alice.add("t", &uris[1]);
    subscriber.await_requests("POST", 2);
    server.kill();
    subscriber.behave(answering(200));
    server.restart();
    assert_eq!(subscriber.await_added(2), uris[..2]);
    settle(&server);

    server.kill();
    let without_hub = Server::on(server.site.twin(), &HUB[..2], &[]);
    without_hub.client(ALICE).add("t", &uris[2]);
    let backup = server.site.folder().join("backup").display().to_string();
    without_hub.site.run(&["backup", &backup]).succeeds();
    let site = Site::new();
    site.run(&["restore", &backup]).succeeds();
    let restored = Server::on(site, &HUB, &[]);
    assert_eq!(subscriber.await_added(3), uris);
    restored.site.run(&["check"]).succeeds();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn two_gateways_push_each_entry_once_and_one_goes_on_without_the_other() {
    let postgres = Postgres::start();
    let (mut first, alice, topic) = hub_on(Site::on_postgres(&postgres.url()), &HUB);
    let second = Server::on(first.site.twin(), &HUB, &[]);
    let subscriber = Subscriber::to(&first, &topic);
    await_subscriptions(&second, 1);
    let (uris, clients) = (numbered(42), [alice, second.client(ALICE)]);
    for (number, uri) in uris[..40].iter().enumerate() {
        clients[number % 2].add("t", uri);
    }
    subscriber.await_entries(40);
    [&first, &second].into_iter().for_each(settle);
    assert_eq!(subscriber.await_added(40), uris[..40]);

    // Whichever gateway is pushing when both are killed, the one that comes back repeats the push.
    subscriber.behave(confirming(|| Reply::Never));
    let pushes = subscriber.received("POST").len();
    clients[0].add("t", &uris[40]);
    subscriber.await_requests("POST", pushes + 1);
    first.kill();
    drop(second);
    subscriber.behave(answering(200));
    first.restart();
    first.client(ALICE).add("t", &uris[41]);
    assert_eq!(subscriber.await_added(42), uris);
}

#[test]
fn a_change_after_a_restore_does_not_get_the_id_of_one_that_the_restore_undid() {
    let (server, alice, _) = hub();
    let backup = server.site.folder().join("backup").display().to_string();
    server.site.run(&["backup", &backup]).succeeds();
    let site = Site::new();
    site.run(&["restore", &backup]).succeeds();
    let restored = Server::on(site, &HUB, &[]);
    let [lost, later] = [(alice, ADA), (restored.client(ALICE), BEA)].map(|(client, uri)| {
        client.add("t", uri);
        Vec::from_iter(client.entries(&client.path("changes")).iter().map(Element::id))
    });
    assert_ne!(lost[0], later[0]);
    assert_eq!(lost[1..], later[1..]);
}
