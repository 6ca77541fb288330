//! Compares the addresses of contacts, and joins those of two versions of one contact.

use std::collections::{HashMap, HashSet};

use crate::formats::phone_number::dial_string;
use crate::lists::{Address, CanonicalUri, uri};

/// A form that all spellings of one URI share.
pub fn likeness(stored: &str) -> String {
    let uri = match uri::plain(stored) {
        uri if uri::scheme(&uri).is_some() => CanonicalUri::of(&uri).to_string(),
        // Blink leaves the scheme out.
        bare if bare.contains('@') => CanonicalUri::of(&format!("sip:{bare}")).to_string(),
        bare if bare.starts_with('+') => format!("tel:{bare}"),
        bare => bare.into_owned(),
    };
    // The punctuation of a telephone number means nothing (RFC 3966 §4).
    let (number, rest) = uri.split_at(uri.find(';').unwrap_or(uri.len()));
    if number.starts_with("tel:") { number.replace(['-', '.', '(', ')'], "") + rest } else { uri }
}

/// A form that is also the same for a number in any context, and for an e-mail address and the SIP
/// address that an import takes it for.
pub fn loose_likeness(stored: &str) -> String {
    let uri = likeness(stored);
    let bare = || ["sip:", "mailto:"].iter().find_map(|scheme| uri.strip_prefix(scheme));
    dial_string(&uri).unwrap_or_else(|| bare().unwrap_or(&uri).to_lowercase())
}

/// The file's addresses in its order, and then those that only the document has. `former` is what
/// an earlier import may have stored in place of the file's addresses.
pub fn join(mut ours: Vec<Address>, theirs: Vec<Address>, former: &[String]) -> Vec<Address> {
    let former: HashSet<_> = former.iter().map(|uri| loose_likeness(uri)).collect();
    let in_file: HashSet<_> = theirs.iter().map(|their| likeness(&their.uri)).collect();
    // An earlier release stored only one address. An import without a country stores local numbers.
    let is_alone = ours.len() == 1;
    ours.retain(|our| {
        in_file.contains(&likeness(&our.uri))
            || !former.contains(&loose_likeness(&our.uri))
            || !(is_alone || our.uri.contains(";phone-context="))
    });
    let position: HashMap<_, _> =
        ours.iter().enumerate().rev().map(|(at, our)| (likeness(&our.uri), at)).collect();
    let stored_at = |their: &Address| {
        // A row with only an e-mail address brings it as a SIP address.
        let bare = their.uri.strip_prefix("sip:").filter(|_| theirs.len() == 1);
        let as_mail = || position.get(&format!("mailto:{}", bare?));
        position.get(&likeness(&their.uri)).or_else(as_mail).copied()
    };
    let is_main_known = theirs.first().and_then(stored_at).is_some();
    let mut rest: Vec<_> = ours.into_iter().map(Some).collect();
    let mut joined = Vec::new();
    for their in &theirs {
        joined.push(match stored_at(their).and_then(|at| rest[at].take()) {
            Some(our) => Address { uri: our.uri, label: their.label.clone().or(our.label) },
            None => their.clone(),
        });
    }
    // A main address that the file lacks stays the main one, unless the file brings a new one and
    // this is no SIP address.
    let stays = |main: &mut Address| is_main_known || likeness(&main.uri).starts_with("sip");
    let main = rest.first_mut().and_then(|main| main.take_if(stays));
    main.into_iter().chain(joined).chain(rest.into_iter().flatten()).collect()
}
