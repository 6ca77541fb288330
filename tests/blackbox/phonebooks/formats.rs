//! The shape of each format, as its vendor describes it.

use super::*;

/// A name that would break out of an element, an attribute or a line.
const ODD: &str = r#"Zoë <b>"R&D"</b> ]]>; O'Neil"#;

/// Serves three contacts who can be called, out of order, and one who cannot.
fn server() -> Server {
    let server = Server::start();
    let lists = lists_of(
        r#"<list name="all" xmlns:c="urn:rosterpub:contact:1">
          <entry uri="sip:zoe@example.net;transport=tls">
            <display-name>Zoë &lt;b>"R&amp;D"&lt;/b>&#10;]]&gt;; O'Neil</display-name></entry>
          <entry uri="sip:2101@example.com"><display-name>Greta Berg</display-name>
            <c:address uri="tel:+44-7700-900101" label="mobile"/>
            <c:address uri="tel:+442079460101" label="home"/>
            <c:address uri="mailto:greta@example.com"/></entry>
          <entry uri="mailto:post@example.com"><display-name>Post room</display-name></entry>
          <entry uri="tel:2000;phone-context=example.com"/>
        </list>"#,
    );
    server.user(ALICE).put_lists(lists).expect(201);
    server
}

#[track_caller]
fn fetch(server: &Server, format: &str, root: &str) -> Element {
    let answer = server.anonymous().get(&phonebook(server, ALICE, format, &[])).expect(200);
    assert_eq!(answer.media_type(), "text/xml");
    assert!(answer.xml().is("", root), "{answer}");
    answer.xml()
}

#[test]
fn yealink_and_fanvil_get_one_entry_for_each_contact_in_the_order_of_their_names() {
    let server = server();
    let greta = "Greta Berg|2101|+447700900101|+442079460101";
    let expected = ["2000|2000", greta, &format!("{ODD}|zoe@example.net")];
    for (format, root, fields) in [
        ("yealink", "YealinkIPPhoneDirectory", ["Name", "Telephone", "Telephone", "Telephone"]),
        ("fanvil", "FanvilIPPhoneDirectory", ["Name", "Telephone", "Mobile", "Other"]),
    ] {
        let book = fetch(&server, format, root);
        assert_eq!(directory_entries(&book), expected);
        let greta = &book.all("", "DirectoryEntry")[1].children;
        assert_eq!(Vec::from_iter(greta.iter().map(|field| &field.name)), fields);
    }
}

#[test]
fn cisco_gets_one_entry_for_each_number() {
    let book = fetch(&server(), "cisco", "CiscoIPPhoneDirectory");
    let expected = [
        "2000|2000",
        "Greta Berg|2101",
        "Greta Berg (mobile)|+447700900101",
        "Greta Berg (home)|+442079460101",
        &format!("{ODD}|zoe@example.net"),
    ];
    assert_eq!(directory_entries(&book), expected);
}

