//! Reaching the database, and making its schema.

use url::Url;

use super::servers::{SecondServer, Session};
use super::*;

const TABLES: &str = "SELECT count(*) FROM pg_tables WHERE schemaname = 'rosterpub'";

fn list_users(url: &str) -> Outcome {
    let site = Site::on_sled();
    let mut command = site.bare_command(&["user", "list", "--database-url", url]);
    let outcome = Outcome::of(&mut command, "");
    assert_eq!(std::fs::read_dir(site.folder()).unwrap().count(), 0, "it made a store of its own");
    outcome
}

#[test]
#[ignore = "needs PostgreSQL"]
fn gateways_that_start_together_make_one_schema_and_one_admin() {
    let postgres = Postgres::start();
    for _ in 0..3 {
        let site = Site::on_postgres(&postgres.url());
        let gateways = together(5, |_| gateway(site.twin(), &[]));
        assert_eq!(gateways.iter().filter(|g| g.stdout().contains("password: ")).count(), 1);
        assert_eq!(site.run(&["user", "list"]).succeeds().matches("admin@example.com").count(), 1);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_newer_format_is_refused_untouched() {
    let postgres = Postgres::start();
    postgres.sql("CREATE SCHEMA rosterpub; CREATE TABLE rosterpub.format AS SELECT 3 AS version");
    assert_contains(&list_users(&postgres.url()).fails(), "format 3");
    assert_eq!(postgres.sql(&format!("{TABLES}; TABLE rosterpub.format")), "1\n3\n");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_role_needs_no_more_than_a_schema_of_its_own() {
    let postgres = Postgres::start();
    postgres.sql("CREATE ROLE lists LOGIN PASSWORD 'p@ss/w#rd'");
    let mut url = Url::parse(&postgres.url()).unwrap();
    url.set_username("lists").and(url.set_password(Some("p@ss/w#rd"))).unwrap();
    assert_contains(&list_users(url.as_str()).fails(), "permission denied");
    postgres.sql("CREATE SCHEMA rosterpub AUTHORIZATION lists");
    let site = Site::on_sled();
    let serve = ["serve", "--listen", "127.0.0.1:0", "--demo", "--database-url", url.as_str()];
    let command = site.bare_command(&serve);
    Server::from_command(site, command).anonymous().get("/readyz").expect(200);
    assert_contains(&list_users(url.as_str()).succeeds(), ALICE);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_that_cannot_be_used_is_named_by_its_fault_and_never_by_its_password() {
    let mut postgres = Postgres::start();
    postgres.sql("CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1'");
    let good = postgres.url();
    let secret = Url::parse(&good).unwrap().password().unwrap().to_owned();
    let refuses = |url: &str, cause: &str| {
        let message = list_users(url).fails();
        assert_contains(&message, cause);
        assert_lacks(&message, &secret);
    };
    refuses(&good.replace(&secret, &format!("{secret}x")), "password authentication failed");
    refuses(&good.replace(&secret, &format!("x/{secret}")), "percent-encode");
    refuses(&format!("{good}/{secret}@x"), "percent-encode");
    refuses(&good.replace("postgres://", "mysql://"), "must start with postgres://");
    refuses(&format!("{good}?sslpassword={secret}"), "takes only the parameters");
    refuses(&format!("{good}?sslmode={secret}"), "bad sslmode");
    refuses(&format!("{good}?sslmode=require"), "does not support TLS");
    refuses(&format!("{good}?dbname=missing"), "\"missing\" does not exist");
    refuses(&format!("{good}?dbname=latin"), "in LATIN1");
    postgres.stop();
    refuses(&good, "Connection refused");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tls_is_used_and_the_certificate_checked() {
    let certified = || rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let (own, other, site) = (certified(), certified(), Site::on_sled());
    let (certificate, key) = (own.cert.pem(), own.signing_key.serialize_pem());
    let only_tls = ("pg_hba.conf", "hostssl all all 127.0.0.1/32 scram-sha-256\n");
    let files = [("server.crt", &*certificate), ("server.key", &key), only_tls];
    let postgres = Postgres::with(&["ssl=on"], &files);
    let url = |mode: &str, authority: &str| {
        format!("{}?sslmode={mode}&sslrootcert={}", postgres.url(), site.file("ca.pem", authority))
    };
    list_users(&postgres.url()).succeeds();
    list_users(&url("verify-full", &certificate)).succeeds();
    assert_contains(&list_users(&url("disable", &certificate)).fails(), "no encryption");
    for mode in ["require", "verify-ca", "verify-full"] {
        assert_contains(&list_users(&url(mode, &other.cert.pem())).fails(), "certificate");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn with_sslrootcert_names_and_client_certificates_are_checked_and_faults_are_named() {
    let certified = |name: &str| rcgen::generate_simple_self_signed([name.into()]).unwrap();
    let (own, client, site) = (certified("localhost"), certified("client"), Site::on_sled());
    let files = [
        ("server.crt", &*own.cert.pem()),
        ("server.key", &own.signing_key.serialize_pem()),
        ("clients.crt", &client.cert.pem()),
        ("pg_hba.conf", "hostssl all all 127.0.0.1/32 scram-sha-256 clientcert=verify-ca\n"),
    ];
    let mut postgres = Postgres::with(&["ssl=on", "ssl_ca_file=clients.crt"], &files);
    let authority = format!("{}?sslrootcert={}", postgres.url(), site.file("ca", own.cert.pem()));
    let certificate = site.file("client.crt", client.cert.pem());
    let key = site.file("client.key", client.signing_key.serialize_pem());
    let url = |rest: &str| format!("{authority}&sslcert={certificate}&sslkey={key}&{rest}");
    let refuses = |url: &str, cause: &str| assert_contains(&list_users(url).fails(), cause);
    let by_name = url("sslmode=verify-full&host=localhost&hostaddr=127.0.0.1");
    list_users(&url("sslmode=verify-ca")).succeeds();
    refuses(&url("sslmode=verify-full"), "not valid for name");
    refuses(&format!("{authority}&sslmode=require"), "requires a valid client certificate");
    refuses(&format!("{by_name}&sslrootcert=missing"), "cannot read sslrootcert");
    // The public authorities do not stand in for a file that names none.
    refuses(&format!("{by_name}&sslrootcert={key}"), "sslrootcert has no certificate");

    let mut add = site.bare_command(&["user", "add", ALICE, "--password-stdin"]);
    Outcome::of(add.args(["--database-url", &by_name]), PASSWORD).succeeds();
    let serve = ["serve", "--listen", "127.0.0.1:0", "--database-url", &by_name];
    let mut server = Server::from_command(site.twin(), site.bare_command(&serve));
    let alice = server.client(ALICE);
    let large = numbered_list(20_000);
    alice.put_document(LISTS, "large", &large).expect(201);
    postgres.stop();
    refuses(&by_name, "Connection refused");
    let import = site.run(&["sip", "import", "--from", &by_name]).fails();
    assert_contains(&import, "is unreachable: Connection refused");
    postgres.resume();
    alice.get("/readyz").expect(200);
    server.restart();
    let path = alice.xcap(LISTS, "large");
    assert!(server.client(ALICE).get(&path).expect(200).text() == large);
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn pgbouncer_in_session_mode_serves_the_store_and_the_sip_database() {
    let postgres = Postgres::start();
    let (site, pooler) = (Site::on_postgres(&postgres.url()), SecondServer::pgbouncer(&postgres));
    let gateways = [pooler.gateway(&site), pooler.gateway(&site)];
    let alice = alice_at(&gateways);
    let add_ten =
        |side: usize| (0..10).for_each(|n| alice[side].add("t", &format!("sip:{side}-{n}@h")));
    together(2, add_ten);
    assert_eq!(uris(&alice[0]).len(), 20);

    let tables = "CREATE TABLE subscriber AS
            SELECT 1 AS id, 'bob' AS username, 'example.com' AS domain, 'bobs-password' AS password;
        CREATE TABLE xcap (username text, domain text, doc bytea, doc_type int, etag text,
            source int, doc_uri text, port int, id int)";
    assert_eq!(Session::open(database_url(&site)).run(tables), "");
    site.run(&["sip", "import", "--from", &pooler.url(&site)]).succeeds();
    assert_contains(&site.run(&["user", "list"]).succeeds(), BOB);
}
