//! Several addresses for one contact: their order, their export, and importing a file again.

use super::*;

const ADA: &str = "<entry uri='sip:ada@example.com' c:label='desk'><display-name>Ada</display-name>\
    <c:address uri='tel:+12025550100;ext=204' label='work'/><c:address uri='mailto:ada@example.org'/>\
    <c:address uri='tel:2001;phone-context=example.com' label='fax; \"old\", =1'/></entry>";

fn document(entries: &str) -> String {
    lists_of(&format!("<list name='Contacts' xmlns:c='{CONTACT}'>{entries}</list>"))
}

#[test]
fn the_main_address_is_the_one_most_likely_to_reach_the_contact() {
    let file = "Name,E-mail,E-mail 2,Phone,Phone 2,SIP\n\
                A,a@example.org,a@example.com,201,+12025550101,a@example.net\n\
                B,b@example.org,b@example.com,202,+12025550102,\n\
                C,c@example.org,c@example.com,203,,\nD,d@example.org,,204,,\nE,e@example.org,,,,\n";
    let local = |number| format!("tel:{number};phone-context=example.com");
    let expected = [
        format!(
            "A: sip:a@example.net, tel:+12025550101, mailto:a@example.com, {}, mailto:a@example.org",
            local(201)
        ),
        format!("B: tel:+12025550102, mailto:b@example.com, {}, mailto:b@example.org", local(202)),
        format!("C: sip:c@example.com, {}, mailto:c@example.org", local(203)),
        format!("D: {}, mailto:d@example.org", local(204)),
        "E: sip:e@example.org".into(),
    ];
    assert_eq!(read(&site(), file, &[]).0, expected);
}

#[test]
fn two_people_with_one_number_both_stay_and_two_rows_of_one_person_are_joined() {
    let file = "Name,Phone,Mobile\nAda,+12025550100,\nBob,+12025550100,+12025550102\nAda,+12025550100,+12025550101\n";
    let site = site();
    let (found, said) = read(&site, file, &[]);
    let expected = [
        "Ada: tel:+12025550100, tel:+12025550101 [mobile]",
        "Bob: tel:+12025550102 [mobile], tel:+12025550100",
    ];
    assert_eq!(found, expected);
    assert_contains(&said, "line 3: \"tel:+12025550100\" is in the same list on line 2");
    assert_contains(&import_file(&site, file, &[]).succeeds(), "nothing changed");
}

#[test]
fn every_export_imports_back_with_the_same_addresses_labels_and_order() {
    let (home, away) = (site(), site());
    let stored = document(&format!(
        "{ADA}<entry uri='mailto:b@example.org'><c:address uri='sip:b@h'/></entry>"
    ));
    import_file(&home, &stored, &[]).succeeds();
    for format in ["csv", "vcard", "vcard4"] {
        let file = exported(&home, format);
        assert_contains(
            &import_file(&home, &file, &["--country", "DE"]).succeeds(),
            "nothing changed",
        );
        assert_eq!(read(&away, &file, &[]).0, contacts(&stored), "{file}");
    }
    let cards = exported(&home, "vcard4");
    for line in
        ["VERSION:4.0", "TEL;VALUE=uri;TYPE=work:tel:+12025550100;ext=204", "EMAIL:ada@example.org"]
    {
        assert_contains(&cards, &format!("\r\n{line}\r\n"));
    }
}

