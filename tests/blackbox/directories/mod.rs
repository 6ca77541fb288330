//! Directories: who reads and edits them, and the ways in which they are served.

mod collections;
mod commands;
mod feeds;
mod mirror;
mod references;
mod rights;

use crate::harness::*;

pub const ADMIN: &str = "root@example.com";
/// A user of another domain than Alice and Bob.
pub const OLGA: &str = "olga@example.org";

pub const STAFF: &str = "/global/resource-lists/staff";
pub const STAFF_XCAP: &str = "/xcap-root/resource-lists/global/staff";
pub const STAFF_FEED: &str = "/global/changes/staff";

/// A site with the directory `staff`, which only example.com reads. Alice edits it, and has put
/// Greta Berg into its list Sales.
pub struct Office {
    pub server: Server,
    pub alice: Client,
    pub bob: Client,
    pub olga: Client,
    /// The collection of the list.
    pub sales: String,
    pub greta: Element,
}

impl Office {
    pub fn new() -> Self {
        Self::on(Server::start())
    }

    pub fn on(server: Server) -> Self {
        let [alice, bob, olga] = [ALICE, BOB, OLGA].map(|user| server.user(user));
        server.site.run(&["directory", "add", "staff", "--readers", "Example.COM"]).succeeds();
        server.site.run(&["directory", "grant", "staff", ALICE]).succeeds();
        let sales = alice.create(STAFF, &titled("Sales", "")).collection();
        let greta = alice.create(&sales, &contact("Greta Berg", "sip:greta@example.com"));
        Self { server, alice, bob, olga, sales, greta }
    }

    /// Runs `rosterpub directory` with these arguments.
    #[track_caller]
    pub fn directory(&self, args: &[&str]) -> String {
        self.server.site.run(&[&["directory"], args].concat()).succeeds()
    }

    /// Leaves the directory to its editors and to example.org.
    pub fn shut_bob_out(&self) {
        self.directory(&["readers", "staff", "example.org"]);
    }

    /// The path of a new secret URL for a feed.
    #[track_caller]
    pub fn secret_feed(&self, user: &str, feed: &str) -> String {
        path_of(&self.server.site.run(&["token", "add", user, "--feed", feed]).succeeds())
    }

    /// What an `<external>` names in order to refer to Sales.
    pub fn sales_anchor(&self) -> String {
        format!("{}{STAFF_XCAP}/~~/resource-lists/list%5b1%5d", self.server.url)
    }

    /// Gives the user a service that refers to Sales, and returns its URI.
    #[track_caller]
    pub fn refer_to_sales(&self, user: &Client) -> String {
        refer(user, &self.sales_anchor())
    }
}

/// The same for any list.
#[track_caller]
fn refer(user: &Client, anchor: &str) -> String {
    let uri = format!("sip:colleagues-{}", user.owner);
    let list = format!(r#"<list><rl:external anchor="{anchor}"/></list>"#);
    user.put_services(services_of(&format!(r#"<service uri="{uri}">{list}</service>"#)))
        .expect(201);
    uri
}

/// A command that opens PostgreSQL itself does not know the server's port.
pub fn path_of(printed_url: &str) -> String {
    url::Url::parse(printed_url.trim()).unwrap().path().to_owned()
}
