//! A SIP server's database on any of the three engines, read and written with their own clients.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use super::servers::{MariaDb, Postgres};
use crate::harness::{Outcome, Server, Site, eventually};

#[derive(Debug, PartialEq)]
pub struct Row {
    /// The user, `doc_type` and `doc_uri`, with spaces between them.
    pub place: String,
    pub etag: String,
    pub doc: String,
}

pub enum Database {
    Postgres(Postgres),
    MariaDb(MariaDb),
    Sqlite(TempDir),
}

impl Database {
    pub fn postgres() -> Self {
        Self::Postgres(Postgres::start())
    }

    pub fn mariadb() -> Self {
        Self::MariaDb(MariaDb::start())
    }

    pub fn sqlite() -> Self {
        let database = Self::Sqlite(TempDir::new().unwrap());
        // Kamailio gives up on a locked file, and in this mode a writer locks no reader out.
        assert_eq!(database.sql("PRAGMA journal_mode=WAL;"), "wal\n");
        database
    }

    /// Makes the tables with the scripts that Kamailio ships.
    pub fn for_kamailio(self) -> Self {
        let engine = self.pick(["postgres", "mysql", "db_sqlite"]);
        let script = |part| {
            fs::read_to_string(format!("/usr/share/kamailio/{engine}/{part}-create.sql")).unwrap()
        };
        let scripts = ["standard", "auth_db", "presence", "rls"].map(script).concat();
        self.sql(&format!("BEGIN;\n{scripts}\nCOMMIT;"));
        self
    }

