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
