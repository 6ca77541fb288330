//! References into directories are followed with the rights of the list's owner.

use super::*;

fn flat(user: &Client, service: &str) -> Response {
    user.get_with(&format!("/rls/flat?uri={service}"), "Accept", "text/uri-list")
}

#[test]
fn a_flat_list_reaches_a_directory_only_while_its_owner_may_read_it() {
    let office = Office::new();
    let rls = office.server.user_with_role("rls@example.net", "rls");
    let (bobs, olgas) = (office.refer_to_sales(&office.bob), office.refer_to_sales(&office.olga));
    // A list server reads every directory, but must not pass one on to somebody who does not.
    assert_contains(&flat(&rls, &bobs).expect(200).text(), "sip:greta@example.com");
    assert_contains(&flat(&rls, &olgas).problem(502), "does not exist");

    office.shut_bob_out();
    flat(&office.bob, &bobs).problem(502);
    assert_lacks(&flat(&rls, &format!("{bobs}&partial=true")).expect(200).text(), "sip:greta");
    assert_contains(&flat(&office.olga, &olgas).expect(200).text(), "sip:greta@example.com");
}

#[test]
fn a_directory_that_everyone_reads_does_not_lead_into_one_that_they_do_not() {
    let office = Office::new();
    let admin = office.server.user_with_role(ADMIN, "admin");
    let public = STAFF_XCAP.replace("staff", "public");
    let list = format!(r#"<list><external anchor="{}"/></list>"#, office.sales_anchor());
    admin.request("PUT", &public).body("", lists_of(&list)).send().expect(201);
    let link = format!("{}{public}/~~/resource-lists/list%5b1%5d", office.server.url);
    for (user, status) in [(&office.bob, 200), (&office.olga, 502)] {
        flat(user, &refer(user, &link)).expect(status);
    }
}
