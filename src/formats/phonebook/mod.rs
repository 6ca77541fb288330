//! The phonebooks that desk phones and apps fetch.
//!
//! A [`Book`] holds the contacts in the order of their names. Each format is one template in
//! `templates/phonebook/`. The XML ones show the [`Entry`] values that `entry` makes of the contacts.

mod card;
mod entry;

use std::collections::{HashMap, HashSet};

use askama::Template;

use self::entry::{Entry, Line, Number, Text};
use super::search::sort_key;
use crate::lists::flatten::Person;
use crate::records::PhonebookFormat;

/// A Cisco phone refuses a directory with more entries, or with a longer name, number or title.
const CISCO_ENTRIES: usize = 32;
const CISCO_CHARACTERS: usize = 32;
/// The numbers of one entry that every Yealink model shows.
const YEALINK_NUMBERS: usize = 3;
/// About what a format writes around one address.
const BYTES_PER_ADDRESS: usize = 250;

pub struct Book {
    title: String,
    /// The phones' own SIP domain, whose addresses they dial by the user part.
    domain: String,
    people: Vec<Person>,
    /// About the most that any format makes of it.
    pub bytes: usize,
}

/// Which page of a format with pages is wanted, and where the others are.
pub struct Paging {
    pub url: String,
    /// From 1. One past the end gives the last page, since the book may have shrunk.
    pub page: u64,
}

pub fn media_type(format: PhonebookFormat) -> &'static str {
    match format {
        PhonebookFormat::Vcard => "text/vcard; charset=utf-8",
        // Cisco's phones show any other type as text.
        _ => "text/xml; charset=utf-8",
    }
}

// Every value in a template is a number, a fixed word or a `Text`, which escapes itself.
macro_rules! templates {
    ($($name:ident $path:literal { $($field:ident: $kind:ty),* })*) => {$(
        #[derive(Template)]
        #[template(path = $path, escape = "none")]
        struct $name {
            entries: Vec<Entry>,
            $($field: $kind),*
        }
    )*};
}

templates! {
    Yealink "phonebook/yealink.xml" { title: Text }
    Cisco "phonebook/cisco.xml" { title: Text, url: Text, page: usize, pages: usize }
    Fanvil "phonebook/fanvil.xml" { title: Text }
    Grandstream "phonebook/grandstream.xml" {}
    Snom "phonebook/snom.xml" {}
    Microsip "phonebook/microsip.xml" {}
}

impl Book {
    /// Somebody who is in several lists, with one name and one main address, is listed once.
    pub fn new(title: String, domain: String, found: Vec<Person>) -> Self {
        let mut people = Vec::<Person>::new();
        let mut places = HashMap::new();
        for person in found {
            let Some(main) = person.addresses.first() else { continue };
            let place =
                *places.entry((person.name.clone(), main.uri.clone())).or_insert(people.len());
            match people.get_mut(place) {
                Some(known) => known.addresses.extend(person.addresses),
                None => people.push(person),
            }
        }
        for person in &mut people {
            let mut seen = HashSet::new();
            person.addresses.retain(|address| seen.insert(address.uri.clone()));
        }
        people.sort_by_cached_key(|person| sort_key(&entry::name(person)));
        let bytes = people.iter().map(written_bytes).sum();
        Self { title, domain, people, bytes }
    }

    pub fn write(&self, format: PhonebookFormat, paging: &Paging) -> askama::Result<String> {
        let title = Text::new(&self.title);
        match format {
            PhonebookFormat::Vcard => {
                self.people.iter().map(|person| card::write(person, &self.domain)).collect()
            }
            PhonebookFormat::Yealink => {
                Yealink { title, entries: self.entries(|had, _| had.len() < YEALINK_NUMBERS) }
                    .render()
            }
            PhonebookFormat::Cisco => self.cisco_page(title, paging).render(),
            PhonebookFormat::Fanvil => Fanvil { title, entries: self.entries(has_slot) }.render(),
            PhonebookFormat::Grandstream => {
                let has_no_such =
                    |had: &[Number], new: &Number| had.iter().all(|n| n.line != new.line);
                Grandstream { entries: self.entries(has_no_such) }.render()
            }
            PhonebookFormat::Snom => Snom { entries: self.entries(|_, _| true) }.render(),
            PhonebookFormat::Microsip => Microsip { entries: self.entries(has_slot) }.render(),
        }
    }

    fn entries(&self, has_room: fn(&[Number], &Number) -> bool) -> Vec<Entry> {
        self.people.iter().flat_map(|person| Entry::all(person, &self.domain, has_room)).collect()
    }

    fn cisco_page(&self, title: Text, Paging { url, page }: &Paging) -> Cisco {
        let mut entries = self.entries(|_, _| false);
        // A shortened number would call somebody else.
        entries.retain(|entry| entry.main.dial.characters() <= CISCO_CHARACTERS);
        let pages = entries.len().div_ceil(CISCO_ENTRIES).max(1);
        let page = usize::try_from(*page).unwrap_or(pages).clamp(1, pages);
        let entries = entries.into_iter().skip((page - 1) * CISCO_ENTRIES).take(CISCO_ENTRIES);
        let entries = entries.map(|entry| entry.shortened(CISCO_CHARACTERS)).collect();
        Cisco {
            entries,
            title: title.shortened(CISCO_CHARACTERS),
            url: Text::new(url),
            page,
            pages,
        }
    }
}

/// For a format with places for a main number, a mobile one and another one.
fn has_slot(had: &[Number], new: &Number) -> bool {
    had.iter().skip(1).all(|other| (other.line == Line::Mobile) != (new.line == Line::Mobile))
}

/// Each address may repeat its contact's name.
fn written_bytes(person: &Person) -> usize {
    let escaped = |text: &str| Text::new(text).to_string().len();
    let name = escaped(&entry::name(person));
    person.addresses.iter().map(|address| BYTES_PER_ADDRESS + name + escaped(&address.uri)).sum()
}