#[test]
fn a_file_that_an_earlier_release_imported_corrects_its_contacts_and_adds_none() {
    let local = ";phone-context=example.com";
    for (name, uri, file, corrected) in [
        (
            "Ada",
            "sip:a@example.org",
            "Name,Mobile,E-mail\nAda,07700 900101,a@example.org",
            "Ada: tel:+447700900101 [mobile], mailto:a@example.org",
        ),
        (
            "Ada",
            &format!("tel:07700900101{local}"),
            "Name,Mobile\nAda,07700 900101",
            "Ada: tel:+447700900101",
        ),
        (
            "Ada",
            "tel:+4903023125101",
            "Name,Phone\nAda,+49 (030) 23125101",
            "Ada: tel:+493023125101",
        ),
        (
            "Ada",
            "tel:+4903023125102;ext=3",
            "Name,Phone\nAda,+49 (030) 23125102 x3",
            "Ada: tel:+493023125102;ext=3",
        ),
        (
            "Ada",
            &format!("tel:02079460104;ext=12{local}"),
            "Name,Phone\nAda,020 7946 0104 x12",
            "Ada: tel:+442079460104;ext=12",
        ),
        (
            "Ada",
            "tel:+44(0)2079460101",
            "Name,Phone\nAda,tel:+44(0)2079460101",
            "Ada: tel:+442079460101",
        ),
        (
            "Ada",
            "tel:+12025550199",
            "Name,Phone 1 - Label,Phone 1 - Value,Mobile\nAda,Fax,+12025550199,+12025550101",
            "Ada: tel:+12025550101",
        ),
        (
            "Ada",
            "tel:+12025550100",
            "Name,Phone,Extension\nAda,+12025550100,204",
            "Ada: tel:+12025550100;ext=204",
        ),
        (
            "Ada",
            "tel:+12025550102",
            "Name,Work Phone,Mobile\nAda,+12025550101,+12025550102",
            "Ada: tel:+12025550101 [work], tel:+12025550102 [mobile]",
        ),
        (
            "Ada",
            "sip:a@example.org",
            "Name,Surname,Cellulare,Email\nAda,Quill,+12025550101,a@example.org",
            "Ada Quill: tel:+12025550101 [mobile], mailto:a@example.org",
        ),
    ] {
        let server = Server::start();
        let alice = server.user(ALICE);
        let entry = format!("<entry uri='{uri}'><display-name>{name}</display-name></entry>");
        import_file(&server.site, document(&entry), &[]).succeeds();
        let id = alice.member(name).id();
        let import = || import_file(&server.site, file, &["--country", "GB"]).succeeds();
        assert_eq!(import(), "CSV: 0 added, 1 changed, 0 removed\n", "{file}");
        assert_eq!(contacts(&alice.lists()), [corrected]);
        assert_eq!(alice.member(corrected.split(':').next().unwrap()).id(), id, "{file}");
        assert_eq!(import(), "CSV: nothing changed\n", "{file}");
    }
}

#[test]
fn references_follow_a_contact_whose_main_address_an_import_corrects() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let steps = "resource-lists/list[@name=\"Contacts\"]/entry[@uri=\"sip:a@example.org\"]";
    let path = node(&format!("resource-lists/users/sip:{ALICE}/index"), steps);
    let best = format!("<list name='best'><entry-ref ref='{path}'/></list>");
    let ada = "<entry uri='sip:a@example.org'><display-name>Ada</display-name></entry>";
    let stored = lists_of(&format!("<list name='Contacts'>{ada}</list>{best}"));
    alice.put_lists(&*stored).expect(201);
    alice.put_document(LISTS, "other", lists_of(&best)).expect(201);
    let service = |name: &str| {
        let list = node(&alice.xcap(LISTS, name), "resource-lists/list[@name=\"best\"]");
        let list = format!("<resource-list>{}{list}</resource-list>", server.url);
        format!("<service uri='sip:{name}@example.com'>{list}</service>")
    };
    let services = services_of(&(service("index") + &service("other")));
    alice.put_document(SERVICES, "index", services).expect(201);
    let reached = || {
        ["index", "other"].map(|name| {
            let flat = format!("/rls/flat?uri=sip:{name}@example.com");
            alice.get_with(&flat, "Accept", "text/uri-list").expect(200).text().trim().to_owned()
        })
    };

    let file = "Name,Mobile,Email\nAda,+12025550101,a@example.org\n";
    let import = || import_file(&server.site, file, &[]).succeeds();
    assert_eq!(import(), "CSV: 0 added, 3 changed, 0 removed\n");
    assert_eq!(reached(), ["tel:+12025550101"; 2]);
    assert_eq!(import(), "CSV: nothing changed\n");

    alice.request("POST", &alice.changes()[0].link("urn:rosterpub:undo")).send().expect(200);
    assert_eq!(reached(), ["sip:a@example.org"; 2]);
    assert_eq!(alice.lists(), stored);
}

#[test]
fn a_merge_keeps_the_addresses_that_only_the_document_has_and_tells_namesakes_apart() {
    let site = site();
    import_file(&site, document(ADA), &[]).succeeds();
    let file = "Name,Phone,E-mail\nAda,+12025550101,ada@example.org\nAda,+12025550102,\nBob,+12025550103,ada@example.org\n";
    assert_eq!(import_file(&site, file, &[]).succeeds(), "CSV: 2 added, 1 changed, 0 removed\n");
    let ada = "Ada: sip:ada@example.com [desk], tel:+12025550101, mailto:ada@example.org, tel:+12025550100;ext=204 [work], tel:2001";
    assert_contains(&contacts(&exported(&site, "xml"))[0], ada);
    assert_eq!(import_file(&site, file, &[]).succeeds(), "CSV: nothing changed\n");
}

