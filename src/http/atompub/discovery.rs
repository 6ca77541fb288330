//! The service document (RFC 5023 §8), the introspection document of
//! draft-snell-atompub-app-introspection, and the category document (RFC 5023 §7).

use crate::documents::collections::{self, Collection, CollectionId};
use crate::filter;
use crate::formats::atom::{self, APP_NAMESPACE, ATOM_NAMESPACE, KIND_SCHEME};
use crate::gateway::{Access, Load, Reader, Result, Tag};
use crate::http::conditional::Representation;
use crate::http::request::Request;
use crate::http::{Answer, Links};
use crate::lists::{Kind, Owner};
use crate::xml::Writer;

const SERVICE_TYPE: &str = "application/atomsvc+xml";
const INTROSPECTION_TYPE: &str = "application/app-introspection+xml";
const WATCHES: &str = "Watches";
const LISTS: &str = "Contacts by list";
const DIRECTORIES: &str = "Directories";
/// Lists beyond this much are reached through the collection that holds them.
const MAX_LISTS_BYTES: usize = 16 << 20;
/// One editor's lists must neither crowd out other directories nor slow every reader down.
const MAX_DIRECTORY_BYTES: usize = 256 << 10;
/// About what a service document takes for a list, besides its title.
const BYTES_PER_LIST: usize = 600;

pub async fn root(request: &Request<'_>, access: &Access) -> Answer {
    match request.preferred([SERVICE_TYPE, INTROSPECTION_TYPE]) {
        SERVICE_TYPE => service(request, access).await,
        _ => introspection(request, access).await,
    }
}

pub async fn service(request: &Request<'_>, access: &Access) -> Answer {
    describe(request, access, SERVICE_TYPE, write_service).await
}

pub async fn introspection(request: &Request<'_>, access: &Access) -> Answer {
    describe(request, access, INTROSPECTION_TYPE, write_introspection).await
}

/// A collection, as these documents describe it.
struct Described {
    owner: Owner,
    id: CollectionId,
    title: String,
    /// `None` if the caller may only read it.
    kinds: Option<&'static [Kind]>,
}

/// The collections of one owner.
#[derive(Default)]
struct Catalog {
    documents: Vec<Described>,
    lists: Vec<Described>,
    /// How many lists there are, described or not.
    list_count: usize,
    /// About what it would take to describe the lists that were looked at.
    bytes: usize,
}

impl Catalog {
    async fn of(reader: &Reader) -> Result<Self> {
        let mut catalog = Self::default();
        for name in collections::document_names(reader.header()) {
            let Some(top) = Collection::of_document(reader, &name).await? else { continue };
            let bytes = BYTES_PER_LIST * top.document.table.collections().len();
            let owner = reader.owner().clone();
            let is_read_only = owner == Owner::Global && !reader.may_edit(&name);
            let add = move || {
                catalog.add(&owner, &top, is_read_only);
                catalog
            };
            catalog = reader.gateway().workers.run(reader.owner(), bytes, add).await?;
        }
        Ok(catalog)
    }

    fn add(&mut self, owner: &Owner, top: &Collection, is_read_only: bool) {
        let describe = |collection: &Collection, title: String| Described {
            owner: owner.clone(),
            id: collection.id(),
            title,
            kinds: (!is_read_only).then(|| collection.kinds()),
        };
        self.documents.push(describe(top, top.title().into()));
        self.list_count += top.document.table.collections().len();
        if self.bytes > MAX_LISTS_BYTES {
            return;
        }
        // Several directories may each have a list of one name.
        let prefix = if *owner == Owner::Global { format!("{}: ", top.title()) } else { "".into() };
        let share = if *owner == Owner::Global { MAX_DIRECTORY_BYTES } else { MAX_LISTS_BYTES };
        let end = MAX_LISTS_BYTES.min(self.bytes + share);
        for list in top.document.collections() {
            let title = format!("{prefix}{}", list.title());
            self.bytes += BYTES_PER_LIST + title.len();
            if self.bytes > end {
                break;
            }
            self.lists.push(describe(&top.of_list(list), title));
        }
    }

    /// Says so if some lists are left out.
    fn title(&self, title: &str) -> String {
        match (self.lists.len(), self.list_count) {
            (listed, all) if listed == all => title.into(),
            (listed, all) => format!("{title} (the first {listed} of {all})"),
        }
    }
}

/// A title and its collections.
type Workspace = (String, Vec<Described>);