#[test]
fn cisco_gets_32_entries_on_a_page_and_32_characters_in_a_name() {
    let server = Server::start();
    let entry = |n| {
        let name = format!("{n:02} {}", "é".repeat(40));
        format!(r#"<entry uri="sip:{n}@example.com"><display-name>{name}</display-name></entry>"#)
    };
    let entries: String = (0..70).rev().map(entry).collect();
    server.user(ALICE).put_lists(lists_of(&format!("<list>{entries}</list>"))).expect(201);
    let mut next = Some(phonebook(&server, ALICE, "cisco", &[]));
    let mut pages = Vec::new();
    while let Some(url) = next {
        let page = server.anonymous().fetch(&url);
        let keys = page.all("", "SoftKeyItem");
        let key = keys.iter().find(|key| key.one("", "Name").text == "Next");
        next = key.map(|key| key.one("", "URL").text.clone());
        pages.push(directory_entries(&page));
    }
    assert_eq!(Vec::from_iter(pages.iter().map(Vec::len)), [32, 32, 6]);
    let expected = (0..70).map(|n| format!("{n:02} {}|{n}", "é".repeat(29)));
    assert_eq!(pages.concat(), Vec::from_iter(expected));
}

#[test]
fn grandstream_gets_typed_numbers_at_the_url_with_its_file_name_added() {
    let server = server();
    let url = phonebook(&server, ALICE, "grandstream", &[]);
    assert!(!url.ends_with(".xml"));
    let book = server.anonymous().fetch(&format!("{url}/phonebook.xml"));
    assert!(book.is("", "AddressBook"));
    let contacts = book.all("", "Contact");
    let name = |at: usize| ["FirstName", "LastName"].map(|part| &*contacts[at].one("", part).text);
    assert_eq!((contacts.len(), name(1), name(2).join(" ")), (3, ["Greta", "Berg"], ODD.into()));
    let phones = contacts[1].all("", "Phone").into_iter().map(|phone| {
        let [number, account] = ["phonenumber", "accountindex"].map(|n| &phone.one("", n).text);
        format!("{} {number} {account}", phone.attribute("type"))
    });
    assert_eq!(
        Vec::from_iter(phones),
        ["Work 2101 0", "Cell +447700900101 0", "Home +442079460101 0"]
    );
}

#[test]
fn snom_gets_its_second_format_by_post() {
    let server = server();
    let url = phonebook(&server, ALICE, "snom", &[]);
    let anybody = server.anonymous();
    let post = anybody.request("POST", &url).body("application/x-www-form-urlencoded", "mac=0004");
    let book = post.send().expect(200).xml();
    assert!(book.is("", "tbook"));
    assert_eq!([book.get("e"), book.get("version")], [Some("2"), Some("2.0")]);
    let greta = book.all("", "contact")[1];
    let texts = ["first_name", "last_name", "email"].map(|name| &*greta.one("", name).text);
    assert_eq!(texts, ["Greta", "Berg", "greta@example.com"]);
    let numbers = greta.one("", "numbers").all("", "number").into_iter();
    let numbers = numbers.map(|one| format!("{} {}", one.attribute("type"), one.attribute("no")));
    assert_eq!(Vec::from_iter(numbers), ["sip 2101", "mobile +447700900101", "home +442079460101"]);
}

#[test]
fn microsip_gets_each_contact_as_attributes() {
    let book = fetch(&server(), "microsip", "contacts");
    assert_eq!(book.get("refresh"), Some("3600"));
    let contacts = book.all("", "contact");
    let greta =
        ["name", "number", "mobile", "phone", "email"].map(|name| contacts[1].attribute(name));
    assert_eq!(
        greta,
        ["Greta Berg", "2101", "+447700900101", "+442079460101", "greta@example.com"]
    );
    assert_eq!(contacts[2].attribute("name"), ODD);
}

#[test]
fn numbers_that_one_entry_has_no_room_for_get_a_further_entry() {
    let server = Server::start();
    let more: String =
        (2..=5).map(|n| format!(r#"<c:address uri="tel:+1202555010{n}"/>"#)).collect();
    let entry = format!(
        r#"<entry uri="sip:1@example.com"><display-name>Desk</display-name>{more}</entry>"#
    );
    let list = format!(r#"<list xmlns:c="urn:rosterpub:contact:1">{entry}</list>"#);
    server.user(ALICE).put_lists(lists_of(&list)).expect(201);
    let expected = ["Desk|1|+12025550102|+12025550103", "Desk (2)|+12025550104|+12025550105"];
    assert_eq!(directory_entries(&fetch(&server, "yealink", "YealinkIPPhoneDirectory")), expected);
    for format in ["vcard", "cisco", "fanvil", "grandstream", "snom", "microsip"] {
        let text = server.anonymous().get(&phonebook(&server, ALICE, format, &[])).text();
        assert_eq!(text.matches("+1202555010").count(), 4, "{text}");
    }
}

#[test]
fn the_vcard_phonebook_is_version_4_with_one_line_for_each_value() {
    let server = server();
    let answer = server.anonymous().get(&phonebook(&server, ALICE, "vcard", &[])).expect(200);
    assert_eq!(answer.media_type(), "text/vcard");
    let text = answer.text();
    assert_eq!(text.matches("BEGIN:VCARD\r\nVERSION:4.0\r\n").count(), 4);
    let greta = "FN:Greta Berg\r\nIMPP:sip:2101@example.com\r\nTEL;TYPE=cell:+447700900101\r\n\
                 TEL;TYPE=home:+442079460101\r\nEMAIL:greta@example.com\r\nEND:VCARD\r\n";
    assert_contains(&text, greta);
    assert_contains(&text, &format!("\r\nFN:{ODD}\r\n"));
}

#[test]
#[ignore = "needs linphone-cli and python3"]
fn linphone_fetches_the_vcard_phonebook_and_finds_every_contact() {
    let server = server();
    let odd = r#"<entry uri="sip:jürgen@example.com"><display-name>Jürgen Umlaut-in-the-address with a name that is long enough to be folded</display-name></entry>
        <entry uri="sip:"/><entry uri="tel:1;postd=w2"/>"#;
    server
        .client(ALICE)
        .put_document(LISTS, "more", lists_of(&format!("<list>{odd}</list>")))
        .expect(201);
    let url = format!("{}{}", server.url, phonebook(&server, ALICE, "vcard", &[]));
    let mut python = tool(&server.site, "python3");
    python.arg(repository("tests/blackbox/phonebooks/linphone.py")).arg(url);
    Outcome::of(&mut python, "").succeeds();
    let found = std::fs::read(server.site.folder().join("friends.json")).unwrap();
    let found: Vec<serde_json::Value> = serde_json::from_slice(&found).unwrap();
    assert_eq!(found.len(), 7, "{found:?}");
    let greta = serde_json::json!({
        "name": "Greta Berg",
        "sip": ["sip:2101@example.com"],
        "tel": ["+447700900101", "+442079460101"],
    });
    assert!(found.contains(&greta), "{found:?}");
    let has = |start: &str| {
        found.iter().any(|one| one["sip"][0].as_str().is_some_and(|uri| uri.starts_with(start)))
    };
    assert!(has("sip:zoe@example.net") && has("sip:j%"), "{found:?}");
}

#[test]
fn a_name_with_an_accent_stands_among_those_without() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let list = alice.new_list("all");
    for (n, name) in ["Zeno", "Émile", "eva", "Dora"].into_iter().enumerate() {
        alice.create(&list, &contact(name, &format!("sip:{n}@example.com")));
    }
    let book = fetch(&server, "yealink", "YealinkIPPhoneDirectory");
    assert_eq!(directory_entries(&book), ["Dora|3", "Émile|1", "eva|2", "Zeno|0"]);
}