    /// Makes the columns and keys that OpenSIPS's own scripts make, which Debian does not ship.
    pub fn for_opensips(self) -> Self {
        let id = self.pick(["SERIAL", "INT UNSIGNED AUTO_INCREMENT", "INTEGER"]);
        let blob = self.pick(["BYTEA", "BLOB", "BLOB"]);
        let [username, domain, password, ha1, ha1_sha256, ha1_sha512t256, etag, doc_uri] = [
            "username",
            "domain",
            "password",
            "ha1",
            "ha1_sha256",
            "ha1_sha512t256",
            "etag",
            "doc_uri",
        ]
        .map(|column| format!("{column} VARCHAR(64) NOT NULL DEFAULT ''"));
        self.sql(&format!(
            "CREATE TABLE subscriber (id {id} PRIMARY KEY, {username}, {domain}, {password},
               {ha1}, {ha1_sha256}, {ha1_sha512t256}, UNIQUE (username, domain));
             CREATE TABLE xcap (id {id} PRIMARY KEY, {username}, {domain}, doc {blob} NOT NULL,
               doc_type INTEGER NOT NULL, {etag}, source INTEGER NOT NULL, {doc_uri},
               port INTEGER NOT NULL, UNIQUE (username, domain, doc_type, doc_uri));"
        ));
        self
    }

    /// Adds a subscriber with one of the columns for a password filled.
    pub fn add_subscriber(&self, user: &str, column: &str, value: &str) {
        let (name, domain) = user.split_once('@').unwrap();
        self.sql(&format!(
            "INSERT INTO subscriber (username, domain, {column})
             VALUES ('{name}', '{domain}', '{value}');"
        ));
    }

    pub fn add_row(&self, user: &str, doc_type: u8, doc_uri: &str, doc: impl AsRef<[u8]>) {
        let ((name, domain), doc) = (user.split_once('@').unwrap(), self.literal(doc.as_ref()));
        self.sql(&format!(
            "INSERT INTO xcap (username, domain, doc_type, doc_uri, doc, etag, source, port)
             VALUES ('{name}', '{domain}', {doc_type}, '{doc_uri}', {doc}, 'theirs', 0, 0);"
        ));
    }

    /// Changes a document as an operator's script would: its `etag` stays.
    pub fn change_row(&self, doc_uri: &str, doc: &str) {
        let doc = self.literal(doc.as_bytes());
        self.sql(&format!("UPDATE xcap SET doc = {doc} WHERE doc_uri = '{doc_uri}';"));
    }

    /// Every row of `xcap`, by `doc_type` and then by age.
    pub fn rows(&self) -> Vec<Row> {
        let doc = self.pick(["encode(doc, 'hex')", "HEX(doc)", "hex(doc)"]);
        let columns = format!("username, domain, doc_type, doc_uri, etag, {doc}");
        let table = self.sql(&format!("SELECT {columns} FROM xcap ORDER BY doc_type, id;"));
        let rows = table.lines().map(|line| {
            let cells: Vec<_> = line.split('\t').collect();
            Row {
                place: format!("{}@{} {} {}", cells[0], cells[1], cells[2], cells[3]),
                etag: cells[4].to_owned(),
                doc: String::from_utf8_lossy(&hex::decode(cells[5]).unwrap()).into_owned(),
            }
        });
        rows.collect()
    }

    /// Waits until the rows are as a test expects.
    #[track_caller]
    pub fn rows_when(&self, what: &str, is_so: impl Fn(&[Row]) -> bool) -> Vec<Row> {
        eventually(what, || Some(self.rows()).filter(|rows| is_so(rows)))
    }

    /// Waits until some rls-services row names, or none names, a contact.
    #[track_caller]
    pub fn await_contact(&self, uri: &str, is_named: bool) {
        let names = |row: &Row| row.place.contains(" 8 ") && row.doc.contains(uri);
        self.rows_when(uri, |rows| rows.iter().any(names) == is_named);
    }

    /// Runs `sip import`, and returns its report.
    #[track_caller]
    pub fn import_into(&self, site: &Site, flags: &[&str]) -> String {
        site.run(&[&["sip", "import", "--from", &self.url()], flags].concat()).succeeds()
    }

    /// Starts a gateway that mirrors into this database.
    pub fn mirror(&self, site: Site, flavor: &str, flags: &[&str]) -> Server {
        let mirror =
            ["--domain", "example.com", "--sip-mirror", &self.url(), "--sip-flavor", flavor];
        Server::on(site, &[&mirror, flags].concat(), &[])
    }

    fn literal(&self, bytes: &[u8]) -> String {
        let hex = hex::encode(bytes);
        self.pick([format!("decode('{hex}', 'hex')"), format!("X'{hex}'"), format!("X'{hex}'")])
    }

    /// The one of three spellings that this engine understands.
    fn pick<T>(&self, [postgres, mariadb, sqlite]: [T; 3]) -> T {
        match self {
            Self::Postgres(_) => postgres,
            Self::MariaDb(_) => mariadb,
            Self::Sqlite(_) => sqlite,
        }
    }

    /// The URL as Kamailio's configuration spells it.
    pub fn url(&self) -> String {
        match self {
            Self::Postgres(server) => server.url(),
            Self::MariaDb(server) => server.url(),
            Self::Sqlite(folder) => format!("sqlite:///{}/sip.db", folder.path().display()),
        }
    }

    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        match self {
            Self::Postgres(server) => server.sql(statements),
            Self::MariaDb(server) => server.sql(statements),
            Self::Sqlite(folder) => {
                let mut client = Command::new("sqlite3");
                client.args(["-bail", "-tabs", "-cmd", ".timeout 60000"]);
                Outcome::of(client.arg(folder.path().join("sip.db")), statements).succeeds()
            }
        }
    }

    /// Makes the documents unreachable while `meanwhile` runs.
    pub fn away(&mut self, meanwhile: impl FnOnce()) {
        match self {
            Self::Postgres(server) => server.stop(),
            Self::MariaDb(server) => server.stop(),
            Self::Sqlite(_) => drop(self.sql("ALTER TABLE xcap RENAME TO away;")),
        }
        meanwhile();
        match self {
            Self::Postgres(server) => server.resume(),
            Self::MariaDb(server) => server.resume(),
            Self::Sqlite(_) => drop(self.sql("ALTER TABLE away RENAME TO xcap;")),
        }
    }
}
