//! Writes vCard 3.0, which address books and phones read most widely, and 4.0.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::iter::once;

use super::{MEMBER, PRODUCT, VERBATIM};
use crate::formats::contacts::Selection;
use crate::formats::contacts::address::is_stable;
use crate::formats::contacts::path::Path;
use crate::formats::contacts::rows::{Row, rows};
use crate::formats::phone_number::dial_string;
use crate::lists::{Address, Document, Kind, Violation, uri};
use crate::xml::text::normalize_line_ends;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    V3,
    V4,
}

/// In bytes, without the line end (RFC 2425 §5.8.1).
pub const MAX_LINE_BYTES: usize = 75;

/// One card for each contact, whose categories are the lists that hold it. The first card also
/// carries the lists themselves and the references. Even one line may be far larger than the
/// document, so a piece holds at most one list's path.
pub fn write(
    document: &Document,
    selection: &Selection,
    version: Version,
) -> Result<impl Iterator<Item = String> + use<>, Violation> {
    let (contacts, mut others): (Vec<_>, Vec<_>) =
        rows(document, selection)?.into_iter().partition(|row| row.kind.member() == Kind::Entry);
    let mut cards = Vec::<(Row, Vec<Path>)>::new();
    let mut index = HashMap::<_, usize>::new();
    for row in contacts {
        let details = row.addresses.iter().map(|a| (a.uri.clone(), a.label.clone()));
        match index.entry((row.name.clone(), details.collect::<Vec<_>>())) {
            Entry::Occupied(card) => cards[*card.get()].1.push(row.path),
            Entry::Vacant(place) => {
                place.insert(cards.len());
                cards.push((row, Vec::new()));
            }
        }
    }
    let pieces = cards.into_iter().flat_map(move |(row, more_lists)| {
        let more_lists =
            more_lists.into_iter().map(move |list| format!(",{}", version.text(&list.to_string())));
        let members = std::mem::take(&mut others).into_iter().map(|other| {
            let [kind, name, key] = [other.kind.name(), &other.name, &other.key].map(escape);
            format!("\n{MEMBER}:{kind};{};{name};{key}", escape(&other.path.to_string()))
        });
        once(start_of_card(version, &row.name, &row.addresses))
            .chain(once(format!("CATEGORIES:{}", version.text(&row.path.to_string()))))
            .chain(more_lists)
            .chain(members)
            .chain(once("\nEND:VCARD\n".into()))
    });
    let mut room = MAX_LINE_BYTES;
    Ok(pieces.map(move |piece| fold(&piece, &mut room)))
}

/// A card's name and addresses, with a line feed after each line.
fn start_of_card(version: Version, name: &str, addresses: &[Address]) -> String {
    let number = if version == Version::V3 { "3.0" } else { "4.0" };
    let main = addresses.first().map(|main| uri::plain(&main.uri)).unwrap_or_default();
    let mut out = format!("BEGIN:VCARD\nVERSION:{number}\nPRODID:{PRODUCT}\n");
    out += &format!(
        "FN:{}\nN:;{};;;\n",
        version.text(if name.is_empty() { &main } else { name }),
        escape(name)
    );
    for (index, address) in addresses.iter().enumerate() {
        let standard = standard_property(version, &address.uri);
        let is_number = standard.as_ref().is_some_and(|standard| standard.name.starts_with("TEL"));
        let kind = match address.label.as_deref().filter(|_| standard.is_some()) {
            Some(kind @ ("work" | "home")) => Some(kind),
            Some("mobile") if is_number => Some("cell"),
            _ => None,
        };
        let label = address.label.as_deref().filter(|_| kind.is_none());
        let is_altered = standard.as_ref().is_none_or(|s| !s.is_exact);
        let needs_group = label.is_some() || (is_altered && addresses.len() > 1);
        let group = if needs_group { format!("item{}.", index + 1) } else { String::new() };
        if let Some(Standard { name, value, .. }) = standard {
            let kind = kind.map(|kind| format!(";TYPE={kind}")).unwrap_or_default();
            let preference = match version {
                _ if index > 0 || addresses.len() == 1 => "",
                Version::V3 => ";TYPE=pref",
                Version::V4 => ";PREF=1",
            };
            out += &format!("{group}{name}{kind}{preference}:{value}\n");
        }
        if is_altered {
            out += &format!("{group}{VERBATIM}:{}\n", version.text(&address.uri));
        }
        if let Some(label) = label {
            out += &format!("{group}X-ABLabel:{}\n", version.text(label));
        }
    }
    out
}

/// An address as any reader of vCard knows it.
struct Standard {
    name: &'static str,
    value: String,
    /// Whether our import makes the stored URI of it again.
    is_exact: bool,
}

fn standard_property(version: Version, stored: &str) -> Option<Standard> {
    let mut address = uri::plain(stored).into_owned();
    // Blink leaves the scheme out.
    if uri::scheme(&address).is_none() {
        let is_number = dial_string(&format!("tel:{address}")).is_some();
        address.insert_str(
            0,
            if is_number { "tel:" } else { address.contains('@').then_some("sip:")? },
        );
    }
    if !uri::is_contact(&address) || address.contains(['\\', '\r', '\n']) {
        return None;
    }
    let is_stable = address == stored && is_stable(stored);
    let is_bare =
        |text: &&str| text.bytes().all(|b| b.is_ascii_alphanumeric() || b"@.+-_".contains(&b));
    let mail = address.strip_prefix("mailto:").filter(is_bare).filter(|mail| mail.contains('@'));
    let (name, value, is_exact) = match (dial_string(&address), mail) {
        (Some(_), _) if version == Version::V4 => ("TEL;VALUE=uri", address.clone(), is_stable),
        (Some(keys), _) => {
            let is_exact = is_stable && keys.starts_with('+') && address == format!("tel:{keys}");
            ("TEL", escape(&keys), is_exact)
        }
        (_, Some(mail)) => {
            let host = mail.rsplit('@').next().unwrap_or_default();
            ("EMAIL", mail.into(), is_stable && host == host.to_lowercase())
        }
        _ => ("IMPP", address.clone(), is_stable),
    };
    Some(Standard { name, value, is_exact })
}

impl Version {
    /// A value that has no parts. Version 4 leaves its semicolons alone (RFC 6350 §4), and Linphone
    /// drops a card in which they are escaped.
    pub fn text(self, value: &str) -> String {
        match self {
            Self::V3 => escape(value),
            Self::V4 => Vec::from_iter(value.split(';').map(escape)).join(";"),
        }
    }
}

fn escape(text: &str) -> String {
    let text = normalize_line_ends(text).replace('\\', "\\\\");
    text.replace(',', "\\,").replace(';', "\\;").replace('\n', "\\n")
}

/// Folds long lines, and ends each with CRLF. `room` is what is left of the line that `text` goes
/// on with.
pub fn fold(text: &str, room: &mut usize) -> String {
    let mut out = String::with_capacity(text.len() + text.len() / 16);
    for (index, mut rest) in text.split('\n').enumerate() {
        if index > 0 {
            out.push_str("\r\n");
            *room = MAX_LINE_BYTES;
        }
        while rest.len() > *room {
            let (head, tail) = rest.split_at(rest.floor_char_boundary(*room));
            out.extend([head, "\r\n "]);
            (rest, *room) = (tail, MAX_LINE_BYTES - 1);
        }
        out.push_str(rest);
        *room -= rest.len();
    }
    out
}
