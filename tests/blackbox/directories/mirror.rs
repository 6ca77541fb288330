//! Edits and rights reach the SIP server's table.

use super::*;
use crate::sip::database::Database;

#[test]
#[ignore = "needs sqlite3"]
fn the_mirror_follows_an_editors_change_and_a_change_of_readers() {
    let database = Database::sqlite().for_opensips();
    // A restart changes the port, so the reference uses an alias.
    let root = "http://xcap.example.com/xcap-root";
    let mut office = Office::on(database.mirror(Site::new(), "opensips", &["--root-alias", root]));
    refer(
        &office.bob,
        &format!("{root}/resource-lists/global/staff/~~/resource-lists/list%5b1%5d"),
    );
    database.await_contact("sip:greta@example.com", true);
    office.alice.create(&office.sales, &contact("Noor", "sip:noor@example.com"));
    database.await_contact("sip:noor@example.com", true);

    office.shut_bob_out();
    database.await_contact("sip:greta@example.com", false);
    office.directory(&["grant", "staff", BOB]);
    database.await_contact("sip:greta@example.com", true);

    office.server.kill();
    office.directory(&["revoke", "staff", BOB]);
    office.server.restart();
    database.await_contact("sip:greta@example.com", false);
}
