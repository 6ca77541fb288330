//! The service document (RFC 5023 §8), the introspection document of
//! draft-snell-atompub-app-introspection, and the category document (RFC 5023 §7).

use crate::documents::collections::{self, Collection, CollectionId};
use crate::filter;
use crate::formats::atom::{self, APP_NAMESPACE, ATOM_NAMESPACE, KIND_SCHEME};
use crate::gateway::{Access, Load, Tag};
use crate::http::conditional::Representation;
use crate::http::request::Request;
use crate::http::{Answer, Links};
use crate::lists::{Kind, Owner};
use crate::xml::Writer;

const SERVICE_TYPE: &str = "application/atomsvc+xml";
const INTROSPECTION_TYPE: &str = "application/app-introspection+xml";
const WATCHES: &str = "Watches";
const LISTS: &str = "Contacts by list";
/// Lists beyond this much are reached through the collection that holds them.
const MAX_LISTS_BYTES: usize = 16 << 20;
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
    id: CollectionId,
    title: String,
    kinds: &'static [Kind],
}

impl Described {
    fn of(collection: &Collection) -> Self {
        Self { id: collection.id(), title: collection.title().into(), kinds: collection.kinds() }
    }
}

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
    fn add(&mut self, top: &Collection) {
        self.documents.push(Described::of(top));
        self.list_count += top.document.table.collections().len();
        if self.bytes > MAX_LISTS_BYTES {
            return;
        }
        for list in top.document.collections() {
            self.bytes += BYTES_PER_LIST + list.title().len();
            if self.bytes > MAX_LISTS_BYTES {
                break;
            }
            self.lists.push(Described::of(&top.of_list(list)));
        }
    }

    /// The documents' collections come first, and then the lists', if there are any.
    fn workspaces(self, owner: &Owner) -> Vec<Workspace> {
        let title = match (self.lists.len(), self.list_count) {
            (listed, all) if listed == all => LISTS.into(),
            (listed, all) => format!("{LISTS} (the first {listed} of {all})"),
        };
        let lists = (self.list_count > 0).then_some((title, self.lists));
        [(owner.to_string(), self.documents)].into_iter().chain(lists).collect()
    }
}

/// A title and its collections.
type Workspace = (String, Vec<Described>);

async fn describe(
    request: &Request<'_>,
    access: &Access,
    media_type: &str,
    write: fn(&Owner, Vec<Workspace>, &Links) -> String,
) -> Answer {
    let (reader, workers) = (access.reader().await?, &request.gateway.workers);
    request.wait_for_turn(&reader, &Load::LISTS).await;
    let mut catalog = Catalog::default();
    for name in collections::document_names(reader.header()) {
        let Some(top) = Collection::of_document(&reader, &name).await? else { continue };
        let bytes = BYTES_PER_LIST * top.document.table.collections().len();
        let add = move || {
            catalog.add(&top);
            catalog
        };
        catalog = workers.run(reader.owner(), bytes, add).await?;
    }
    let (owner, links, bytes) = (reader.owner().clone(), request.links().clone(), catalog.bytes);
    let write = move || {
        let body = write(&owner, catalog.workspaces(&owner), &links);
        (Tag::of_content(body.as_bytes()), body)
    };
    let (tag, body) = workers.run(reader.owner(), bytes, write).await?;
    request.serve_large(reader.owner(), Representation::new(media_type, tag), body).await
}

fn write_service(owner: &Owner, workspaces: Vec<Workspace>, links: &Links) -> String {
    let mut out = Writer::document();
    out.open("service", &[("xmlns", APP_NAMESPACE), ("xmlns:atom", ATOM_NAMESPACE)]);
    for (index, (title, collections)) in workspaces.into_iter().enumerate() {
        out.open("workspace", &[]).text("atom:title", &[], &title);
        for collection in collections {
            let href = links.collection(owner, &collection.id);
            atom::write_collection(
                &mut out,
                &atom::IN_SERVICE,
                &href,
                &collection.title,
                collection.kinds,
            );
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
        for collection in collections {
            describe(&collection.title, "entry", &links.collection(owner, &collection.id));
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
