//! Reads cards into contacts and lists.

use std::collections::HashMap;
use std::rc::Rc;

use super::lines::{Property, is_boundary, unfold};
use super::{MEMBER, PRODUCT, VERBATIM};
use crate::formats::contacts::address::Channel;
use crate::formats::contacts::book::{Book, Person, list_of_label};
use crate::formats::contacts::normalize::tidy;
use crate::formats::contacts::path::{self, Step};
use crate::formats::contacts::rows::RowKind;
use crate::lists::{Violation, uri};
use crate::xml::text::excerpt;

#[derive(Default)]
struct Card {
    line: u32,
    /// From FN, N, NICKNAME and ORG: the first that is filled names the contact.
    names: [String; 4],
    addresses: Vec<(u8, Channel, String)>,
    categories: Vec<String>,
    uid: String,
    is_group: bool,
    members: Vec<String>,
    /// Whether we wrote it, so that its texts need no tidying.
    is_ours: bool,
    verbatim: Option<String>,
    rows: Vec<(u32, Vec<String>)>,
    fault: Option<String>,
}

pub fn read(text: &str, book: &mut Book<'_>) -> Result<(), Violation> {
    let (groups, people): (Vec<_>, Vec<_>) =
        cards(text, book)?.into_iter().partition(|card| card.is_group);
    let mut lists_of: HashMap<&str, Vec<Rc<str>>> = HashMap::new();
    for group in &groups {
        let path: Rc<str> =
            path::Path::default().join(&Step::Named(group.name())).to_string().into();
        book.add(group.line, RowKind::List, &[path.to_string()], "", "")?;
        for member in &group.members {
            lists_of.entry(bare_uid(member)).or_default().push(path.clone());
            if uri::is_contact(member) {
                let addresses = vec![(Channel::Sip, member.clone())];
                let line = group.line;
                let lists = vec![path.to_string()];
                book.add_person(Person { line, addresses, lists, ..Person::default() })?;
            }
        }
    }
    for card in people {
        let groups = lists_of.remove(bare_uid(&card.uid)).unwrap_or_default();
        card.add_to(book, groups)?;
    }
    Ok(())
}

fn bare_uid(uid: &str) -> &str {
    uid.strip_prefix("urn:uuid:").unwrap_or(uid)
}

/// Returns the complete cards, and reports the incomplete ones.
fn cards(text: &str, book: &mut Book<'_>) -> Result<Vec<Card>, Violation> {
    const UNFINISHED: &str = "the card has no END:VCARD, so it may be cut off";
    let mut cards = Vec::new();
    let mut open = None::<Card>;
    let mut agents = 0_usize;
    let mut follows_agent = false;
    let mut is_astray = false;
    for (line, content) in unfold(text) {
        let (begins, ends) = (is_boundary(&content, "BEGIN"), is_boundary(&content, "END"));
        // In vCard 2.1 the card of a person's agent stands inside their own.
        if agents > 0 || (begins && follows_agent) {
            agents = agents + usize::from(begins) - usize::from(ends);
        } else if begins {
            if let Some(card) = open.replace(Card { line, ..Card::default() }) {
                book.skip(card.line, UNFINISHED)?;
            }
        } else if let Some(mut card) = open.take_if(|_| ends) {
            match card.fault.take() {
                Some(cause) => book.skip(card.line, cause)?,
                None => cards.push(card),
            }
            book.check_count(cards.len())?;
        } else if let Some(card) = &mut open {
            let taken = match Property::parse(&content) {
                Some(property) => card.take(line, &property),
                None => Err(format!("line {line}, {:?}, is no property", excerpt(&content))),
            };
            card.fault = card.fault.take().or(taken.err());
        } else if !is_astray {
            book.skip(line, format!("{:?} is outside any card", excerpt(&content)))?;
        }
        is_astray = open.is_none() && !ends;
        follows_agent = open.is_some() && content.trim_end().eq_ignore_ascii_case("AGENT:");
    }
    if let Some(card) = open {
        book.skip(card.line, UNFINISHED)?;
    }
    Ok(cards)
}

