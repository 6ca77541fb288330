//! The record of a secret feed URL. Its key is the SHA-256 of the secret, in hexadecimal.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Record, space};
use crate::lists::{MemberId, Stamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Feed {
    /// The changes to one list, or to any.
    Changes(Option<MemberId>),
    Watch(Uuid),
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
