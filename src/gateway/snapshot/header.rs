//! The little that every request needs to know of an owner.

use std::sync::Arc;

use bytes::Bytes;
use uuid::Uuid;

use crate::gateway::{Error, Result, Tag};
use crate::lists::{DocumentName, Owner, Stamp, UserId};
use crate::records::{Account, DocumentSummary, FeedHead, LogState, Record, Secret, space};
use crate::store::{self, Version};

#[derive(Clone)]
pub struct Header {
    pub owner: Owner,
    pub version: Version,
    pub account: Option<Arc<Account>>,
    pub log: LogState,
    /// Sorted by name. Deleted documents stay while their history does.
    summaries: Vec<DocumentSummary>,
    /// Only in a caller's view of the global owner, which is never cached.
    pub(in crate::gateway) stand_in: Option<Arc<StandIn>>,
}

/// What the global owner has in place of an account.
pub(in crate::gateway) struct StandIn {
    pub id: Uuid,
    pub domain: Option<String>,
}

pub fn no_document(name: &DocumentName) -> Error {
    Error::NotFound(format!("there is no document {name}"))
}

impl Header {
    pub fn empty(owner: Owner) -> Self {
        let log = LogState::default();
        let (account, summaries, stand_in) = Default::default();
        Self { owner, version: Version::NONE, account, log, summaries, stand_in }
    }

    pub(super) fn put_summary(&mut self, summary: DocumentSummary) {
        match self.summaries.binary_search_by(|other| other.name.cmp(&summary.name)) {
            Ok(index) => self.summaries[index] = summary,
            Err(index) => {
                // Most owners have one or two, and many headers must fit into the cache.
                self.summaries.reserve_exact(1);
                self.summaries.insert(index, summary);
            }
        }
    }

    pub(super) fn retain_summaries(&mut self, keep: impl Fn(&DocumentName) -> bool) {
        self.summaries.retain(|summary| keep(&summary.name));
    }

    /// Takes in a record of the header's spaces, or its deletion.
    pub(super) fn set_record(&mut self, key: &[u8], value: Option<&Bytes>) -> store::Result<()> {
        match (key, value) {
            ([space::LOG], Some(value)) => self.log = LogState::decode(value)?,
            ([space::ACCOUNT], Some(value)) => self.account = Some(Account::decode(value)?.into()),
            ([space::SUMMARY, ..], Some(value)) => {
                self.put_summary(DocumentSummary::decode(value)?)
            }
            ([space::SUMMARY, id @ ..], None) => {
                self.summaries.retain(|summary| summary.name.id().0.as_bytes() != id);
            }
            _ => {}
        }
        Ok(())
    }

    /// About how many bytes of memory it takes.
    pub(super) fn weight(&self) -> usize {
        let secret = self.account.as_ref().map_or(0, |account| match &account.secret {
            Secret::Digest(hashes) => {
                hashes.iter().map(|h| 128 + h.name.len() + h.realm.len()).sum()
            }
            Secret::Argon2(hash) => hash.len(),
        });
        400 + secret + size_of::<DocumentSummary>() * self.summaries.capacity()
    }

    pub fn check_exists(&self) -> Result<()> {
        match (&self.owner, &self.account) {
            (Owner::User(user), None) => Err(Error::NotFound(format!("there is no user {user}"))),
            _ => Ok(()),
        }
    }

    /// Tells this owner from every other, and from an earlier one of the same name.
    pub fn id(&self) -> Uuid {
        let stand_in = || self.stand_in.as_ref().map_or(Uuid::NAMESPACE_URL, |other| other.id);
        self.account.as_ref().map_or_else(stand_in, |account| account.id)
    }

    pub fn created(&self) -> Stamp {
        self.account.as_ref().map(|account| account.created).unwrap_or_default()
    }

    /// The domain of addresses that the owner gives without one.
    pub fn domain(&self) -> &str {
        let stand_in = || self.stand_in.as_ref()?.domain.as_deref();
        self.owner.user().map(UserId::domain).or_else(stand_in).unwrap_or("localhost")
    }

    /// The head of the feed of all the owner's lists.
    pub fn change_feed(&self) -> FeedHead {
        self.log.feed.unwrap_or(FeedHead { when: self.created(), ..FeedHead::default() })
    }

    /// Of every document by usage and name, deleted ones included.
    pub fn summaries(&self) -> &[DocumentSummary] {
        &self.summaries
    }

    pub fn existing_summaries(&self) -> impl Iterator<Item = &DocumentSummary> {
        self.summaries.iter().filter(|summary| summary.exists)
    }

    pub fn summary(&self, name: &DocumentName) -> Option<&DocumentSummary> {
        let index = self.summaries.binary_search_by(|summary| summary.name.cmp(name)).ok()?;
        self.summaries.get(index)
    }

    pub fn existing_summary(&self, name: &DocumentName) -> Result<&DocumentSummary> {
        self.summary(name).filter(|summary| summary.exists).ok_or_else(|| no_document(name))
    }

    /// The document that a client means by `name`: the one under its alias, if only that exists.
    pub fn stored_name(&self, name: DocumentName) -> DocumentName {
        let exists = |name: &DocumentName| self.document_tag(name).is_some();
        name.alias().filter(|alias| exists(alias) && !exists(&name)).unwrap_or(name)
    }

    /// The XCAP entity tag of a document, if it exists.
    pub fn document_tag(&self, name: &DocumentName) -> Option<Tag> {
        self.summary(name).filter(|summary| summary.exists).map(|summary| summary.native.into())
    }
}
