//! Distinguishes the rows that we imported or wrote from those that another program wrote.

use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

use super::xcap::Row;
use crate::gateway::{Result, UserSnapshot};
use crate::lists::Stamp;
use crate::records::sip::{ImportedRow, Imports, RowKey};

/// This comment ends each flattened document. Unlike the signed `etag`, it still marks the document
/// after another program has edited it.
pub const FLATTENED: &str = "<!-- Flattened by rosterpub, which holds the original. -->";

impl Row {
    pub fn key(&self) -> RowKey {
        let (username, domain) = (self.username.clone(), self.domain.clone());
        RowKey { username, domain, doc_type: self.doc_type, doc_uri: self.doc_uri.clone() }
    }

    pub fn is_flattened(&self) -> bool {
        self.doc.trim_ascii_end().ends_with(FLATTENED.as_bytes())
    }
}

impl Imports {
    pub fn of(snapshot: &UserSnapshot) -> Result<Self> {
        Ok(snapshot.get(&[])?.unwrap_or_default())
    }

    /// Whether the row is as it was when it was imported.
    pub fn includes(&self, row: &Row) -> bool {
        self.rows.get(&row.key()).is_some_and(|known| known.content == *Sha256::digest(&row.doc))
    }

    pub fn add(&mut self, row: &Row, native: Stamp) {
        self.rows
            .insert(row.key(), ImportedRow { content: Sha256::digest(&row.doc).into(), native });
    }
}

/// Signs the rows that we write: a row's `etag` is an HMAC of its document. So any gateway of the
/// site can recognise such a row, even after a crash, until another program changes it.
pub struct RowSigner(Hmac<Sha256>);

impl RowSigner {
    pub fn new(site_key: &[u8; 32]) -> anyhow::Result<Self> {
        Ok(Self(Hmac::new_from_slice(site_key)?.chain_update("xcap row:")))
    }

    pub fn etag(&self, doc: &[u8]) -> String {
        let signature = self.0.clone().chain_update(doc).finalize().into_bytes();
        format!("rosterpub-{:.32}", hex::encode(signature))
    }

    pub fn has_signed(&self, row: &Row) -> bool {
        row.etag == self.etag(&row.doc)
    }
}
