//! Reads cards into contacts and lists.

use std::collections::HashMap;
use std::rc::Rc;

use super::addresses::Addresses;
use super::lines::{Property, is_boundary, unfold};
use super::{MEMBER, PRODUCT};
use crate::formats::contacts::address::Channel;
use crate::formats::contacts::book::{Book, list_of_label};
use crate::formats::contacts::normalize::tidy;
use crate::formats::contacts::path::{self, Step};
use crate::formats::contacts::person::{Person, WrittenAddress};
use crate::formats::contacts::rows::RowKind;
use crate::lists::{Kind, Violation, uri};
use crate::xml::text::excerpt;

#[derive(Default)]
struct Card {
    line: u32,
    /// From FN, N, NICKNAME and ORG: the first that is filled names the contact.
    names: [String; 4],
    /// Which of those had bytes outside their character set.
    is_garbled: [bool; 4],
    addresses: Addresses,
    categories: Vec<String>,
    uid: String,
    is_group: bool,
    members: Vec<String>,
    /// Whether we wrote it, so that its texts need no tidying.
    is_ours: bool,
    rows: Vec<(u32, Vec<String>)>,
}

pub fn read(text: &str, book: &mut Book<'_>) -> Result<(), Violation> {
    let (groups, people): (Vec<_>, Vec<_>) =
        cards(text, book)?.into_iter().partition(|card| card.is_group);
    let mut lists_of: HashMap<&str, Vec<Rc<str>>> = HashMap::new();
    for group in &groups {
        let path: Rc<str> =
            path::Path::default().join(&Step::Named(group.name())).to_string().into();
        book.add_other(group.line, Kind::List, &[path.to_string()], "", "")?;
        for member in &group.members {
            lists_of.entry(bare_uid(member)).or_default().push(path.clone());
            if uri::is_contact(member) {
                let addresses = vec![WrittenAddress::new(Channel::Sip, member)];
                let line = group.line;
                let lists = vec![path.to_string()];
                book.add_person(&Person { line, addresses, lists, ..Person::default() })?;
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

/// Returns the cards, and reports one that the end of the file cuts off.
fn cards(text: &str, book: &mut Book<'_>) -> Result<Vec<Card>, Violation> {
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
        } else if begins || (ends && open.is_some()) {
            let next = begins.then(|| Card { line, ..Card::default() });
            if let Some(card) = std::mem::replace(&mut open, next) {
                if begins {
                    book.remarks.note(card.line, "the card has no END:VCARD");
                }
                cards.push(card);
                book.check_count(cards.len())?;
            }
        } else if let Some(card) = &mut open {
            match Property::parse(&content) {
                Some(property) => card.take(line, &property),
                None => {
                    let text = format!("{:?} is no property, so it is left out", excerpt(&content));
                    book.remarks.note(line, text);
                }
            }
        } else if !is_astray {
            book.skip(line, format!("{:?} is outside any card", excerpt(&content)))?;
        }
        is_astray = open.is_none() && !ends;
        follows_agent = open.is_some() && content.trim_end().eq_ignore_ascii_case("AGENT:");
    }
    if let Some(card) = open {
        let addresses = card.addresses.finish(card.is_ours);
        let person = Person { line: card.line, addresses, ..Person::default() };
        book.skip_person(&person, "the card has no END:VCARD, so it may be cut off")?;
    }
    Ok(cards)
}

impl Card {
    fn take(&mut self, line: u32, property: &Property<'_>) {
        let mut name = |index: usize, name| {
            if self.names[index].is_empty() {
                (self.names[index], self.is_garbled[index]) = (name, property.is_garbled());
            }
        };
        match property.name.as_str() {
            "FN" => name(0, property.value()),
            // N = family ";" given ";" additional ";" prefix ";" suffix
            "N" => {
                let parts = property.parts(Some(';'));
                let spoken = [1, 2, 0].map(|index| parts.get(index).map_or("", String::as_str));
                name(1, tidy(&spoken.join(" ")));
            }
            "NICKNAME" => name(2, property.value()),
            "ORG" => name(3, property.parts(Some(';')).swap_remove(0)),
            "CATEGORIES" => self.categories.extend(property.parts(Some(','))),
            "UID" => self.uid = tidy(&property.value()),
            "KIND" | "X-ADDRESSBOOKSERVER-KIND" => {
                self.is_group = property.value().trim().eq_ignore_ascii_case("group");
            }
            "MEMBER" | "X-ADDRESSBOOKSERVER-MEMBER" => self.members.push(tidy(&property.value())),
            "PRODID" => self.is_ours = property.value() == PRODUCT,
            MEMBER => self.rows.push((line, property.parts(Some(';')))),
            _ => self.addresses.take(property),
        }
    }

    /// Which of its names is used.
    fn name_index(&self) -> usize {
        let is_filled = |name: &String| !tidy(name).is_empty();
        self.names.iter().position(is_filled).filter(|_| !self.is_ours).unwrap_or_default()
    }

    fn name(&self) -> String {
        let name = &self.names[self.name_index()];
        if self.is_ours { name.clone() } else { tidy(name) }
    }

    fn add_to(self, book: &mut Book<'_>, mut groups: Vec<Rc<str>>) -> Result<(), Violation> {
        for (line, parts) in &self.rows {
            let kind = parts.first().and_then(|kind| RowKind::named(kind)).map(RowKind::member);
            match (kind.filter(|kind| *kind != Kind::Entry), parts.as_slice()) {
                (Some(kind), [_, path, name, key]) => {
                    book.add_other(*line, kind, std::slice::from_ref(path), name, key)?;
                }
                _ => {
                    book.skip(*line, format!("{MEMBER} needs a kind, a list, a name and a key"))?
                }
            }
        }
        let mut name = self.name();
        if self.is_garbled[self.name_index()] {
            let text =
                format!("the name has no fitting CHARSET, and is read as {:?}", excerpt(&name));
            book.remarks.note(self.line, text);
        }
        let addresses = self.addresses.finish(self.is_ours);
        // A card must have a name, so one that has none repeats its address.
        let repeats = |written: &WrittenAddress| {
            let address = uri::plain(&written.text);
            ["", "tel:", "mailto:"].iter().any(|scheme| name.strip_prefix(scheme) == Some(&address))
        };
        if self.names[1].is_empty() && addresses.iter().any(repeats) {
            name.clear();
        }
        let mut lists: Vec<_> = match self.is_ours {
            true => self.categories,
            false => self.categories.iter().filter_map(|c| list_of_label(&tidy(c))).collect(),
        };
        groups.dedup();
        lists.extend(groups.iter().map(ToString::to_string));
        book.add_person(&Person {
            line: self.line,
            name,
            addresses,
            lists,
            is_exported: self.is_ours,
        })
    }
}
