//! Standbys and publications.

use super::servers::{SecondServer, Session};
use super::*;
use crate::ops::sign_in::Phone;

/// The process id of a session that waits for a synchronous standby, other than `except`.
fn waiting_for_standby(postgres: &Postgres, except: &str) -> String {
    let waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    eventually("a commit to wait for the standby", || {
        postgres.sql(waiting).lines().find(|pid| *pid != except).map(String::from)
    })
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_repeated_write_is_acknowledged_only_when_the_synchronous_standby_has_it() {
    let mut postgres = Postgres::start();
    let mut gateways = two_gateways(&postgres, &[]);
    let alice = alice_at(&gateways);
    // The test's own statements go to the database `postgres`, and must not wait.
    postgres.sql(
        "ALTER DATABASE postgres SET synchronous_commit = local;
        ALTER SYSTEM SET synchronous_standby_names = '*'",
    );
    postgres.stop();
    postgres.resume();
    // A commit in the same second as the last one may be refused as late, and that refusal waits
    // for the standby too.
    thread::sleep(std::time::Duration::from_secs(1));
    let end = |pid: &str| postgres.sql(&format!("SELECT pg_terminate_backend({pid}, 60000)"));
    let put = |client: &Client| {
        let request = client.request("PUT", &client.xcap(LISTS, "index"));
        let document = lists_of(&list("t", "sip:a@h"));
        let answer = request.body("application/resource-lists+xml", document).try_send();
        answer.ok().map(|answer| answer.status)
    };
    thread::scope(|scope| {
        // Ending the session leaves the commit made on the primary, and the gateway sends it again.
        let first = scope.spawn(|| put(&alice[0]));
        let sent = waiting_for_standby(&postgres, "");
        end(&sent);
        let sent_again = waiting_for_standby(&postgres, &sent);
        gateways[0].kill();
        assert_eq!(first.join().unwrap(), None);
        end(&sent_again);

        // The client tries another gateway, which finds nothing left to write.
        assert_eq!(uris(&alice[1]), ["sip:a@h"]);
        let second = scope.spawn(|| put(&alice[1]));
        waiting_for_standby(&postgres, &sent_again);
        assert!(!second.is_finished());
        let _standby = SecondServer::standby(&postgres);
        assert_eq!(second.join().unwrap(), Some(200));
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_hot_standby_serves_reads_and_backups_and_once_promoted_writes() {
    let postgres = Postgres::start();
    let primary = gateway(Site::on_postgres(&postgres.url()), &[]);
    let writer = alice_with(&primary, &list("t", "sip:a@h"));
    let standby = SecondServer::standby(&postgres);
    let (site, server) = (&primary.site, standby.gateway(&primary.site));
    let reader = server.client(ALICE);
    assert_eq!(uris(&reader), ["sip:a@h"]);
    assert_eq!(try_add(&reader, "sip:refused@h"), Some(503));
    reader.get("/readyz").expect(503);
    reader.signed_in(ALICE, "a wrong guess").get(&reader.path("service")).expect(401);
    let phone = Phone::new(&server);
    assert_eq!([1, 2, 1].map(|count| phone.get(count).status), [200, 200, 401]);

    writer.add("t", "sip:b@h");
    eventually("the standby to follow", || (uris(&reader).len() == 2).then_some(()));
    let url = standby.url(site);
    Outcome::of(&mut site.bare_command(&["backup", "copy", "--database-url", &url]), "").succeeds();
    site.run(&["backup", "original"]).succeeds();
    let read = |name| std::fs::read(site.folder().join(name)).unwrap();
    assert!(read("copy") == read("original"));

    assert_eq!(Session::open(&url).run("SELECT pg_promote()"), "t");
    reader.add("t", "sip:c@h");
    phone.get(2).expect(401);
    let phone = Phone::new(&server);
    phone.get(1).expect(200);
    assert_eq!(Session::open(&url).run("SELECT count(*) FROM rosterpub.nonces"), "1");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_publication_of_all_tables_hinders_no_write() {
    let postgres = Postgres::with(&["wal_level=logical"], &[]);
    let site = Site::on_postgres(&postgres.url());
    assert_eq!(Session::open(database_url(&site)).run("CREATE PUBLICATION p FOR ALL TABLES"), "");
    let server = gateway(site, &[]);
    let alice = alice_with(&server, &list("t", "sip:a@h sip:b@h"));
    alice.delete(&alice.entry_path("t", "sip:a@h")).expect(200);
    assert_eq!(uris(&alice), ["sip:b@h"]);
    Phone::new(&server).get(1).expect(200);
    server.anonymous().get("/readyz").expect(200);
    server.site.run(&["user", "remove", ALICE]).succeeds();
}
