//! The record of a secret URL. It belongs to the user who made it, and its key is the SHA-256 of
//! the secret, in hexadecimal.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Record, space};
use crate::lists::{DocumentName, MemberId, Stamp};

/// What a secret URL opens. Format 1 knows the variants by their order, so new ones go last.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Feed {
    /// The changes to one list, or to any.
    Changes(Option<MemberId>),
    Watch(Uuid),
    /// The changes to a directory.
    Directory(DocumentName),
    /// The changes to one list in a directory.
    DirectoryList(MemberId),
    Phonebook(Phonebook),
}

impl Feed {
    /// The list whose changes it shows, if it is about only one.
    pub fn list(&self) -> Option<MemberId> {
        match self {
            Self::Changes(list) => *list,
            Self::DirectoryList(list) => Some(*list),
            Self::Watch(_) | Self::Directory(_) | Self::Phonebook(_) => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Phonebook {
    pub format: PhonebookFormat,
    pub source: PhonebookSource,
}

/// The collection that a phonebook shows. The first three are its maker's own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PhonebookSource {
    AllLists,
    Document(DocumentName),
    List(MemberId),
    Directory(DocumentName),
    DirectoryList(MemberId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum PhonebookFormat {
    /// vCard 4, for Linphone
    Vcard,
    Yealink,
    Cisco,
    Fanvil,
    Grandstream,
    Snom,
    Microsip,
}

impl PhonebookFormat {
    /// Its name after `--format`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Vcard => "vcard",
            Self::Yealink => "yealink",
            Self::Cisco => "cisco",
            Self::Fanvil => "fanvil",
            Self::Grandstream => "grandstream",
            Self::Snom => "snom",
            Self::Microsip => "microsip",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Vcard => "vCard",
            Self::Yealink => "Yealink",
            Self::Cisco => "Cisco",
            Self::Fanvil => "Fanvil",
            Self::Grandstream => "Grandstream",
            Self::Snom => "Snom",
            Self::Microsip => "MicroSIP",
        }
    }

    /// What ends the URL that the phone is given. A Grandstream adds `phonebook.xml` by itself.
    pub fn file_name(self) -> Option<&'static str> {
        match self {
            Self::Vcard => Some("contacts.vcf"),
            Self::Grandstream => None,
            _ => Some("phonebook.xml"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Token {
    /// Identifies the token in lists without revealing the secret.
    pub id: String,
    pub feed: Feed,
    pub created: Stamp,
}

impl Token {
    /// The claim that leads from the hash of a secret to its owner.
    pub fn claim(hash: &[u8]) -> String {
        format!("feed:{}", String::from_utf8_lossy(hash))
    }
}

impl Record for Token {
    const SPACE: u8 = space::TOKEN;
}