impl Card {
    fn take(&mut self, line: u32, property: &Property<'_>) -> Result<(), String> {
        let mut address = |channel| {
            let written = tidy(&property.value()?);
            if !written.is_empty() && (property.name != "URL" || uri::is_contact(&written)) {
                self.addresses.push((property.preference(), channel, written));
            }
            Ok(())
        };
        match property.name.as_str() {
            "X-SIP" | "X-MS-IMADDRESS" | "URL" => return address(Channel::Sip),
            "IMPP" if uri::scheme(&property.value()?).is_none() => return address(Channel::Sip),
            "TEL" if !property.has("FAX") || property.has("VOICE") => {
                return address(Channel::Phone);
            }
            "IMPP" | "EMAIL" => return address(Channel::Other),
            "FN" if self.names[0].is_empty() => self.names[0] = property.value()?,
            // N = family ";" given ";" additional ";" prefix ";" suffix
            "N" => {
                let parts = property.parts(Some(';'))?;
                let spoken = [1, 2, 0].map(|index| parts.get(index).map_or("", String::as_str));
                self.names[1] = tidy(&spoken.join(" "));
            }
            "NICKNAME" => self.names[2] = property.value()?,
            "ORG" => self.names[3] = property.parts(Some(';'))?.swap_remove(0),
            "CATEGORIES" => self.categories.extend(property.parts(Some(','))?),
            "UID" => self.uid = tidy(&property.value()?),
            "KIND" | "X-ADDRESSBOOKSERVER-KIND" => {
                self.is_group = property.value()?.trim().eq_ignore_ascii_case("group");
            }
            "MEMBER" | "X-ADDRESSBOOKSERVER-MEMBER" => self.members.push(tidy(&property.value()?)),
            "PRODID" => self.is_ours = property.value()? == PRODUCT,
            VERBATIM => self.verbatim = Some(property.value()?),
            MEMBER => self.rows.push((line, property.parts(Some(';'))?)),
            _ => {}
        }
        Ok(())
    }

    fn name(&self) -> String {
        if self.is_ours {
            return self.names[0].clone();
        }
        self.names.iter().map(|name| tidy(name)).find(|name| !name.is_empty()).unwrap_or_default()
    }

    fn add_to(mut self, book: &mut Book<'_>, mut groups: Vec<Rc<str>>) -> Result<(), Violation> {
        for (line, parts) in &self.rows {
            match (parts.first().and_then(|kind| RowKind::named(kind)), parts.as_slice()) {
                (Some(kind), [_, path, name, key]) => {
                    book.add(*line, kind, std::slice::from_ref(path), name, key)?;
                }
                _ => {
                    book.skip(*line, format!("{MEMBER} needs a kind, a list, a name and a key"))?
                }
            }
        }
        // A card must have a name, so one that has none repeats its address.
        let mut name = self.name();
        let mut written = self.addresses.iter().map(|(.., written)| written).chain(&self.verbatim);
        let repeats = |written: &String| {
            let address = uri::plain(written);
            address == name || name.strip_prefix("tel:") == Some(&address)
        };
        if self.names[1].is_empty() && written.any(repeats) {
            name.clear();
        }
        let mut lists: Vec<_> = match self.is_ours {
            true => self.categories,
            false => self.categories.iter().filter_map(|c| list_of_label(&tidy(c))).collect(),
        };
        groups.dedup();
        lists.extend(groups.iter().map(ToString::to_string));
        if let Some(key) = &self.verbatim {
            return book.add(self.line, RowKind::Verbatim, &lists, &name, key);
        }
        self.addresses.sort_by_key(|(preference, ..)| *preference);
        let addresses = self.addresses.into_iter().map(|(_, channel, text)| (channel, text));
        book.add_person(Person { line: self.line, name, addresses: addresses.collect(), lists })
    }
}
