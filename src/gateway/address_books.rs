//! Splits a stored address book into its contacts when it is first read as members.
//!
//! Earlier releases kept Blink's contacts in the text of their list. Splitting each when it is needed
//! spares a start from reading every document of the site. A read of native text needs no members.

use std::sync::Arc;

use super::{Load, Reader, Result, Transaction, UserSnapshot};
use crate::lists::{Document, DocumentName};

impl Reader {
    /// The small records and the documents in `load`, all at one version.
    pub async fn snapshot(&self, load: &Load) -> Result<Arc<UserSnapshot>> {
        let snapshot = self.0.snapshot(load).await?;
        let has_unsplit = snapshot.loaded_documents().any(|d| d.has_unsplit_address_book());
        match has_unsplit {
            true => Box::pin(self.after_splitting(snapshot, load)).await,
            false => Ok(snapshot),
        }
    }

    /// A document, or what is left of a deleted one, or an empty place for it.
    pub async fn document(&self, name: &DocumentName) -> Result<Arc<Document>> {
        let document = self.0.document(name).await?;
        match document.has_unsplit_address_book() {
            true => Ok(self.snapshot(&Load::one(name)).await?.document_or_absent(name)),
            false => Ok(document),
        }
    }

    async fn after_splitting(
        &self,
        old: Arc<UserSnapshot>,
        load: &Load,
    ) -> Result<Arc<UserSnapshot>> {
        let unsplit = old.loaded_documents().filter(|document| document.has_unsplit_address_book());
        let names: Vec<_> = unsplit.map(|document| document.name().clone()).collect();
        let needed = Load::named(names.clone());
        let split = move |transaction: &mut Transaction<'_>| {
            names.iter().try_for_each(|name| transaction.split_address_book(name))
        };
        let writer = self.gateway().as_server(self.owner()).writer()?;
        match writer.write_sized(needed, old.native_length(), split).await {
            Ok(()) => self.refreshed().await?.0.snapshot(load).await,
            // A full disk must not stop reading.
            Err(error) => {
                tracing::warn!(owner = %self.owner(), %error, "an address book shows no contacts yet");
                Ok(old)
            }
        }
    }
}