#[test]
fn people_who_share_a_number_stay_themselves_whichever_of_their_rows_are_imported_again() {
    let (ada, bob) = ("Ada,+12025550100,+12025550101\n", "Bob,+12025550100,+12025550102\n");
    let table = |rows: &[&str]| format!("Name,Home Phone,Mobile Phone\n{}", rows.concat());
    let site = site();
    let (stored, _) = read(&site, table(&[ada, bob]), &[]);
    for rows in [&[bob][..], &[bob, ada], &[ada], &[ada, bob]] {
        assert_eq!(import_file(&site, table(rows), &[]).succeeds(), "CSV: nothing changed\n");
        assert_eq!(contacts(&exported(&site, "xml")), stored);
    }

    // The first release stored Ada under her mobile number, and Bob under the one that they share.
    let entry = |name, last| {
        format!("<entry uri='tel:+1202555010{last}'><display-name>{name}</display-name></entry>")
    };
    import_file(&site, document(&(entry("Ada", 1) + &entry("Bob", 0))), &["--replace"]).succeeds();
    import_file(&site, table(&[ada, "Bob,+12025550100,\n"]), &[]).succeeds();
    let both = ["Ada: tel:+12025550101 [mobile], tel:+12025550100 [home]", "Bob: tel:+12025550100"];
    assert_eq!(contacts(&exported(&site, "xml")), both);
}

#[test]
fn a_new_contact_does_not_take_the_main_address_that_a_stored_one_keeps() {
    let site = site();
    import_file(&site, document(ADA), &[]).succeeds();
    let file = "Name,SIP,E-mail,Phone\nAda,,ada@example.org,\nBob,ada@example.com,,+12025550102\n";
    import_file(&site, file, &[]).succeeds();
    let found = contacts(&exported(&site, "xml"));
    assert_contains(&found[0], "Ada: sip:ada@example.com");
    assert_eq!(found[1], "Bob: tel:+12025550102, sip:ada@example.com");
    let file = "Name,SIP,E-mail\nAda,,ada@example.org\nCy,ada@example.com,\n";
    let said = import_file(&site, file, &[]).succeeds();
    assert_contains(&said, "line 3: another contact in the list has \"sip:ada@example.com\"");
}

#[test]
fn a_row_that_gives_a_contact_quite_another_name_is_pointed_out() {
    let site = site();
    let import =
        |name| import_file(&site, format!("Name,Phone\n{name},+12025550100\n"), &[]).stderr;
    import("Ada Quill");
    assert_lacks(&import("Ada Reed"), "renamed");
    assert_contains(
        &import("Bob"),
        r#""Ada Reed" is renamed "Bob", who has the same main address"#,
    );
}

#[test]
fn an_assistant_or_a_pager_comes_after_a_persons_own_number_wherever_the_label_stands() {
    let site = site();
    let own = "TEL;TYPE=CELL:+12025550101";
    for file in [
        card("3.0", &format!("FN:Ada\nTEL;TYPE=PAGER:+12025550109\n{own}")),
        card("2.1", &format!("FN:Ada\nX-MS-TEL;VOICE;ASSISTANT:+12025550109\n{own}")),
        card(
            "3.0",
            &format!("FN:Ada\na.TEL:+12025550109\na.X-ABLabel:_$!<AssistantPhone>!$_\n{own}"),
        ),
        "Name,Phone 1 - Type,Phone 1 - Value\nAda,Pager ::: Home,+12025550109 ::: +12025550101"
            .into(),
        "Name,Phone 1 - Type,Phone 1 - Value\nAda,Home ::: * Work,+12025550109 ::: +12025550101"
            .into(),
        "Name,Assistant's Phone,Business Phone,Ext\nAda,+12025550109,+12025550101,204".into(),
    ] {
        let (found, _) = read(&site, &file, &[]);
        assert!(found[0].starts_with("Ada: tel:+12025550101"), "{found:?} from {file}");
        assert_contains(&found[0], "tel:+12025550109 [");
    }
}
