//! What one column's header says about it.

use super::meaning::Meaning;
use crate::formats::contacts::vocabulary::{self, ColumnName, Word, Words};

/// Whether a header settles the meaning of its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Certainty {
    Sure,
    /// "Number" and "Address" are believed if their cells agree, or no other column has addresses.
    Likely,
    /// "Home" and "Type" are believed only if their cells agree.
    Doubtful,
}

#[derive(Clone)]
pub struct Header {
    pub meaning: Meaning,
    pub certainty: Certainty,
    pub name: Option<ColumnName>,
    pub words: Words,
    /// The 2 in "Phone 2 - Value", which ties a label or an extension to its number.
    pub index: Option<u8>,
}

impl Header {
    pub fn read(text: &str, row: &[String]) -> Self {
        let digits: String = text.matches(char::is_numeric).take(3).collect();
        // A longer number, such as a year, makes it another name.
        let text = if digits.len() > 2 { "" } else { text };
        let name = vocabulary::column_name(text);
        let words = if name.is_some() { Words::default() } else { Words::of(text) };
        let (meaning, certainty) = match name {
            Some(ColumnName::Address) => (Meaning::Email, Certainty::Likely),
            Some(ColumnName::Contact) => (Meaning::Name, Certainty::Likely),
            Some(name) => (of_name(name), Certainty::Sure),
            None if vocabulary::is_phone_beside(text, row) => (Meaning::Phone, Certainty::Sure),
            None => of_words(text, &words),
        };
        Self { meaning, certainty, name, words, index: digits.parse().ok() }
    }

    /// The kind of address that a label or an extension belongs to, if the header says so.
    pub fn subject(&self) -> Option<Meaning> {
        subject(&self.words)
    }
}

fn of_name(name: ColumnName) -> Meaning {
    match name {
        ColumnName::Name | ColumnName::NameOrHalf | ColumnName::Contact => Meaning::Name,
        ColumnName::FirstName => Meaning::FirstName,
        ColumnName::MiddleName => Meaning::MiddleName,
        ColumnName::LastName | ColumnName::LastNameOrNickname => Meaning::LastName,
        ColumnName::Nickname => Meaning::Nickname,
        ColumnName::Company => Meaning::Company,
        ColumnName::Sip | ColumnName::Address => Meaning::Sip,
        ColumnName::List => Meaning::List,
        ColumnName::Lists => Meaning::Lists,
        ColumnName::Kind => Meaning::Kind,
        ColumnName::PossibleList | ColumnName::Street | ColumnName::Ignore => Meaning::Ignore,
    }
}

fn subject(words: &Words) -> Option<Meaning> {
    let subjects = [
        (Word::Sip, Meaning::Sip),
        (Word::Email, Meaning::Email),
        (Word::Messenger, Meaning::Messenger),
        (Word::Phone, Meaning::Phone),
        (Word::Mobile, Meaning::Phone),
        (Word::Pager, Meaning::Phone),
    ];
    subjects.into_iter().find(|(word, _)| words.has(*word)).map(|(_, meaning)| meaning)
}

fn of_words(text: &str, words: &Words) -> (Meaning, Certainty) {
    let has_label = words.label().is_some();
    match subject(words) {
        Some(_) if words.has(Word::Label) => (Meaning::Label, Certainty::Sure),
        // "Address 1 - Label" and "Work Address 2" belong to a postal address.
        None if words.has(Word::Address) => (Meaning::Ignore, Certainty::Sure),
        None if words.has(Word::Label) => (Meaning::Label, Certainty::Doubtful),
        _ if vocabulary::is_fax(text) => (Meaning::Fax, Certainty::Sure),
        // "Poste" is also a job, and "Interno" a flag.
        _ if words.has(Word::Extension) => (Meaning::Extension, Certainty::Likely),
        Some(subject) => (subject, Certainty::Sure),
        None if words.has(Word::Number) && has_label => (Meaning::Phone, Certainty::Sure),
        None if words.has(Word::Number) => (Meaning::Phone, Certainty::Likely),
        None if has_label => (Meaning::Phone, Certainty::Doubtful),
        None => (Meaning::Ignore, Certainty::Sure),
    }
}
