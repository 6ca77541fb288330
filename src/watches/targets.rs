//! Says what the `uri` of a filter stands for: the list of one of the owner's services, else a contact.

use std::collections::HashMap;
use std::sync::OnceLock;

use crate::filter::{FilterSet, KeyPath, Target};
use crate::gateway::Result;
use crate::history::versions::Replay;
use crate::lists::flatten::Links;
use crate::lists::{CanonicalUri, Document, MemberId, Owner, Revision, Usage};

/// An owner's `rls-services` documents, in the versions that count for one change.
pub struct Services {
    owner: Owner,
    documents: Vec<Document>,
    by_uri: OnceLock<HashMap<CanonicalUri, Vec<(usize, MemberId)>>>,
}

impl Services {
    pub fn new(owner: &Owner, documents: Vec<Document>) -> Self {
        Self { owner: owner.clone(), documents, by_uri: OnceLock::new() }
    }

    /// As they were at `revision`. A service that the change removed is still known from `before`.
    pub async fn at(
        replay: &mut Replay<'_>,
        revision: Revision,
        before: Option<&Document>,
    ) -> Result<Self> {
        let before = before.filter(|before| before.name().usage == Usage::RlsServices);
        let mut documents = Vec::from_iter(before.cloned());
        let header = replay.reader.header();
        let names = header.summaries().iter().map(|summary| &summary.name);
        for name in names.filter(|name| name.usage == Usage::RlsServices) {
            documents.push(replay.at(name, revision).await?);
        }
        Ok(Self::new(&header.owner, documents))
    }

    fn index(&self) -> HashMap<CanonicalUri, Vec<(usize, MemberId)>> {
        let mut by_uri: HashMap<_, Vec<_>> = HashMap::new();
        for (number, document) in self.documents.iter().enumerate() {
            for service in document.native_children(None) {
                let uri = CanonicalUri::of(service.key.as_deref().unwrap_or_default());
                by_uri.entry(uri).or_default().push((number, service.id));
            }
        }
        by_uri
    }

    fn target(&self, uri: &CanonicalUri, versions: &mut [(&Document, Links<'_>)]) -> Target {
        let Some(found) = self.by_uri.get_or_init(|| self.index()).get(uri) else {
            return Target::Contact;
        };
        let (mut paths, mut is_here) = (Vec::new(), false);
        for (holder, id) in found.iter().map(|&(number, id)| (&self.documents[number], id)) {
            let Some(service) = holder.member(id) else { continue };
            for (version, links) in &mut *versions {
                if service.is_collection() && holder.name() == version.name() {
                    is_here = true;
                    paths.push(KeyPath::of_member(holder, id));
                } else if let Ok(element) = holder.shell(&service) {
                    is_here |= links.points_into(&element);
                    paths.extend(
                        links.list_of(&element).map(|list| KeyPath::of_member(version, list.id)),
                    );
                }
            }
        }
        paths.dedup();
        if is_here { Target::Lists(paths) } else { Target::Elsewhere }
    }
}

/// What each `uri` of a set stands for in some versions of one document.
pub struct Targets(HashMap<CanonicalUri, Target>);

impl Targets {
    /// All the URIs share one budget for following selectors, and each is followed once.
    pub fn new(set: &FilterSet, services: &Services, versions: &[&Document]) -> Self {
        let linked =
            versions.iter().map(|&version| (version, Links::new(&services.owner, version)));
        let (mut versions, mut targets) = (Vec::from_iter(linked), HashMap::new());
        for uri in set.uris().map(CanonicalUri::of) {
            targets.entry(uri).or_insert_with_key(|uri| services.target(uri, &mut versions));
        }
        Self(targets)
    }

    pub fn of(&self, uri: &str) -> Target {
        self.0.get(&CanonicalUri::of(uri)).cloned().unwrap_or(Target::Contact)
    }
}
