//! Import into Blink's address book, and export from it.

use super::*;

const BOOK: &str = "sipsimple_addressbook";

/// Bob is in two groups, and Blink follows him and lets him see Alice. Cy has no scheme and no group.
fn blinks_document() -> String {
    let contact = |id: &str, uri: &str, policy: &str, subscribe: bool| {
        format!(
            "<b:contact id='{id}'><b:name>{id}</b:name><b:uris default='u{id}'><b:uri id='u{id}' uri='{uri}' type='SIP'/></b:uris>\
             <b:dialog><b:policy>default</b:policy><b:subscribe>false</b:subscribe></b:dialog>\
             <b:presence><b:policy>{policy}</b:policy><b:subscribe>{subscribe}</b:subscribe></b:presence></b:contact>"
        )
    };
    let group = |name| {
        format!(
            "<b:group id='{name}'><b:name>{name}</b:name><b:contacts><b:contact_id>Bob</b:contact_id></b:contacts></b:group>"
        )
    };
    let derived =
        |name| format!("<list name='{name}'><entry uri='sip%3Abob%40example.com'/></list>");
    let book = [
        contact("Bob", "sip%3Abob%40example.com", "allow", true),
        contact("Cy", "cy%40example.com", "default", false),
        group("Chess"),
        group("Work"),
    ];
    let derived = ["sipsimple_presence_rls", "oma_grantedcontacts"].map(derived).concat();
    lists_of(&format!("{derived}<list name='{BOOK}' xmlns:b='{AB}'>{}</list>", book.concat()))
}

fn site_with_blink() -> Site {
    let site = site();
    import_file(&site, blinks_document(), &[]).succeeds();
    site
}

/// Each contact of the address book as `name|groups|addresses`.
fn book(site: &Site) -> Vec<String> {
    let document = exported(site, "xml");
    let tree = roxmltree::Document::parse(&document).unwrap();
    let all = |node: roxmltree::Node<'_, '_>,
               name: &str,
               value: fn(roxmltree::Node<'_, '_>) -> Option<String>| {
        Vec::from_iter(node.descendants().filter(|n| n.has_tag_name((AB, name))).filter_map(value))
    };
    let texts = |node, name| all(node, name, |n| n.text().map(Into::into));
    let describe = |contact: roxmltree::Node<'_, '_>| {
        let groups = tree.descendants().filter(|node| node.has_tag_name((AB, "group")));
        let groups = groups.filter(|g| {
            texts(*g, "contact_id").iter().any(|id| Some(&**id) == contact.attribute("id"))
        });
        let groups = Vec::from_iter(groups.flat_map(|group| texts(group, "name"))).join(",");
        let uris = all(contact, "uri", |n| {
            Some(
                percent_encoding::percent_decode_str(n.attribute("uri")?)
                    .decode_utf8_lossy()
                    .into(),
            )
        });
        let name = all(contact, "name", |n| n.text().map(Into::into)).concat();
        format!("{name}|{groups}|{}", uris.join(","))
    };
    tree.descendants().filter(|node| node.has_tag_name((AB, "contact"))).map(describe).collect()
}

#[test]
fn an_export_has_each_contact_with_its_groups_and_none_of_the_derived_lists() {
    let home = site_with_blink();
    let table = home.run(&["export", ALICE, "--format", "csv"]);
    assert_contains(&table.stderr, "not exported: whom Blink follows, allows and blocks");
    assert_lacks(&table.succeeds(), "granted");
    assert_eq!(exported(&home, "vcard").matches("BEGIN:VCARD").count(), 2);
    for format in ["csv", "vcard", "vcard4"] {
        let (file, away) = (exported(&home, format), site());
        for flags in [&[][..], &["--replace"]] {
            assert_contains(&import_file(&home, &file, flags).succeeds(), "nothing changed");
        }
        import_file(&away, &file, &[]).succeeds();
        assert_eq!(
            book(&away),
            ["Bob|Chess,Work|sip:bob@example.com", "Cy||sip:cy@example.com"],
            "{file}"
        );
    }
    let group =
        home.run(&["export", ALICE, "--format", "vcard", "--list", &format!("{BOOK} / chess")]);
    assert_eq!(group.succeeds().matches("BEGIN:VCARD").count(), 1);
}

#[test]
fn an_import_into_the_address_book_writes_blinks_form_and_keeps_its_derived_lists() {
    let site = site_with_blink();
    let file = "Name,SIP,Mobile,Groups\nRobert,bob@example.com,+12025550102,Choir\nDee,dee@example.com,,work;Choir\nCy,cy@example.com,,\n";
    let import = || import_file(&site, file, &["--list", BOOK]).succeeds();
    assert_contains(&import(), "1 added");
    let expected = [
        "Robert|Chess,Work,Choir|sip:bob@example.com,tel:+12025550102",
        "Cy||cy@example.com",
        "Dee|Work,Choir|sip:dee@example.com",
    ];
    assert_eq!(book(&site), expected);
    let followed = entries(&exported(&site, "xml"));
    assert!(
        followed.contains(&"sipsimple_presence_rls||tel%3A%2B12025550102".into()),
        "{followed:?}"
    );
    assert!(
        !followed.iter().any(|entry| entry.starts_with(BOOK) || entry.contains("dee")),
        "{followed:?}"
    );
    assert_eq!(import(), "CSV: nothing changed\n");
}

#[test]
fn replacing_a_group_or_the_address_book_removes_only_what_it_names() {
    let site = site_with_blink();
    let cy = "Name,SIP\nCy,cy@example.com\n";
    import_file(&site, cy, &["--replace", "--list", &format!("{BOOK} / Work")]).succeeds();
    assert_eq!(book(&site), ["Bob|Chess|sip:bob@example.com", "Cy|Work|cy@example.com"]);
    import_file(&site, cy, &["--replace", "--list", BOOK]).succeeds();
    assert_eq!(book(&site), ["Cy||cy@example.com"]);
    assert_eq!(entries(&exported(&site, "xml")), [""; 0]);
}

#[test]
fn an_import_into_another_list_leaves_blink_alone_and_says_that_blink_will_not_show_it() {
    let site = site_with_blink();
    let before = book(&site);
    let outcome =
        import_file(&site, format!("{TEAM}oma_grantedcontacts,Eve,eve@example.com\n"), &[]);
    assert_contains(&outcome.stderr, "--list sipsimple_addressbook");
    assert_contains(&outcome.succeeds(), "the list oma_grantedcontacts is Blink's own");
    assert_eq!(book(&site), before);
    assert_lacks(&exported(&site, "xml"), "eve@");
}
