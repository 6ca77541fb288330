//! Phonebooks: read-only views of lists, for phones that fetch their contacts from a secret URL.
//!
//! [`OpenPhonebook::open`] turns a secret into the lists that it shows. Its tag needs no document,
//! so a poll that ends in 304 is cheap. `formats::phonebook` writes what [`OpenPhonebook::book`]
//! collects.

use std::sync::Arc;

use crate::documents::collections::{self, Collection, CollectionId};
use crate::formats::phonebook::Book;
use crate::gateway::{Error, Gateway, Load, Reader, Result, Tag, Turn};
use crate::lists::flatten::Person;
use crate::lists::{DocumentName, Member, Owner, Stamp, Usage};
use crate::records::{Feed, PhonebookFormat};
use crate::rls::flat;
use crate::{directories, tokens};

/// How long lists that other servers hold count as unchanged.
const REMOTE_SECONDS: u64 = 300;
/// The names that OMA and RCS clients give to their lists of unwanted contacts.
const BLOCKLISTS: [&str; 3] = ["oma_blockedcontacts", "rcs_blockedcontacts", "rcs_revokedcontacts"];
/// A phonebook may be this many times as large as the largest document.
const BYTES_PER_DOCUMENT_BYTE: usize = 3;
/// About the work for one contact, besides its text.
const BYTES_PER_PERSON: usize = 200;

pub struct OpenPhonebook {
    pub format: PhonebookFormat,
    /// Reads the data of the user who made it.
    pub maker: Reader,
    /// Changes whenever its content may have.
    pub tag: Tag,
    /// Reads the lists that it shows.
    reader: Reader,
    /// `None` stands for all the maker's lists.
    collection: Option<CollectionId>,
    documents: Vec<DocumentName>,
}

impl OpenPhonebook {
    /// Fails if the secret is revoked, the list is gone, or its maker may no longer read it.
    pub async fn open(gateway: &Arc<Gateway>, secret: &str) -> Result<Self> {
        let tokens::Opened { maker, reader, feed } = tokens::open(gateway, secret).await?;
        let Feed::Phonebook(phonebook) = feed else { return Err(tokens::unknown()) };
        let collection = tokens::collection_of(&phonebook.source);
        let mut documents = match &collection {
            Some(collection) => vec![collections::find(&reader, collection).await?.0],
            None => collections::document_names(reader.header()),
        };
        documents.retain(|name| name.usage == Usage::ResourceLists);
        let tag = tag(&maker, &reader).await?;
        Ok(Self { format: phonebook.format, maker, tag, reader, collection, documents })
    }

    /// The size of the documents that it starts in.
    pub fn bytes(&self) -> usize {
        self.reader.size_of(&Load::named(self.documents.clone()))
    }

    /// Follows the references, and leaves out those that are dead. `base` is our own URL.
    pub async fn book(&self, base: &str, turn: &Turn) -> Result<Book> {
        let gateway = self.reader.gateway();
        let mut title = "Contacts".to_owned();
        let (mut people, mut bytes) = (Vec::new(), 0);
        for name in &self.documents {
            let id = self.collection.clone().unwrap_or(CollectionId::Document(name.clone()));
            let collection = Collection::of(&*self.reader.snapshot(&Load::one(name)).await?, &id)?;
            if collection.list.is_some() || *self.reader.owner() == Owner::Global {
                title = collection.title().into();
            }
            let lists = lists_of(&collection);
            let flat = flat::people(&self.reader, &collection.document, lists, base, turn).await?;
            if let Some(cause) = flat.overflow {
                return Err(too_large(&cause));
            }
            bytes += flat.people.iter().map(text_bytes).sum::<usize>();
            people.extend(flat.people);
            if people.len() > gateway.settings.max_flat_uris {
                return Err(too_large("its documents pass the limit max-flat-uris together"));
            }
            if bytes > gateway.settings.max_document_bytes {
                return Err(too_large("its documents pass the limit max-document-bytes together"));
            }
        }
        let domain = self.maker.header().domain().to_owned();
        let bytes = bytes + BYTES_PER_PERSON * people.len();
        let sort = move || Book::new(title, domain, people);
        let book = gateway.workers.run(self.maker.owner(), bytes, sort).await?;
        let max = gateway.settings.max_document_bytes.saturating_mul(BYTES_PER_DOCUMENT_BYTE);
        if book.bytes > max {
            let cause = format!("it would have over {max} bytes (the limit max-document-bytes)");
            return Err(too_large(&cause));
        }
        Ok(book)
    }
}

fn too_large(cause: &str) -> Error {
    Error::Conflict(format!("this phonebook is too large: {cause}"))
}

fn text_bytes(person: &Person) -> usize {
    let addresses = person.addresses.iter().map(|address| address.uri.len());
    addresses.sum::<usize>() + person.name.as_ref().map_or(0, String::len)
}

/// Leaves out the lists in which a softphone keeps whom its user has blocked, and those in which
/// Blink repeats its address book without names.
fn lists_of(Collection { document, list, .. }: &Collection) -> Vec<Arc<Member>> {
    let is_shown = |list: &Arc<Member>| {
        let is_blocklist = list.key.as_deref().is_some_and(|name| BLOCKLISTS.contains(&name));
        !is_blocklist && !document.is_blinks_own_list(list)
    };
    let all = || document.native_children(None).filter(is_shown).collect();
    list.clone().map_or_else(all, |list| vec![list])
}

/// Covers every document that a reference could lead into, the rights, and the templates.
async fn tag(maker: &Reader, reader: &Reader) -> Result<Tag> {
    let shared = maker.directories().await?.snapshot(&Load::NONE).await?;
    let own = if *reader.owner() == Owner::Global { &[] } else { reader.header().summaries() };
    let summaries = own.iter().chain(shared.summaries());
    let mut state: Vec<_> = summaries
        .filter(|summary| summary.name.usage == Usage::ResourceLists)
        .map(|summary| summary.changed.0)
        .collect();
    state.push(directories::rights_changes(&shared)?);
    if !reader.gateway().settings.references.external_allow.is_empty() {
        state.push(Stamp::now().seconds() / REMOTE_SECONDS);
    }
    Ok(Tag::of_content(format!("{} {state:?}", env!("CARGO_PKG_VERSION")).as_bytes()))
}
