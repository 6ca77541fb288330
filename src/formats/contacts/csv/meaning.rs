//! What a column can be taken for, how a person says so, and what the report says about it.

use std::fmt;
use std::str::FromStr;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
pub enum Meaning {
    Ignore,
    Name,
    FirstName,
    MiddleName,
    LastName,
    Nickname,
    Company,
    Sip,
    Phone,
    Extension,
    Email,
    Messenger,
    Fax,
    Label,
    List,
    Lists,
    Kind,
}

impl Meaning {
    pub fn all() -> &'static [Self] {
        Self::value_variants()
    }

    /// As it is written after `--column HEADER=`.
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
    }

    /// In a person's words.
    pub fn title(self) -> &'static str {
        match self {
            Self::Ignore => "not used",
            Self::Name => "name",
            Self::FirstName => "first name",
            Self::MiddleName => "middle name",
            Self::LastName => "last name",
            Self::Nickname => "nickname, if there is no name",
            Self::Company => "company, if there is no name",
            Self::Sip => "SIP address",
            Self::Phone => "telephone number",
            Self::Extension => "extension",
            Self::Email => "e-mail address",
            Self::Messenger => "chat address",
            Self::Fax => "fax number, left out",
            Self::Label => "label of a number or address",
            Self::List => "list",
            Self::Lists => "several lists",
            Self::Kind => "kind of row",
        }
    }

    pub fn is_address(self) -> bool {
        matches!(self, Self::Sip | Self::Phone | Self::Extension | Self::Email | Self::Messenger)
    }
}

/// A column that a person has named: `HEADER=MEANING`, or `#3=MEANING` for the third.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ColumnChoice {
    pub header: String,
    pub meaning: Meaning,
}

impl FromStr for ColumnChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let choice = text.rsplit_once('=').and_then(|(header, meaning)| {
            let meaning = Meaning::from_str(meaning.trim(), true).ok()?;
            Some(Self { header: header.trim().into(), meaning })
        });
        choice.ok_or_else(|| {
            let names: Vec<_> = Meaning::all().iter().map(|meaning| meaning.name()).collect();
            format!("expected HEADER=MEANING, where MEANING is one of {}", names.join(", "))
        })
    }
}

/// A column that has something in it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// Counted from 1.
    pub number: usize,
    /// Cut short if it is long. A column without a header is `#` and its number.
    pub header: String,
    pub meaning: Meaning,
    /// What a column that is not used seems to hold.
    pub looks_like: Option<Meaning>,
    /// Its cells in the first rows.
    pub cells: Vec<String>,
}

impl Column {
    /// Such as "telephone numbers", if it is not used and seems to hold them.
    pub fn suspicion(&self) -> Option<&'static str> {
        self.looks_like.map(|meaning| match meaning {
            Meaning::Phone => "telephone numbers",
            Meaning::List => "groups",
            _ => "addresses",
        })
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "column {:?}: {}", self.header, self.meaning.title())?;
        let Some((what, meaning)) = self.suspicion().zip(self.looks_like) else { return Ok(()) };
        let choice = format!("{}={}", self.header, meaning.name());
        write!(f, ", but it looks like {what}; --column {choice:?} takes it")
    }
}
