//! Holds the documents that a walk has loaded, and finds the member that a reference names in them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use url::Url;

use super::reference::{self, Address};
use super::selector_index::{SEARCH_BUDGET, SelectorIndex};
use super::{Need, Roots, fetched};
use crate::lists::{Document, DocumentName, Kind, Limits, Member, Owner};

/// These bound the work and the memory of a walk whose references fan out but yield few URIs.
const MAX_DOCUMENTS: usize = 1000;
const MEMBERS_PER_URI: usize = 10;
/// The documents may take this many times the size of the largest that is allowed.
const WEIGHT_PER_DOCUMENT_BYTE: usize = 8;
const MIN_MAX_WEIGHT: usize = 128 << 20;

/// Why a walk stops before its end.
pub enum Halt {
    Need(Need),
    Overflow(String),
}

#[derive(Clone)]
pub struct Found {
    /// Which document it is in. The one that the walk starts in is 0.
    pub source: usize,
    pub member: Arc<Member>,
}

/// The member that a reference names, or why it is dead.
type Followed = Result<Result<Found, String>, Halt>;

pub struct Sources {
    owner: Owner,
    roots: Roots,
    limits: Limits,
    /// Each document, with the URI that it was fetched from if it is not ours.
    indexes: Vec<(SelectorIndex, Option<Url>)>,
    stored: BTreeMap<(Owner, DocumentName), usize>,
    remote: HashMap<Url, Result<Found, String>>,
    members: usize,
    max_members: usize,
    weight: usize,
    budget: usize,
}

impl Sources {
    pub fn new(owner: &Owner, first: &Document, roots: Roots, limits: Limits, uris: usize) -> Self {
        let mut sources = Self {
            owner: owner.clone(),
            roots,
            limits,
            indexes: Vec::new(),
            stored: BTreeMap::new(),
            remote: HashMap::new(),
            members: 0,
            weight: 0,
            max_members: uris.max(limits.members).saturating_mul(MEMBERS_PER_URI),
            budget: SEARCH_BUDGET,
        };
        sources.add_stored(owner.clone(), first);
        sources
    }

    pub fn document(&self, source: usize) -> &Document {
        &self.indexes[source].0.document
    }

    pub fn reached(&self) -> BTreeSet<(Owner, DocumentName)> {
        self.stored.keys().cloned().collect()
    }

    pub fn add_stored(&mut self, owner: Owner, document: &Document) {
        let source = self.add_document(document.clone(), None);
        self.stored.insert((owner, document.name().clone()), source);
    }

    pub fn add_remote(&mut self, url: Url, answer: Result<Vec<u8>, String>) {
        let read = answer.and_then(|body| fetched::read(&body, self.limits));
        let found = read.map(|(document, member)| Found {
            source: self.add_document(document, Some(url.clone())),
            member,
        });
        self.remote.insert(url, found);
    }

    fn add_document(&mut self, document: Document, origin: Option<Url>) -> usize {
        self.members += document.member_count();
        self.weight += document.weight();
        self.indexes.push((SelectorIndex::new(document), origin));
        self.indexes.len() - 1
    }

    /// Follows a `<resource-list>`. It is always looked up in our store, whatever host its URI
    /// names.
    pub fn resource_list(&mut self, link: &str) -> Followed {
        self.follow(reference::absolute(link), Kind::List, true)
    }

    pub fn external(&mut self, anchor: &str) -> Followed {
        let url = reference::absolute(anchor);
        let is_ours = url.as_ref().is_ok_and(|url| self.roots.contains(url));
        self.follow(url, Kind::List, is_ours)
    }

    pub fn entry_ref(&mut self, source: usize, path: &str) -> Followed {
        let origin = self.indexes[source].1.as_ref();
        self.follow(reference::relative(path, origin), Kind::Entry, origin.is_none())
    }

    fn follow(&mut self, url: Result<Url, String>, wanted: Kind, is_ours: bool) -> Followed {
        match url {
            Ok(url) if is_ours => self.in_store(&url, wanted),
            Ok(url) => self.elsewhere(reference::canonical(&url), wanted),
            Err(cause) => Ok(Err(cause)),
        }
    }

    fn in_store(&mut self, url: &Url, wanted: Kind) -> Followed {
        let Address { owner, name, steps } = match Address::of(url, &self.owner) {
            Ok(address) => address,
            Err(cause) => return Ok(Err(cause)),
        };
        let key = (owner, name);
        let Some(&source) = self.stored.get(&key) else {
            return Err(self.ask(Need::Stored(key.0, key.1)));
        };
        let member = self.indexes[source].0.select(&steps, wanted, &mut self.budget);
        Ok(member.map(|member| Found { source, member }))
    }

    fn elsewhere(&self, url: Url, wanted: Kind) -> Followed {
        Ok(match self.remote.get(&url) {
            None => return Err(self.ask(Need::Remote(url))),
            Some(Ok(found)) if found.member.kind != wanted => Err(format!(
                "the other server sent <{}>, not <{}>",
                found.member.kind.name(),
                wanted.name()
            )),
            Some(known) => known.clone(),
        })
    }

    fn ask(&self, need: Need) -> Halt {
        let max_weight = self.limits.document_bytes.saturating_mul(WEIGHT_PER_DOCUMENT_BYTE);
        let max_weight = max_weight.max(MIN_MAX_WEIGHT);
        if self.stored.len() + self.remote.len() >= MAX_DOCUMENTS {
            Halt::Overflow(format!("the references fan out to over {MAX_DOCUMENTS} documents"))
        } else if self.members > self.max_members {
            let max = self.max_members;
            Halt::Overflow(format!("the references fan out to documents of over {max} members"))
        } else if self.weight > max_weight {
            Halt::Overflow(format!(
                "the references fan out to documents that take over {max_weight} bytes of memory \
                 (the limit max-document-bytes)"
            ))
        } else {
            Halt::Need(need)
        }
    }
}
