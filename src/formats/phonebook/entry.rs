//! A contact as a desk phone wants it: a name, and numbers that it can dial.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;

use crate::formats::phone_number;
use crate::lists::flatten::Person;
use crate::lists::{Address, uri};
use crate::xml::text::{escape_attribute, is_char};

/// No phone shows more, and a name is repeated for each of a contact's entries.
const MAX_NAME_CHARACTERS: usize = 128;
const MAX_LABEL_CHARACTERS: usize = 12;

/// Text on one line. It is displayed escaped, for an element or an attribute.
#[derive(Clone, Default)]
pub struct Text(String);

impl Text {
    pub fn new(text: &str) -> Self {
        let is_gap = |c: char| c.is_whitespace() || c.is_control() || !is_char(c);
        Self(Vec::from_iter(text.split(is_gap).filter(|word| !word.is_empty())).join(" "))
    }

    pub fn characters(&self) -> usize {
        self.0.chars().count()
    }

    pub fn shortened(&self, characters: usize) -> Self {
        Self(self.0.chars().take(characters).collect::<String>().trim_end().into())
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&escape_attribute(&self.0, '"').replace('>', "&gt;"))
    }
}

/// What kind of line a number reaches, as far as its label tells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Line {
    Work,
    Mobile,
    Home,
}

impl Line {
    pub fn of(label: Option<&str>) -> Self {
        let words = label.unwrap_or_default().to_lowercase();
        let says = |any: [&str; 2]| any.iter().any(|word| words.contains(word));
        let fixed = if says(["home", "privat"]) { Self::Home } else { Self::Work };
        if says(["mobil", "cell"]) { Self::Mobile } else { fixed }
    }
}

pub fn mailbox(Address { uri, .. }: &Address) -> Option<Cow<'_, str>> {
    let rest = uri.get("mailto:".len()..).filter(|_| uri::has_scheme(uri, &["mailto"]))?;
    uri::percent_decode(rest.split('?').next()?)
}

#[derive(Clone)]
pub struct Number {
    pub dial: Text,
    pub line: Line,
    pub is_sip: bool,
    label: Option<Text>,
}

impl Number {
    /// `None` for what a phone cannot call.
    fn of(Address { uri, label }: &Address, domain: &str) -> Option<Self> {
        let is_sip = !uri::has_scheme(uri, &["tel"]);
        let dial = if is_sip { sip_target(uri, domain) } else { phone_number::dial_string(uri) };
        let line = Line::of(label.as_deref());
        let label = label.as_deref().map(|label| Text::new(label).shortened(MAX_LABEL_CHARACTERS));
        Some(Self { dial: Text::new(&dial?), line, is_sip, label })
    }
}

/// What a phone that is registered in `domain` dials for a SIP address. Blink's have no scheme.
// address = [ "sip:" / "sips:" ] [ user [ ":" password ] "@" ] host *( ";" parameter ) [ "?" headers ]
fn sip_target(address: &str, domain: &str) -> Option<String> {
    let rest = match uri::scheme(address) {
        Some(scheme) if uri::has_scheme(address, &["sip", "sips"]) => &address[scheme.len() + 1..],
        Some(_) => return None,
        None => address,
    };
    let (user, place) = rest.split_once('@').unwrap_or(("", rest));
    let user = user.split(':').next().unwrap_or_default();
    let mut parts = place.split('?').next().unwrap_or_default().split(';');
    let host = parts.next().filter(|host| !host.is_empty())?;
    let is_number = parts.any(|parameter| parameter.eq_ignore_ascii_case("user=phone"));
    if let Some(number) = phone_number::dial_string(&format!("tel:{user}")).filter(|_| is_number) {
        return Some(number);
    }
    Some(match user {
        "" => host.into(),
        _ if host.eq_ignore_ascii_case(domain) => uri::percent_decode(user)?.into(),
        _ => format!("{user}@{host}"),
    })
}

/// A contact's name, or else its main address as people write it.
pub fn name(person: &Person) -> Cow<'_, str> {
    let main = person.addresses.first().map_or("", |address| &address.uri);
    let name: Cow<'_, str> = match (&person.name, uri::scheme(main)) {
        (Some(name), _) => name.into(),
        (None, Some(scheme)) if !uri::has_scheme(main, &["tel"]) => main[scheme.len() + 1..].into(),
        (None, _) => phone_number::display(main),
    };
    if name.trim().is_empty() { "Unnamed".into() } else { name }
}

/// One entry of a phonebook.
pub struct Entry {
    name: Text,
    /// What tells a contact's further entry from its first, such as ` (mobile)`.
    suffix: Text,
    pub main: Number,
    /// The main one first.
    pub numbers: Vec<Number>,
    pub email: Option<Text>,
}

impl Entry {
    /// A contact's entries: none if nothing can be called, and several if the format has no room
    /// for all its numbers in one.
    pub fn all(
        person: &Person,
        domain: &str,
        has_room: fn(&[Number], &Number) -> bool,
    ) -> Vec<Self> {
        let name = Text::new(&name(person)).shortened(MAX_NAME_CHARACTERS);
        let mut email = person.addresses.iter().find_map(mailbox).map(|text| Text::new(&text));
        let mut entries = Vec::<Self>::new();
        let mut dialled = HashSet::new();
        let numbers = person.addresses.iter().filter_map(|address| Number::of(address, domain));
        for number in numbers.filter(|number| dialled.insert(number.dial.0.clone())) {
            let count = entries.len();
            // Only the last few are tried, so that very many numbers take linear time.
            match entries[count.saturating_sub(3)..]
                .iter_mut()
                .find(|e| has_room(&e.numbers, &number))
            {
                Some(entry) => entry.numbers.push(number),
                None => {
                    let label = number.label.clone().map_or((count + 1).to_string(), |text| text.0);
                    let suffix = Text(if count == 0 { "".into() } else { format!(" ({label})") });
                    let (name, numbers) = (name.clone(), vec![number.clone()]);
                    entries.push(Self { name, suffix, main: number, numbers, email: email.take() });
                }
            }
        }
        entries
    }

    /// Shortens the name, and keeps what tells it from the contact's other entries.
    pub fn shortened(self, characters: usize) -> Self {
        Self {
            name: self.name.shortened(characters.saturating_sub(self.suffix.characters())),
            ..self
        }
    }

    pub fn name(&self) -> Text {
        Text([&*self.name.0, &self.suffix.0].concat())
    }

    /// The first and the last name. A name is stored whole, so it is split before its last word,
    /// or at the comma in "Quill, Ada".
    pub fn name_parts(&self) -> (Text, Text) {
        let name = &self.name.0;
        let reversed = name.split_once(", ").map(|(last, first)| (first, last));
        match reversed.or_else(|| name.rsplit_once(' ')) {
            Some((first, last)) => (Text(first.into()), Text([last, &self.suffix.0].concat())),
            None => (self.name(), Text::default()),
        }
    }

    /// The mobile number after the main one.
    pub fn mobile(&self) -> Option<&Text> {
        self.numbers.iter().skip(1).find(|n| n.line == Line::Mobile).map(|number| &number.dial)
    }

    /// The number after the main one that is not mobile.
    pub fn other(&self) -> Option<&Text> {
        self.numbers.iter().skip(1).find(|n| n.line != Line::Mobile).map(|number| &number.dial)
    }
}
