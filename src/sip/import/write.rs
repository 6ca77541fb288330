//! Carries out an import's writes or, in a dry run, finds out how they would end.

use std::collections::{HashMap, HashSet};

use super::Import;
use crate::gateway::{Error, Load, Result, Transaction};
use crate::lists::Owner;

/// The claims and the owners that a dry run would have created so far. Later rows are checked
/// against them.
#[derive(Default)]
pub struct DryRun {
    claims: HashMap<String, Owner>,
    pub owners: HashSet<Owner>,
}

/// Free URIs are picked at random, so a report that named one would differ from its dry run's.
fn without_alternatives(mut error: Error) -> Error {
    if let Error::Taken(clashes) = &mut error {
        clashes.iter_mut().for_each(|clash| clash.alternatives.clear());
    }
    error
}

impl Import {
    pub(super) async fn write<T: Send + 'static>(
        &self,
        owner: &Owner,
        load: Load,
        bytes: usize,
        edit: impl FnMut(&mut Transaction<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let writer = self.gateway.as_server(owner).writer()?;
        if !self.settings.dry_run {
            return writer.write_sized(load, bytes, edit).await.map_err(without_alternatives);
        }
        let (value, wanted) =
            writer.dry_run(load, bytes, edit).await.map_err(without_alternatives)?;
        let mut earlier = self.dry_run.lock();
        let is_taken =
            |name: &&String| earlier.claims.get(*name).is_some_and(|holder| holder != owner);
        if let Some(name) = wanted.iter().find(is_taken) {
            let uri = name.split_once(':').map_or(name.as_str(), |(_, uri)| uri);
            return Err(Error::Conflict(format!("the service URI {uri:?} is already taken")));
        }
        earlier.claims.extend(wanted.into_iter().map(|name| (name, owner.clone())));
        earlier.owners.insert(owner.clone());
        Ok(value)
    }
}
