//! Finds a service by its URI, and runs a walk over the store and other servers.

use std::sync::Arc;

use super::fetch::Fetches;
use crate::formats::subset::Subset;
use crate::gateway::claims::uri_claim;
use crate::gateway::{
    Caller, Error, Gateway, Load, LocatedMember, NativeReader, Result, Scope, Turn,
};
use crate::lists::flatten::{self, Flat, Need, Walk};
use crate::lists::{Document, DocumentName, Member, Owner, Usage};
use crate::records::Claim;
use crate::xml::text::excerpt;

/// A service in its owner's `index`.
pub struct Service {
    /// Reads the documents of the service's owner.
    pub reader: NativeReader,
    pub located: LocatedMember,
}

impl Service {
    /// Its URI as its owner spelled it.
    pub fn uri(&self) -> String {
        flatten::escape_uri(self.located.member.key.as_deref().unwrap_or_default()).into()
    }

    /// The event packages that it is limited to, if it is.
    pub fn packages(&self) -> Result<Option<Vec<String>>> {
        Ok(flatten::packages(&self.located.document.shell(&self.located.member)?))
    }
}

fn no_service(uri: &str) -> Error {
    Error::NotFound(format!("there is no service {:?}", excerpt(uri)))
}

/// The service that has this URI, in any spelling. Only its owner and list servers may see it.
pub async fn service(gateway: &Arc<Gateway>, caller: &Caller, uri: &str) -> Result<Service> {
    let name = uri_claim(uri);
    // No store can hold such a name, and not every store can be asked for it.
    let holder = if name.contains('\0') { None } else { gateway.holder(&name).await? };
    let owner = holder.ok_or_else(|| no_service(uri))?;
    // An account's own address has a claim too, and that must not show who has an account.
    let index = DocumentName::index(Usage::RlsServices);
    let server = gateway.as_server(&owner).native_reader().await?;
    let snapshot = server.snapshot(&Load::one(&index)).await?;
    let id = snapshot.get::<Claim>(name.as_bytes())?.and_then(|claim| claim.member);
    let located = id.and_then(|id| snapshot.member(id).ok()).ok_or_else(|| no_service(uri))?;
    let reader = gateway.access(caller, &owner, Scope::NativeDocuments)?.native_reader().await?;
    Ok(Service { reader, located })
}

/// The one reading of a subset that names a service which the caller may see.
pub async fn service_of<'a>(
    gateway: &Arc<Gateway>,
    caller: &Caller,
    readings: Vec<Subset<'a>>,
) -> Result<(Service, Subset<'a>)> {
    let mut outcome = Err(no_service(readings.last().map_or("", |reading| reading.service)));
    for reading in readings {
        outcome = match (service(gateway, caller, reading.service).await, outcome) {
            (Ok(second), Ok((first, _))) => {
                let (first, second) = (Service::uri(&first), second.uri());
                let cause = format!("put a space after the URI: it may be {first} or {second}");
                return Err(Error::BadRequest(cause));
            }
            (Ok(service), Err(_)) => Ok((service, reading)),
            (Err(error @ Error::Store(_)), _) => return Err(error),
            (Err(error @ Error::Forbidden(_)), Err(_)) => Err(error),
            (Err(_), so_far) => so_far,
        };
    }
    outcome
}

/// Flattens a list or a service, with its owner's rights. `base` is our own URL. `adjust` may
/// set the walk's options. A request gives its `turn`, and waits for it once the walk comes to large
/// documents.
pub async fn flatten(
    reader: &NativeReader,
    LocatedMember { document, member }: &LocatedMember,
    base: &str,
    adjust: impl FnOnce(&mut Walk),
    turn: Option<&Turn>,
) -> Result<Flat> {
    let settings = &reader.gateway().settings;
    let roots = settings.references.roots(base);
    let (limits, max) = (settings.limits(), settings.max_flat_uris);
    let mut walk = Walk::new(reader.owner(), document, member.clone(), roots, limits, max);
    adjust(&mut walk);
    run(reader, walk, document.native_length(), turn).await
}

/// Finds the contacts in some lists of one document in the same way, as [`Flat::people`].
pub async fn people(
    reader: &NativeReader,
    document: &Document,
    lists: Vec<Arc<Member>>,
    base: &str,
    turn: &Turn,
) -> Result<Flat> {
    let settings = &reader.gateway().settings;
    let roots = settings.references.roots(base);
    let (limits, max) = (settings.limits(), settings.max_flat_uris);
    let walk = Walk::for_people(reader.owner(), document, lists, roots, limits, max);
    run(reader, walk, document.native_length(), Some(turn)).await
}

/// Supplies what a walk needs until it ends. `bytes` is the size of the document that it starts in.
async fn run(
    reader: &NativeReader,
    mut walk: Walk,
    mut bytes: usize,
    turn: Option<&Turn>,
) -> Result<Flat> {
    let gateway = reader.gateway();
    let settings = &gateway.settings;
    let mut fetches = Fetches::new(&settings.references);
    let mut fetched = None;
    let wait_for_turn = |bytes| async move {
        if let Some(turn) = turn {
            gateway.workers.wait_for_turn(turn, reader.owner(), bytes).await;
        }
    };
    loop {
        wait_for_turn(bytes).await;
        let advance = move || {
            fetched.into_iter().for_each(|(url, answer)| walk.supply_remote(url, answer));
            match walk.advance() {
                Some(need) => Err(Box::new((walk, need))),
                None => Ok(walk.finish()),
            }
        };
        let need;
        (walk, need) = match gateway.workers.run(reader.owner(), bytes, advance).await? {
            Ok(mut flat) => {
                flat.reaches_remote = fetches.were_made();
                return Ok(flat);
            }
            Err(halted) => *halted,
        };
        fetched = None;
        match need {
            Need::Stored(owner, name) => {
                // The walk asks only for its owner's documents and for directories.
                // A directory that the owner may not read looks absent.
                let source = match owner {
                    Owner::User(_) => reader.clone(),
                    Owner::Global => reader.directory_access()?.native_reader().await?,
                };
                wait_for_turn(bytes + source.size_of(&Load::one(&name))).await;
                let document = source.document(&name).await?;
                bytes += document.native_length();
                walk.supply_stored(owner, &document);
            }
            Need::Remote(url) => {
                turn.inspect(|turn| turn.end());
                let answer = fetches.get(url.clone()).await;
                bytes += answer.as_ref().map_or(0, Vec::len);
                fetched = Some((url, answer));
            }
        }
    }
}
