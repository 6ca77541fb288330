//! Turns the addresses of a row or a card into those of a contact, the main one first.

use std::collections::HashSet;

use super::address::{Channel, ParsedAddress, Rank};
use super::remarks::{Assumption, Remarks};
use crate::formats::phone_number::{self, Locale};
use crate::lists::{Address, uri};
use crate::xml::text::{check_characters, excerpt};

/// A row or a card.
#[derive(Default)]
pub struct Person {
    pub line: u32,
    pub name: String,
    pub addresses: Vec<WrittenAddress>,
    /// The paths of the lists that hold it.
    pub lists: Vec<String>,
    /// Whether it comes from our own export, whose first address is the main one.
    pub is_exported: bool,
}

/// An address as a file has it.
pub struct WrittenAddress {
    pub channel: Channel,
    pub text: String,
    pub label: Option<String>,
    /// Whether the file marks it as the one to use.
    pub is_preferred: bool,
    /// Whether the text is stored as it is, even without a scheme.
    pub is_verbatim: bool,
}

impl WrittenAddress {
    pub fn new(channel: Channel, text: impl Into<String>) -> Self {
        Self { channel, text: text.into(), label: None, is_preferred: false, is_verbatim: false }
    }

    /// Among addresses of one rank, the lower number comes first.
    pub fn preference(&self) -> u8 {
        match self.label.as_deref() {
            _ if self.is_preferred => 0,
            Some("main") => 1,
            Some("assistant" | "company" | "pager" | "other") => 3,
            _ => 2,
        }
    }

    fn parse(&self, locale: Locale<'_>) -> Result<ParsedAddress, String> {
        let shown = || excerpt(&self.text);
        let address = match self.channel {
            _ if self.is_verbatim => ParsedAddress::new(self.text.clone(), Rank::Sip),
            Channel::Fax => return Err(format!("{:?} is a fax number", shown())),
            channel => ParsedAddress::read(&self.text, channel, locale)?,
        };
        for text in self.label.iter().chain([&address.uri]) {
            check_characters(text).map_err(|(_, cause)| format!("{:?}: {cause}", shown()))?;
        }
        match uri::is_any_uri(&address.uri) {
            true => Ok(address),
            false => Err(format!("{:?} is not a URI", shown())),
        }
    }

    /// A number with just the digits that are written: with and without a `(0)`, and with and
    /// without its extension.
    fn as_plain_numbers(&self) -> Vec<String> {
        let text = phone_number::without_invisible_marks(&self.text);
        let text = text.trim_start_matches("tel:");
        let end = text.find(|c: char| c.is_alphabetic() || ",;".contains(c)).unwrap_or(text.len());
        let (number, rest) = text.split_at(end);
        let keys = |number: &str| number.replace(|c: char| !c.is_ascii_digit() && c != '+', "");
        let mut all = vec![keys(&number.replacen("(0)", "", 1)), keys(number)];
        all.dedup();
        all.retain(|keys| !keys.is_empty() && !text.contains('@'));
        if let Some(digits) = phone_number::extension_digits(rest) {
            all.extend(all.clone().iter().map(|keys| format!("{keys};ext={digits}")));
        }
        all.iter().map(|keys| format!("tel:{keys}")).collect()
    }
}

/// A person's addresses as URIs.
pub struct Contact {
    /// The best one for SIP is first.
    addresses: Vec<(ParsedAddress, Option<String>)>,
    /// What an import without a country, or an earlier release, may have stored for this person.
    pub former_uris: Vec<String>,
    is_exported: bool,
}

impl Contact {
    /// Notes each address that is left out. The error says why there is none.
    pub fn of(person: &Person, locale: Locale<'_>, remarks: &mut Remarks) -> Result<Self, String> {
        let mut addresses = Vec::new();
        let mut former_uris = Vec::new();
        let mut faults = Vec::new();
        let mut in_order = Vec::from_iter(&person.addresses);
        if !person.is_exported {
            in_order.sort_by_key(|written| written.preference());
            former_uris.extend(in_order.iter().flat_map(|written| written.as_plain_numbers()));
        }
        for written in in_order {
            match written.parse(locale) {
                Ok(address) => {
                    former_uris.extend(address.as_sip().filter(|_| !person.is_exported));
                    addresses.push((address, written.label.clone()));
                }
                Err(cause) => faults.push(cause),
            }
        }
        if addresses.is_empty() {
            let is_only_fax =
                !faults.is_empty() && person.addresses.iter().all(|a| a.channel == Channel::Fax);
            return Err(match excerpt(&person.name) {
                name if is_only_fax => format!("{name:?} has no address: {}", faults.join("; ")),
                _ if !faults.is_empty() => faults.join("; "),
                name if name.is_empty() => "there is neither a name nor an address".into(),
                name => format!("{name:?} has no address"),
            });
        }
        for cause in faults {
            remarks.note(person.line, format!("{cause}, so it is left out"));
        }
        if !person.is_exported {
            addresses.sort_by_key(|(address, _)| address.rank);
        }
        // A SIP address that is repeated as the e-mail address stays in both forms.
        let mut seen = HashSet::new();
        addresses.retain(|(address, _)| seen.insert(address.uri.clone()));
        former_uris.retain(|uri| !seen.contains(uri));
        for assumption in addresses.iter().filter_map(|(address, _)| address.assumption) {
            remarks.assume(assumption, person.line);
        }
        let is_local = |(address, _): &(ParsedAddress, _)| address.rank == Rank::LocalNumber;
        if !person.is_exported && addresses.iter().any(is_local) {
            let assumption =
                locale.country.map_or(Assumption::LocalNumber, |_| Assumption::NotNational);
            remarks.assume(assumption, person.line);
        }
        Ok(Self { addresses, former_uris, is_exported: person.is_exported })
    }

    /// The name that came with an address, as in `Ada Quill <ada@example.com>`.
    pub fn name(&self) -> &str {
        let mut names = self.addresses.iter().map(|(address, _)| address.name.as_str());
        names.find(|name| !name.is_empty()).unwrap_or_default()
    }

    /// The URI that each address would have as the main one, and whether that takes an e-mail
    /// address for a SIP address.
    pub fn main_choices(&self) -> impl Iterator<Item = (String, bool)> {
        let count = if self.is_exported { 1 } else { self.addresses.len() };
        self.addresses.iter().take(count).map(|(address, _)| match address.as_sip() {
            Some(sip) if !self.is_exported => (sip, true),
            _ => (address.uri.clone(), false),
        })
    }

    /// All its addresses, with the one at `index` first and as `main`.
    pub fn addresses_with_main(&self, index: usize, main: String) -> Vec<Address> {
        let to_address = |(address, label): &(ParsedAddress, Option<String>)| Address {
            uri: address.uri.clone(),
            label: label.clone(),
        };
        let mut all: Vec<_> = self.addresses.iter().map(to_address).collect();
        all[..=index].rotate_right(1);
        all[0].uri = main;
        // A label tells addresses apart, so a single one needs none, and its entry stays plain.
        all[0].label.take_if(|_| self.addresses.len() == 1 && !self.is_exported);
        all
    }
}
