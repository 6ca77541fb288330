//! Documents and lists as AtomPub collections.

use std::borrow::Cow;
use std::sync::Arc;

use uuid::Uuid;

use crate::gateway::{Error, Header, Load, Reader, Result, Tag, UserSnapshot};
use crate::lists::{Document, DocumentName, Kind, Member, MemberId, Owner, Parent, Stamp, Usage};
use crate::records::ListFeed;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CollectionId {
    /// A document's top-level members.
    Document(DocumentName),
    /// The members of a list, or of the list inside a service.
    List(MemberId),
}

#[derive(Clone)]
pub struct Collection {
    pub document: Arc<Document>,
    pub list: Option<Arc<Member>>,
    pub updated: Stamp,
    pub tag: Tag,
    /// Whether any collection of its document has a tombstone.
    pub(super) has_tombstones: bool,
    is_in_directory: bool,
}

fn no_list(id: MemberId) -> Error {
    Error::NotFound(format!("there is no list {id}"))
}

/// A user's two `index` collections exist before their documents do.
fn always_exists(header: &Header, name: &DocumentName) -> bool {
    name.is_index() && header.owner != Owner::Global
}

/// When the collections of a document were last updated, and their entity tag. Pruning takes
/// tombstones away without a change to the document, so their number counts too.
fn state(header: &Header, name: &DocumentName) -> (Stamp, Tag) {
    let summary = header.summary(name);
    let updated = summary.map_or(Stamp(0), |summary| summary.changed).max(header.created());
    let tombstones = summary.map_or(0, |summary| summary.tombstones) as u64;
    (updated, Tag(updated.0 ^ tombstones.rotate_right(12)))
}

/// The document that a collection is in, and the collection's entity tag. No document is loaded.
pub async fn find(reader: &Reader, id: &CollectionId) -> Result<(DocumentName, Tag)> {
    let (header, name) = match id {
        CollectionId::Document(name) => {
            if !always_exists(reader.header(), name) {
                reader.header().existing_summary(name)?;
            }
            (reader.header().clone(), name.clone())
        }
        CollectionId::List(id) => {
            let snapshot = reader.snapshot(&Load::NONE).await?;
            let document =
                snapshot.get::<ListFeed>(id.0.as_bytes())?.and_then(|feed| feed.document);
            let mut names = snapshot.existing_summaries().map(|summary| &summary.name);
            let name =
                names.find(|name| Some(name.id()) == document).ok_or_else(|| no_list(*id))?;
            (snapshot.header().clone(), name.clone())
        }
    };
    let (_, tag) = state(&header, &name);
    Ok((name, tag))
}

/// What to load in order to have this collection, if there is one.
pub async fn load_for(reader: &Reader, id: &CollectionId) -> Result<Load> {
    match (id, find(reader, id).await) {
        (CollectionId::Document(name), _) => Ok(Load::one(name)),
        (_, Err(Error::NotFound(_))) => Ok(Load::NONE),
        (_, found) => Ok(Load::one(&found?.0)),
    }
}

/// A user's two `index` documents, and then the others that have collections. All of them together may
/// not fit in memory, so they are loaded one by one.
pub fn document_names(header: &Header) -> Vec<DocumentName> {
    let indexes = [Usage::ResourceLists, Usage::RlsServices].map(DocumentName::index);
    let others = header.existing_summaries().map(|summary| &summary.name);
    let others = others.filter(|name| name.usage.has_members() && !always_exists(header, name));
    indexes.into_iter().filter(|name| always_exists(header, name)).chain(others.cloned()).collect()
}

pub fn document_title(name: &DocumentName) -> Cow<'static, str> {
    let what = if name.usage == Usage::RlsServices { "Services" } else { "Lists" };
    if name.is_index() { what.into() } else { format!("{what} in {}", name.name()).into() }
}

impl Collection {
    fn new(header: &Header, document: Arc<Document>, list: Option<Arc<Member>>) -> Self {
        let (updated, tag) = state(header, document.name());
        let has_tombstones = header.summary(document.name()).is_some_and(|s| s.tombstones > 0);
        let is_in_directory = header.owner == Owner::Global;
        Self { document, list, updated, tag, has_tombstones, is_in_directory }
    }

    pub fn of(snapshot: &UserSnapshot, id: &CollectionId) -> Result<Self> {
        let (document, list) = match id {
            CollectionId::Document(name) if always_exists(snapshot, name) => {
                (snapshot.document_or_absent(name), None)
            }
            CollectionId::Document(name) => (snapshot.existing_document(name)?.clone(), None),
            CollectionId::List(id) => {
                let list = snapshot.member(*id).ok().filter(|list| list.member.is_collection());
                let list = list.ok_or_else(|| no_list(*id))?;
                (list.document, Some(list.member))
            }
        };
        Ok(Self::new(snapshot, document, list))
    }

    /// The top-level collection of a document that [`document_names`] gave, unless it has been
    /// deleted since.
    pub async fn of_document(reader: &Reader, name: &DocumentName) -> Result<Option<Self>> {
        let document = Some(reader.document(name).await?)
            .filter(|document| document.exists() || always_exists(reader.header(), name));
        Ok(document.map(|document| Self::new(reader.header(), document, None)))
    }

    /// The collection of a list in the same document.
    pub fn of_list(&self, list: Arc<Member>) -> Self {
        Self { list: Some(list), ..self.clone() }
    }

    pub fn id(&self) -> CollectionId {
        let of_document = || CollectionId::Document(self.document.name().clone());
        self.parent().map_or_else(of_document, CollectionId::List)
    }

    pub fn parent(&self) -> Parent {
        self.list.as_ref().map(|list| list.id)
    }

    pub fn feed_id(&self, header: &Header) -> Uuid {
        let own = self.parent().map_or_else(|| self.document.name().id().0, |id| id.0);
        Uuid::new_v5(&header.id(), own.as_bytes())
    }

    pub fn title(&self) -> Cow<'_, str> {
        match &self.list {
            Some(list) => list.title(),
            None if self.is_in_directory => self.document.name().name().into(),
            None => document_title(self.document.name()),
        }
    }

    pub fn kinds(&self) -> &'static [Kind] {
        self.document.kinds_offered_in(self.parent())
    }
}
