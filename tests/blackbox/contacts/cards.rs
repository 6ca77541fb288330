//! vCards as phones write them.

use super::*;

const ADA: &str = "Ada: tel:+12025550101";

#[test]
fn a_bad_line_or_an_unneeded_property_costs_no_contact_and_swallows_no_line() {
    let site = site();
    for line in [
        &b"NOTE;ENCODING=QUOTED-PRINTABLE:ends in a soft break="[..],
        b"NOTE;CHARSET=klingon;ENCODING=QUOTED-PRINTABLE:=FF=",
        b"NOTE:\x81\x8D\xFF\xFE raw bytes",
        b"X-A;B=\"never closed:value",
        b"PHOTO;ENCODING=BASE64:AAAA\r\nAAAA",
        b"::;;==",
        b"a line of prose",
        b"AGENT:",
        b"URL:not a url",
    ] {
        let file = [
            b"BEGIN:VCARD\r\nVERSION:2.1\r\nFN:Ada\r\n",
            line,
            b"\r\nTEL:+12025550101\r\nEND:VCARD\r\n",
        ];
        assert_eq!(read(&site, file.concat(), &[]).0, [ADA], "{}", line.escape_ascii());
    }
}

#[test]
fn cards_that_were_joined_indented_or_left_open_are_all_read() {
    let site = site();
    let [ada, bob] =
        ["FN:Ada\nTEL:+12025550101", "FN:Bob\nTEL:+12025550102"].map(|c| card("3.0", c));
    for file in [
        ada.trim_end().to_owned() + &bob,
        ada.replace("END:VCARD\r\n", "") + &bob,
        format!("{ada}{bob}").lines().map(|line| format!("    {line}\n")).collect(),
        format!("{ada}\u{FEFF}{bob}"),
    ] {
        assert_eq!(read(&site, &file, &[]).0, [ADA, "Bob: tel:+12025550102"], "{file}");
    }
}

#[test]
fn labels_come_from_types_and_groups_and_any_of_them_can_mark_a_fax() {
    let lines = "FN:Ada\nitem1.X-ABLabel:_$!<HomeFAX>!$_\nitem1.TEL:+12025550198\nTEL;TYPE=\"work,fax\":+12025550199\n\
                 TEL;TYPE=WORK,VOICE,FAX:+12025550101\nitem2.TEL;type=pref:+12025550102\nitem2.X-ABLabel:Boat\n\
                 TEL;X-Attic:+12025550103\nEMAIL;TYPE=INTERNET;TYPE=HOME:ada@example.org\nX-JABBER:ada@example.net\n\
                 IMPP;X-SERVICE-TYPE=Skype:skype:ada.quill";
    let (found, said) = read(&site(), card("3.0", lines), &[]);
    let ada = "Ada: tel:+12025550102 [Boat], tel:+12025550101 [work], tel:+12025550103 [Attic], \
               mailto:ada@example.org [home], im:ada@example.net";
    assert_eq!(found, [ada]);
    for named in ["+12025550198\" is a fax", "+12025550199\" is a fax", "skype:ada.quill"] {
        assert_contains(&said, named);
    }
}

#[test]
fn a_soft_break_keeps_a_space_that_belongs_to_the_name() {
    let file = card(
        "2.1",
        "FN;ENCODING=QUOTED-PRINTABLE;CHARSET=UTF-8:Zo=C3=AB=\n Quill\nTEL:+12025550101",
    );
    assert_eq!(read(&site(), file, &[]).0, ["Zoë Quill: tel:+12025550101"]);
}

#[test]
fn a_number_in_a_note_is_no_property_and_a_property_after_a_note_or_a_photo_is_one() {
    let site = site();
    for lines in [
        "NOTE;ENCODING=QUOTED-PRINTABLE:Assistant=0D=0A=\nTEL: +1 202 555 0199\nTEL:+12025550101",
        "NOTE;ENCODING=QUOTED-PRINTABLE:abc=\nitem1.Tel:+12025550101",
        "PHOTO;ENCODING=BASE64:AAAA\n\n TEL;CELL:+12025550101",
    ] {
        assert_eq!(read(&site, card("2.1", &format!("FN:Ada\n{lines}")), &[]).0, [ADA], "{lines}");
    }
}

#[test]
fn androids_own_labels_and_sip_addresses_are_read() {
    let custom = "TEL;X-CUSTOM(CHARSET=UTF-8,ENCODING=QUOTED-PRINTABLE";
    let lines = format!(
        "FN:Ada\n{custom},=46=61=78):+12025550199\n{custom},=42=C3=A5=74):+12025550101\n\
         TEL;X-Firmenfax:+12025550198\na.TEL:+12025550197\na.X-ABLabel:Faxgerät\n\
         X-ANDROID-CUSTOM:vnd.android.cursor.item/sip_address;ada@example.net;1;;\n\
         X-ANDROID-CUSTOM:vnd.android.cursor.item/nickname;Addie;1;;"
    );
    let ada = "Ada: sip:ada@example.net, tel:+12025550101 [Båt]";
    assert_eq!(read(&site(), card("2.1", &lines), &[]).0, [ada]);
}

#[test]
fn each_name_is_read_in_its_own_charset_and_encoding() {
    let names = [
        &b"FN;CHARSET=windows-1251:\xC8\xF0\xE0"[..],
        b"FN;CHARSET=ISO-8859-1:Zo\xEB",
        b"N;CHARSET=UTF-8;ENCODING=BASE64:UmVlZDtCb2I=",
    ];
    let file = names.iter().zip(1..).flat_map(|(name, n)| {
        let end = format!("\r\nTEL:+1202555010{n}\r\nEND:VCARD\r\n");
        [b"BEGIN:VCARD\r\nVERSION:2.1\r\n", *name, end.as_bytes()].concat()
    });
    let expected = ["Ира: tel:+12025550101", "Zoë: tel:+12025550102", "Bob Reed: tel:+12025550103"];
    assert_eq!(read(&site(), Vec::from_iter(file), &[]).0, expected);
}
