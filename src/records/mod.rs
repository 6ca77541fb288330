//! Everything that is stored: the type of each record, its key and its encoding.
//!
//! A key is the byte of its [`space`] and then what that space says. A value is MessagePack with
//! named fields, compressed with LZ4 where that helps. So a record can gain an optional field
//! without a new format, but **a stored field or variant must keep its name**. [`Format1`]
//! converts the records of the first format.

mod account;
pub mod directory;
mod document;
mod format_1;
mod format_1_log;
mod log;
pub mod sip;
mod token;
pub mod watch;
pub mod websub;
pub mod xcap_diff;

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use account::{Account, DigestAlgorithm, DigestHash, Role, Secret, Session, SignOuts, SiteKey};
pub use document::{DocumentPart, DocumentSummary, FreeCodes, Tombstones};
pub use format_1::Format1;
pub use log::{
    ClockReset, FeedHead, HistorySize, ListFeed, LogState, PRUNE_CLAIMS, Undo, prune_claim,
    revision_in, revision_key,
};
pub use token::{Feed, Phonebook, PhonebookFormat, PhonebookSource, Token};

use crate::lists::MemberId;
use crate::store::{Key, Result, StoreError};

/// The first byte of a key.
pub mod space {
    use std::ops::Range;

    /// A name that only one owner may hold.
    pub const CLAIM: u8 = crate::store::CLAIM_SPACE;

    /// The header, which is all that sign-in, a 304 and a poll of the change feed read.
    pub const HEADER: Range<u8> = LOG..LIST_FEED;
    pub const LOG: u8 = 0x02;
    pub const ACCOUNT: u8 = 0x03;
    /// By document id.
    pub const SUMMARY: u8 = 0x04;

    /// The small records that a snapshot holds undecoded, together with the claims.
    pub const SMALL: Range<u8> = LIST_FEED..DOCUMENT;
    /// By list id.
    pub const LIST_FEED: u8 = 0x05;
    pub const SITE_KEY: u8 = 0x20;
    pub const WATCH: u8 = 0x21;
    pub const TOKEN: u8 = 0x22;
    pub const SIGN_OUT: u8 = 0x23;
    pub const IMPORTS: u8 = 0x24;
    pub const DIRECTORY: u8 = 0x25;
    pub const SUBSCRIPTION: u8 = 0x26;
    pub const DIFF_STATE: u8 = 0x27;

    /// By document id and [`DocumentPart`](super::DocumentPart). A snapshot holds only the
    /// documents that were asked for.
    pub const DOCUMENT: u8 = 0x40;

    /// From here on, records stay on disk. The first two are keyed by revision.
    pub const CHANGE: u8 = 0x80;
    pub const UNDO: u8 = 0x81;
    pub const WATCH_STATE: u8 = 0x82;
    pub const DELIVERY: u8 = 0x83;
    pub const MIRROR_CURSOR: u8 = 0x84;
    pub const TOMBSTONES: u8 = 0x85;
    pub const MIRRORED: u8 = 0x86;
    pub const REFRESHED: u8 = 0x87;
    pub const DIFF_CURSOR: u8 = 0x88;
}

/// The first byte of a value says how the rest is encoded.
const PLAIN: u8 = 0;
const LZ4: u8 = 1;
const MIN_COMPRESSED_BYTES: usize = 256;
/// LZ4 cannot shrink anything by more than this, so a larger stated size is damage.
const MAX_LZ4_RATIO: usize = 255;

pub trait Record: Serialize + DeserializeOwned {
    const SPACE: u8;

    fn key(rest: &[u8]) -> Key {
        [&[Self::SPACE], rest].concat()
    }

    fn all_keys() -> Range<Key> {
        keys_in(Self::SPACE..Self::SPACE + 1)
    }

    fn encode(&self) -> Result<Bytes> {
        let mut plain = Vec::with_capacity(1024);
        plain.push(PLAIN);
        rmp_serde::encode::write_named(&mut plain, self).map_err(|error| {
            StoreError::Unavailable(format!("a record cannot be written: {error}"))
        })?;
        let compressed = (plain.len() >= MIN_COMPRESSED_BYTES)
            .then(|| lz4_flex::compress_prepend_size(&plain[1..]))
            .filter(|compressed| compressed.len() < plain.len() * 7 / 8);
        Ok(match compressed {
            Some(compressed) => [&[LZ4], &compressed[..]].concat().into(),
            None => plain.into_boxed_slice().into(),
        })
    }

    fn decode(value: &[u8]) -> Result<Self> {
        parse(Self::SPACE, &decompress(Self::SPACE, value)?)
    }
}

pub fn keys_in(spaces: Range<u8>) -> Range<Key> {
    vec![spaces.start]..vec![spaces.end]
}

/// The first key that sorts after this one.
pub fn key_after(key: &[u8]) -> Key {
    [key, &[0]].concat()
}

pub fn damaged(space: u8, cause: impl std::fmt::Display) -> StoreError {
    StoreError::Damaged(format!("a record in space {space:#04x}: {cause}"))
}

/// The length of the MessagePack in a value.
pub fn plain_length(value: &[u8]) -> usize {
    let compressed = value.strip_prefix(&[LZ4]);
    let stated = compressed.and_then(|rest| lz4_flex::block::uncompressed_size(rest).ok());
    stated.map_or(value.len().saturating_sub(1), |(length, _)| length)
}

/// The MessagePack in a value.
pub fn decompress(space: u8, value: &[u8]) -> Result<Cow<'_, [u8]>> {
    match value.split_first() {
        Some((&PLAIN, plain)) => Ok(plain.into()),
        Some((&LZ4, rest)) => match lz4_flex::block::uncompressed_size(rest) {
            Ok((size, block)) if size <= block.len() * MAX_LZ4_RATIO => {
                lz4_flex::decompress(block, size).map(Cow::Owned).map_err(|e| damaged(space, e))
            }
            _ => Err(damaged(space, "its size is wrong")),
        },
        _ => Err(damaged(space, "its encoding is unknown")),
    }
}

pub fn parse<'a, T: Deserialize<'a>>(space: u8, message_pack: &'a [u8]) -> Result<T> {
    rmp_serde::from_slice(message_pack).map_err(|error| damaged(space, error))
}

/// The value of a claim.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Claim {
    /// The service or the list that has this URI, if the claim is for one.
    pub member: Option<MemberId>,
}

impl Record for Claim {
    const SPACE: u8 = space::CLAIM;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
    struct LaterClaim {
        note: Option<String>,
        member: Option<MemberId>,
    }

    impl Record for LaterClaim {
        const SPACE: u8 = space::CLAIM;
    }

    #[test]
    fn a_record_can_gain_an_optional_field() {
        let member = Some(MemberId::MAX);
        let old = Claim { member }.encode().unwrap();
        assert_eq!(LaterClaim::decode(&old), Ok(LaterClaim { note: None, member }));
        let new = LaterClaim { note: Some("long ".repeat(200)), member }.encode().unwrap();
        assert_eq!((new[0], Claim::decode(&new)), (LZ4, Ok(Claim { member })));
    }

    #[test]
    fn a_size_that_lz4_cannot_reach_is_refused_before_it_is_allocated() {
        let refusal = Claim::decode(&[LZ4, 0xff, 0xff, 0xff, 0xff, 0]).unwrap_err();
        assert!(refusal.to_string().ends_with("its size is wrong"));
    }
}
