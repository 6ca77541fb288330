//! Keeps service URIs unique across all users (RFC 4826 §4.4.5), by claims in the store.
//!
//! | Claim | Held by |
//! |---|---|
//! | `uri:` canonical URI | The owner of that service or of the list that keeps it, or the account with that address |
//! | `index:` owner `:` tag | Each owner of an `rls-services/index`, while it has that tag |

use super::{Clash, Error, Gateway, Result, Tag, Transaction};
use crate::lists::{
    CanonicalUri, Document, DocumentName, Kind, Member, MemberId, MemberRef, Owner, Usage, UserId,
    uri,
};
use crate::records::Claim;

const MAX_CLASHES: usize = 20;
const ALTERNATIVES: usize = 3;
const MAX_HINT_BYTES: usize = 32;

pub const INDEX_CLAIMS: &str = "index:";

pub fn uri_claim(uri: &str) -> String {
    format!("uri:{}", CanonicalUri::of(uri))
}

/// The claim that a document needs because it is an `rls-services/index`.
pub fn index_claim(owner: &Owner, document: &Document) -> Option<String> {
    let is_index = document.exists() && *document.name() == DocumentName::index(Usage::RlsServices);
    is_index.then(|| format!("{INDEX_CLAIMS}{owner}:{}", Tag::from(document.head.native)))
}

/// The URIs that no service may have, because they are an account's own.
pub fn addresses_of(user: &UserId) -> [String; 3] {
    ["sip", "sips", "pres"].map(|scheme| format!("{scheme}:{user}"))
}

/// The URI of a service, or the one that a list of the 2004 dialect keeps while it is not served.
pub fn claimed_uri(member: &Member) -> Option<&str> {
    match member.kind {
        Kind::Service if !member.is_draft() => member.key.as_deref(),
        _ => member.notes.as_ref()?.dialect_uri.as_deref(),
    }
}

fn claimed_uri_in(document: &Document, id: MemberId) -> Option<&str> {
    match document.table.get(id)? {
        MemberRef::Single(member) => claimed_uri(member),
        packed => packed.key().filter(|_| packed.kind() == Kind::Service),
    }
}

fn random_suffix() -> String {
    hex::encode(rand::random::<[u8; 3]>())
}

/// A URI that reads a little like `hint`, and is most likely free.
pub fn random_service_uri(domain: &str, hint: &str) -> String {
    let words = hint.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut name = words.collect::<Vec<_>>().join("-").to_ascii_lowercase();
    name.truncate(MAX_HINT_BYTES);
    let name = Some(name.trim_end_matches('-')).filter(|name| !name.is_empty()).unwrap_or("list");
    format!("sip:{name}-{}@{domain}", random_suffix())
}

/// A new service URI in the owner's domain, which reads a little like `hint`.
pub fn allocate_uri(transaction: &Transaction<'_>, hint: &str) -> String {
    loop {
        let uri = random_service_uri(transaction.snapshot().domain(), hint);
        if transaction.is_free(&uri_claim(&uri)) {
            return uri;
        }
    }
}

/// The member of this owner that holds the claim on `uri`.
fn claimant(transaction: &Transaction<'_>, uri: &str) -> Result<Option<MemberId>> {
    let claim = transaction.snapshot().get::<Claim>(uri_claim(uri).as_bytes())?;
    Ok(claim.and_then(|claim| claim.member))
}

fn claim_uris(
    transaction: &mut Transaction<'_>,
    document: &Document,
    members: Vec<MemberId>,
) -> Result<()> {
    let mut clashes = Vec::new();
    for id in members {
        let Some(uri) = claimed_uri_in(document, id) else { continue };
        let is_held = claimant(transaction, uri)? == Some(id)
            || transaction.claim(&uri_claim(uri), Claim { member: Some(id) })?;
        if !is_held && clashes.len() < MAX_CLASHES {
            let field = format!("{}/@uri", document.node_selector(Some(id), None));
            clashes.push(Clash { uri: uri.into(), field, alternatives: Vec::new() });
        }
    }
    if clashes.is_empty() { Ok(()) } else { Err(Error::Taken(clashes)) }
}

/// Claims the URIs that a document's lists keep, once their services have given them up.
pub fn reserve_kept_uris(transaction: &mut Transaction<'_>, name: &DocumentName) -> Result<()> {
    let document = transaction.snapshot().document_or_absent(name);
    claim_uris(transaction, &document, document.collections().iter().map(|list| list.id).collect())
}

/// Takes and gives up claims, as an edit of the `written` members requires.
pub(super) fn follow_edit(
    transaction: &mut Transaction<'_>,
    before: &Document,
    after: &Document,
    written: &[MemberId],
) -> Result<()> {
    let uris =
        written.iter().map(|id| (*id, claimed_uri_in(before, *id), claimed_uri_in(after, *id)));
    let changed: Vec<_> = uris.filter(|(_, old, new)| old != new).collect();
    for (id, old) in changed.iter().filter_map(|(id, old, _)| Some((*id, (*old)?))) {
        if claimant(transaction, old)? == Some(id) {
            transaction.release(&uri_claim(old))?;
        }
    }
    let mut claiming = Vec::new();
    for (id, new) in changed.iter().filter_map(|(id, _, new)| Some((*id, (*new)?))) {
        // A list's URI may still be its service's, which the same write is about to remove.
        if after.name().usage == Usage::RlsServices || claimant(transaction, new)?.is_none() {
            claiming.push(id);
        }
    }
    claim_uris(transaction, after, claiming)?;
    let [old, new] = [before, after].map(|side| index_claim(&transaction.snapshot().owner, side));
    old.map_or(Ok(()), |name| transaction.release(&name))?;
    new.map_or(Ok(()), |name| transaction.claim(&name, Claim::default()).map(drop))
}

/// Keeps services off an account's own address.
pub fn claim_address(transaction: &mut Transaction<'_>, user: &UserId) -> Result<()> {
    for address in addresses_of(user) {
        if !transaction.claim(&uri_claim(&address), Claim::default())? {
            return Err(Error::Conflict(format!("{address} is already the URI of a service")));
        }
    }
    Ok(())
}

/// Some URIs that are like one that is taken, and are free at this moment.
pub(super) async fn free_uris_like(
    gateway: &Gateway,
    owner: &Owner,
    taken: &str,
) -> Result<Vec<String>> {
    let wanted = uri::plain(taken);
    let fallback = ("sip:list", owner.user().map_or("localhost", UserId::domain));
    let (name, host) = wanted.split_once('@').filter(|_| wanted.len() < 250).unwrap_or(fallback);
    let mut free = Vec::new();
    while free.len() < ALTERNATIVES {
        let candidate = format!("{name}-{}@{host}", random_suffix());
        if gateway.holder(&uri_claim(&candidate)).await?.is_none() {
            free.push(candidate);
        }
    }
    Ok(free)
}
