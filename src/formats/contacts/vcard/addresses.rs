//! Gathers the addresses of one card, with their labels.

use std::collections::HashMap;

use super::VERBATIM;
use super::lines::Property;
use crate::formats::contacts::MAX_ADDRESSES;
use crate::formats::contacts::address::Channel;
use crate::formats::contacts::normalize::tidy;
use crate::formats::contacts::person::WrittenAddress;
use crate::formats::contacts::vocabulary::{self, Words};
use crate::lists::uri;

/// The properties for accounts that vCard 3.0 had no place for.
const MESSENGERS: [&str; 10] = [
    "X-AIM",
    "X-GOOGLE-TALK",
    "X-GTALK",
    "X-ICQ",
    "X-JABBER",
    "X-MSN",
    "X-QQ",
    "X-SKYPE",
    "X-SKYPE-USERNAME",
    "X-YAHOO",
];
/// Of a property's types, only so many are looked up.
const MAX_TYPES: usize = 8;

struct Found {
    group: String,
    preference: u8,
    address: WrittenAddress,
}

#[derive(Default)]
pub struct Addresses {
    found: Vec<Found>,
    /// Apple and Google label a property through its group.
    labels: HashMap<String, String>,
}

impl Addresses {
    /// Takes a property that holds an address or its label, and ignores any other.
    pub fn take(&mut self, property: &Property<'_>) {
        let group = property.group.clone();
        // One more than the limit is enough for the card to be skipped.
        if self.found.len() > MAX_ADDRESSES {
            return;
        }
        if property.name == "X-ABLABEL" && !group.is_empty() {
            self.labels.insert(group, property.value());
        } else if property.name == VERBATIM {
            // Only an entry's own URI can be empty, and that one comes first.
            let text = property.value();
            if self.found.is_empty() || !text.trim().is_empty() {
                self.take_verbatim(group, text);
            }
        } else if let Some(channel) = channel_of(property) {
            let text = tidy(&android_sip_address(property).unwrap_or_else(|| property.value()));
            let custom = property.custom_label().map(|label| tidy(&label)).unwrap_or_default();
            let channel = channel.labelled(&custom);
            if !text.is_empty() {
                let address = WrittenAddress {
                    label: vocabulary::label(&custom).or_else(|| label_of(property)),
                    is_preferred: property.has("PREF"),
                    ..WrittenAddress::new(channel, text)
                };
                self.found.push(Found { group, preference: property.preference(), address });
            }
        }
    }

    /// It takes the place of the standard property that stands for the same address.
    fn take_verbatim(&mut self, group: String, text: String) {
        let mut address =
            WrittenAddress { is_verbatim: true, ..WrittenAddress::new(Channel::Sip, text) };
        match self.found.iter_mut().find(|found| found.group == group) {
            Some(standard) => {
                address.label = standard.address.label.take();
                standard.address = address;
            }
            None => self.found.push(Found { group, preference: u8::MAX, address }),
        }
    }

    /// In the order of preference. Our own cards keep their order, and their labels as written.
    pub fn finish(mut self, is_ours: bool) -> Vec<WrittenAddress> {
        if !is_ours {
            self.found.retain(|found| !found.address.text.trim().is_empty());
            self.found.sort_by_key(|found| found.preference);
        }
        let finish = |Found { group, mut address, .. }| {
            let label = self.labels.get(&group);
            if is_ours {
                address.label = label.cloned().or(address.label);
                return with_scheme(address);
            }
            if let Some(label) = label.map(|label| tidy(label)) {
                address.channel = address.channel.labelled(&label);
                address.label = vocabulary::label(&label).or(address.label);
            }
            // An iPhone gives this scheme to the addresses of services that it does not know.
            if let Some(bare) = address.text.strip_prefix("x-apple:") {
                address.text = uri::plain(bare).into_owned();
            }
            address
        };
        self.found.into_iter().map(finish).collect()
    }
}

/// An address of our own export as the URI that it was written from.
fn with_scheme(mut address: WrittenAddress) -> WrittenAddress {
    let digits = address.text.strip_prefix('+');
    if !address.is_verbatim && digits.is_some_and(|d| d.bytes().all(|byte| byte.is_ascii_digit())) {
        address.text.insert_str(0, "tel:");
    }
    if uri::is_contact(&address.text) {
        address.channel = Channel::Sip;
    }
    address
}

/// Android writes a row of its own database, whose first cell says what it holds.
fn android_sip_address(property: &Property<'_>) -> Option<String> {
    let cells = (property.name == "X-ANDROID-CUSTOM").then(|| property.parts(Some(';')))?;
    cells.get(1).filter(|_| cells[0].ends_with("/sip_address")).cloned()
}

fn channel_of(property: &Property<'_>) -> Option<Channel> {
    let is_fax = || {
        let mut types = property.types().take(MAX_TYPES);
        !property.has("VOICE") && types.any(vocabulary::is_fax)
    };
    match property.name.as_str() {
        "X-SIP" | "X-MS-IMADDRESS" | "X-EVOLUTION-SIP" => Some(Channel::Sip),
        "X-ANDROID-CUSTOM" => android_sip_address(property).map(|_| Channel::Sip),
        "URL" => uri::is_contact(property.value().trim()).then_some(Channel::Sip),
        // Programs have numbers of their own, such as X-MS-TEL.
        name if name == "TEL" || name.ends_with("-TEL") || name.ends_with("-PHONE") => {
            Some(if is_fax() { Channel::Fax } else { Channel::Phone })
        }
        "EMAIL" => Some(Channel::Email),
        "IMPP" if property.has("SIP") => Some(Channel::Sip),
        "IMPP" if !property.has("X-SERVICE-TYPE") && uri::scheme(&property.value()).is_none() => {
            Some(Channel::Sip)
        }
        name if name == "IMPP" || MESSENGERS.contains(&name) => Some(Channel::Messenger),
        _ => None,
    }
}

/// A common kind among the types, or else the label that Android writes as `X-Label`.
fn label_of(property: &Property<'_>) -> Option<String> {
    let types = || property.types().take(MAX_TYPES);
    let common: String = types().filter(|word| Words::of(word).label().is_some()).collect();
    let own =
        || types().find_map(|word| word.strip_prefix("X-")).filter(|word| !word.contains('('));
    vocabulary::label(&common).or_else(|| vocabulary::label(&tidy(own()?)))
}
