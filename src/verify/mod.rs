//! Verifies a dump: each owner's records, and the claims between owners.
//!
//! An [`Inspection`] takes the pieces of a store's dump or of a backup, and gives a [`Report`].

mod documents;
mod owner;

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use self::owner::OwnerCheck;
use crate::gateway::{DatedAhead, Result};
use crate::lists::Owner;
use crate::store::{Piece, Store, Version, claim_name};

/// What a store holds, and what is wrong with it.
#[derive(Default)]
pub struct Report {
    pub users: usize,
    pub documents: usize,
    pub members: usize,
    pub changes: usize,
    pub watches: usize,
    pub tokens: usize,
    pub faults: Vec<String>,
    /// The documents that break the schema of their usage. They are whole, so that is no fault.
    pub invalid: Vec<String>,
    /// This is no fault, because the data is sound.
    pub dated_ahead: DatedAhead,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { users, documents, members, changes, watches, tokens, .. } = self;
        write!(f, "users: {users}, documents: {documents}, members: {members}, ")?;
        write!(f, "changes: {changes}, watches: {watches}, tokens: {tokens}")
    }
}

#[derive(Default)]
pub struct Inspection {
    current: Option<OwnerCheck>,
    versions: HashMap<Owner, Version>,
    claims: BTreeMap<String, Owner>,
    report: Report,
}

impl Inspection {
    /// Takes the pieces of a dump, in their order.
    pub fn add(&mut self, Piece { owner, version, records }: Piece) {
        if self.versions.insert(owner.clone(), version).is_none() {
            self.end_owner();
            self.report.dated_ahead.add(&owner, version);
        }
        let check = self.current.get_or_insert_with(|| OwnerCheck::new(owner.clone(), version));
        for (key, value) in records {
            if let Some(name) = claim_name(&key)
                && let Some(other) = self.claims.insert(name.into(), owner.clone())
            {
                self.report.faults.push(format!("{owner}: {other} holds the claim {name} too"));
            }
            check.add(key, value, &mut self.report);
        }
    }

    fn end_owner(&mut self) {
        if let Some(check) = self.current.take() {
            check.finish(&mut self.report);
        }
    }

    /// Compares the claims among the records with the store's own index of them. That index is
    /// read later than the dump, so it says nothing of an owner who has written since.
    pub async fn compare_claims(&mut self, store: &dyn Store) -> Result<()> {
        let indexed: BTreeMap<_, _> = store.claims("", "", usize::MAX).await?.into_iter().collect();
        let versions: HashMap<_, _> = store.versions("", usize::MAX).await?.into_iter().collect();
        let sides = [(&self.claims, &indexed, "lacks"), (&indexed, &self.claims, "has a stray")];
        for (one, other, fault) in sides {
            for (name, owner) in one {
                let is_unchanged = versions.get(owner) == self.versions.get(owner);
                if is_unchanged && other.get(name) != Some(owner) {
                    self.report.faults.push(format!("{owner}: the index {fault} claim {name}"));
                }
            }
        }
        Ok(())
    }

    pub fn into_report(mut self) -> Report {
        self.end_owner();
        self.report
    }
}
