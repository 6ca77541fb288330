use super::*;

fn card(version: &str, lines: &str) -> String {
    format!("BEGIN:VCARD\nVERSION:{version}\n{lines}\nEND:VCARD\n").replace('\n', "\r\n")
}

#[test]
fn each_version_gives_the_same_contact() {
    for file in [
        card(
            "2.1",
            "N;CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:M=C3=\n=BCller;Zo=C3=AB\nTEL;FAX:+1999\nTEL;CELL:+1 555 0100",
        ),
        card(
            "2.1",
            "FN;QUOTED-PRINTABLE;CHARSET=ISO-8859-1:Zo=EB M=FCller\nPHOTO;BASE64:\nAAAA\nAA==\n\nTEL:+15550100",
        ),
        card(
            "2.1",
            "FN:Zoë\n Müller\nAGENT:\nBEGIN:VCARD\nFN:Agent\nTEL:+1999\nEND:VCARD\nTEL:+15550100",
        ),
        card(
            "3.0",
            "fn:Zoë Mül\n\tler\nitem1.TEL:+1999\nitem2.TEL;type=pref:+1-555-0100\nIMPP:skype:zoe",
        ),
        card(
            "4.0",
            "FN:Zoë Müller\nTEL;PREF=2:+1999\nTEL;X-A=\"a:b\";PREF=1;VALUE=uri:tel:+15550100",
        ),
    ] {
        for file in [file.clone(), file.replace("\r\n", "\r"), format!("\u{FEFF}\n{file}\n \n")] {
            assert_eq!(found(&file), ["Contacts|Zoë Müller|tel:+15550100"], "{file}");
            assert_eq!(contents(&file).skipped, [], "{file}");
        }
    }
}

#[test]
fn bytes_in_a_named_charset_or_folded_inside_a_character_are_read() {
    let named =
        b"BEGIN:VCARD\nFN;CHARSET=windows-1251:\xC8\xE2\xE0\xED\nX-SIP:i@example.com\nEND:VCARD";
    assert_eq!(found(named), ["Contacts|Иван|sip:i@example.com"]);
    let split = b"BEGIN:VCARD\r\nFN:Zo\xC3\r\n \xAB\r\nIMPP:sip:z@example.com\r\nEND:VCARD";
    assert_eq!(found(split), ["Contacts|Zoë|sip:z@example.com"]);
}

#[test]
fn categories_and_group_cards_become_lists() {
    let ada =
        "FN:Quill\\, Ada\nUID:17\nTEL:+1999\nIMPP:sip:ada@example.com\nCATEGORIES:myContacts,a\\,b";
    let group = "KIND:group\nFN:Chess\nMEMBER:urn:uuid:17\nMEMBER:sip:bob@example.com";
    let expected = [
        "Chess||sip:bob@example.com",
        "Chess|Quill, Ada|sip:ada@example.com",
        "a,b|Quill, Ada|sip:ada@example.com",
    ];
    assert_eq!(found(card("4.0", ada) + &card("4.0", group)), expected);
}

#[test]
fn each_unusable_card_is_reported_with_its_line_and_cause() {
    let file = [
        card("3.0", "FN:Ada\nEMAIL:ada@example.com"),
        card("3.0", "FN:Bob"),
        card("2.1", "FN;QUOTED-PRINTABLE:Ren=E9\nTEL:+1555"),
        "stray\nwords\nBEGIN:VCARD\nFN:Cy\nTEL:+155".into(),
    ];
    let expected = [
        "line 6: \"Bob\" has no address",
        "line 15: \"stray\" is outside any card",
        "line 17: the card has no END:VCARD, so it may be cut off; left out: \"+155\"",
    ];
    assert_eq!(texts(&contents(file.concat()).skipped), expected);
    assert_eq!(
        found(file.concat()),
        ["Contacts|Ada|sip:ada@example.com", "Contacts|René|tel:+1555"]
    );
    let guessed = "line 10: the name has no fitting CHARSET, and is read as \"René\"";
    assert!(texts(&contents(file.concat()).notes).contains(&guessed.into()));
}
