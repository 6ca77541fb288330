//! The records of accounts and their sessions.

use std::fmt;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Record, space};
use crate::lists::Stamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Role {
    /// Reaches their own data, and reads the global lists
    User,
    /// Does everything
    Admin,
    /// A list server: reads everybody's native documents, and writes nothing
    Rls,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::User => "user",
            Self::Admin => "admin",
            Self::Rls => "rls",
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Account {
    /// Tells it from an earlier account of the same name.
    pub id: Uuid,
    pub role: Role,
    pub created: Stamp,
    pub secret: Secret,
    /// When the password was set. Whatever was granted under another one is void.
    pub secret_since: Stamp,
}

impl Record for Account {
    const SPACE: u8 = space::ACCOUNT;
}

/// What is stored in place of a password.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Secret {
    /// One hash for each name and realm that a Digest client may use. Basic checks the first.
    Digest(Vec<DigestHash>),
    /// A PHC string.
    Argon2(String),
}

/// The hashes of `name:realm:password` (RFC 7616 §3.4.2).
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct DigestHash {
    pub name: String,
    pub realm: String,
    #[serde(with = "serde_bytes")]
    pub md5: Option<[u8; 16]>,
    #[serde(with = "serde_bytes")]
    pub sha256: Option<[u8; 32]>,
    /// Few accounts have it, so it is boxed.
    #[serde(with = "serde_bytes", default, skip_serializing_if = "Option::is_none")]
    pub sha512_256: Option<Box<[u8]>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum DigestAlgorithm {
    #[default]
    Md5,
    #[value(name = "sha-256")]
    Sha256,
    #[value(name = "sha-512-256")]
    Sha512_256,
}

impl DigestAlgorithm {
    pub const ALL: [Self; 3] = [Self::Md5, Self::Sha256, Self::Sha512_256];

    /// Its name in a challenge (RFC 7616 §6.1).
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            Self::Sha256 => "SHA-256",
            Self::Sha512_256 => "SHA-512-256",
        }
    }
}

impl DigestHash {
    pub fn get(&self, algorithm: DigestAlgorithm) -> Option<&[u8]> {
        match algorithm {
            DigestAlgorithm::Md5 => Some(self.md5.as_ref()?),
            DigestAlgorithm::Sha256 => Some(self.sha256.as_ref()?),
            DigestAlgorithm::Sha512_256 => self.sha512_256.as_deref(),
        }
    }
}

/// Names one session of a browser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Session {
    pub began: Stamp,
    pub nonce: u64,
}

/// The sessions of one user that were ended before they expired.
#[derive(Default, Serialize, Deserialize)]
pub struct SignOuts {
    /// Every session up to this one has ended, which keeps the record small.
    pub through: Option<Session>,
    /// Oldest first.
    pub ended: Vec<Session>,
}

impl SignOuts {
    pub fn include(&self, session: Session) -> bool {
        Some(session) <= self.through || self.ended.contains(&session)
    }
}

impl Record for SignOuts {
    const SPACE: u8 = space::SIGN_OUT;
}

/// Signs what the gateways hand out and must recognise later, such as session cookies.
#[derive(Serialize, Deserialize)]
pub struct SiteKey {
    pub key: [u8; 32],
}

impl Record for SiteKey {
    const SPACE: u8 = space::SITE_KEY;
}