/// The user's documents come first, then their lists, then the directories with their lists. An
/// empty workspace is left out.
fn workspaces(owner: &Owner, own: Catalog, shared: Catalog) -> Vec<Workspace> {
    let lists = (own.list_count > 0).then(|| own.title(LISTS)).map(|title| (title, own.lists));
    let title = shared.title(DIRECTORIES);
    let directories: Vec<_> = shared.documents.into_iter().chain(shared.lists).collect();
    let directories = (!directories.is_empty()).then_some((title, directories));
    [(owner.to_string(), own.documents)].into_iter().chain(lists).chain(directories).collect()
}

async fn describe(
    request: &Request<'_>,
    access: &Access,
    media_type: &str,
    write: fn(&Owner, Vec<Workspace>, &Links) -> String,
) -> Answer {
    let reader = access.reader().await?;
    let directories = reader.directories().await?;
    let bytes = reader.size_of(&Load::LISTS) + directories.size_of(&Load::LISTS);
    request.wait_for_turn_of(reader.owner(), bytes).await;
    let (own, shared) = (Catalog::of(&reader).await?, Catalog::of(&directories).await?);
    let (owner, links) = (reader.owner().clone(), request.links().clone());
    let bytes = own.bytes + shared.bytes;
    let write = move || {
        let body = write(&owner, workspaces(&owner, own, shared), &links);
        (Tag::of_content(body.as_bytes()), body)
    };
    let (tag, body) = request.gateway.workers.run(reader.owner(), bytes, write).await?;
    request.serve_large(reader.owner(), Representation::new(media_type, tag), body).await
}

fn write_service(owner: &Owner, workspaces: Vec<Workspace>, links: &Links) -> String {
    let mut out = Writer::document();
    out.open("service", &[("xmlns", APP_NAMESPACE), ("xmlns:atom", ATOM_NAMESPACE)]);
    for (index, (title, collections)) in workspaces.into_iter().enumerate() {
        out.open("workspace", &[]).text("atom:title", &[], &title);
        for Described { owner, id, title, kinds } in collections {
            let href = links.collection(&owner, &id);
            match kinds {
                Some(kinds) => {
                    atom::write_collection(&mut out, &atom::IN_SERVICE, &href, &title, kinds);
                }
                // An empty `accept` says that nothing can be posted (RFC 5023 §8.3.4).
                None => {
                    out.open("collection", &[("href", &href)]).text("atom:title", &[], &title);
                    out.empty("accept", &[]).close();
                }
            }
        }
        if index == 0 {
            out.open("collection", &[("href", &links.of(owner, "watches"))]);
            out.text("atom:title", &[], WATCHES).text("accept", &[], filter::MEDIA_TYPE).close();
            let changes = links.changes(owner, None);
            let link = [
                ("rel", "related"),
                ("type", "application/atom+xml"),
                ("title", "Changes"),
                ("href", &changes),
            ];
            out.empty("atom:link", &link);
        }
        out.close();
    }
    out.finish()
}

fn write_introspection(owner: &Owner, workspaces: Vec<Workspace>, links: &Links) -> String {
    let mut out = Writer::document();
    out.open("app:introspection", &[("xmlns:app", "http://www.w3.org/2005/Atom-Introspection")]);
    for (index, (title, collections)) in workspaces.into_iter().enumerate() {
        out.open("app:workspace", &[("title", &title)]);
        let mut describe = |title: &str, kind: &str, href: &str| {
            out.empty("app:collection", &[("title", title), ("type", kind), ("href", href)]);
        };
        for Described { owner, id, title, .. } in collections {
            describe(&title, "entry", &links.collection(&owner, &id));
        }
        if index == 0 {
            describe(WATCHES, filter::MEDIA_TYPE, &links.of(owner, "watches"));
        }
        out.close();
    }
    out.finish()
}

pub fn categories(request: &Request<'_>) -> Answer {
    let mut out = Writer::document();
    let namespaces = [("xmlns:app", APP_NAMESPACE), ("xmlns", ATOM_NAMESPACE)];
    out.open(
        "app:categories",
        &[&namespaces[..], &[("fixed", "no"), ("scheme", KIND_SCHEME)]].concat(),
    );
    for kind in Kind::ALL {
        out.empty("category", &[("term", kind.name())]);
    }
    let body = out.finish();
    request.serve(
        Representation::new("application/atomcat+xml", Tag::of_content(body.as_bytes())),
        body,
    )
}
