//! A contact as a vCard 4 card (RFC 6350) that Linphone can call from.

use askama::Template;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::entry::{self, Line};
use crate::formats::contacts::vcard::{MAX_LINE_BYTES, Version, fold};
use crate::formats::phone_number;
use crate::lists::flatten::{Person, escape_uri};
use crate::lists::{MemberId, uri};

const NOT_IN_URIS: &AsciiSet =
    &CONTROLS.add(b'\\').add(b'^').add(b'`').add(b'{').add(b'|').add(b'}');

#[derive(Template)]
#[template(path = "phonebook/vcard.txt", escape = "none")]
struct Card {
    id: MemberId,
    name: String,
    sip_addresses: Vec<String>,
    /// As text, because Linphone takes the `tel:` of a URI for a part of the number.
    numbers: Vec<(Line, String)>,
    mailboxes: Vec<String>,
}

pub fn write(person: &Person, domain: &str) -> askama::Result<String> {
    let (sip_addresses, numbers, mailboxes) = Default::default();
    let name = text(&entry::name(person));
    let mut card = Card { id: person.id, name, sip_addresses, numbers, mailboxes };
    for address in &person.addresses {
        let target = escape_uri(&address.uri);
        if uri::has_scheme(&target, &["sip", "sips"]) {
            card.sip_addresses.push(target.into());
        } else if uri::scheme(&target).is_none() {
            let host = if target.contains('@') { String::new() } else { format!("@{domain}") };
            card.sip_addresses.push(format!("sip:{target}{host}"));
        } else if let Some(number) = phone_number::dial_string(&target) {
            card.numbers.push((Line::of(address.label.as_deref()), text(&number)));
        } else if let Some(mailbox) = entry::mailbox(address) {
            card.mailboxes.push(text(&mailbox));
        }
    }
    for address in &mut card.sip_addresses {
        *address = utf8_percent_encode(address, NOT_IN_URIS).to_string();
    }
    card.sip_addresses.retain(|address| is_readable(address));
    let mut room = MAX_LINE_BYTES;
    Ok(fold(&(card.render()? + "\n"), &mut room))
}

fn text(text: &str) -> String {
    Version::V4.text(&text.replace(char::is_control, " "))
}

/// Linphone drops a card that it cannot parse, with all the cards after it.
/// SIP allows the brackets of an IPv6 host where other URIs do not.
fn is_readable(address: &str) -> bool {
    !address.ends_with(':') && fluent_uri::Uri::parse(&*address.replace(['[', ']'], "")).is_ok()
}
