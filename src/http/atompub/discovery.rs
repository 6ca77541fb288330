//! The service document (RFC 5023 §8), the introspection document of
//! draft-snell-atompub-app-introspection, and the category document (RFC 5023 §7).

use crate::documents::collections::Collection;
use crate::filter;
use crate::formats::atom::{self, APP_NAMESPACE, ATOM_NAMESPACE, KIND_SCHEME};
use crate::gateway::{Access, Load, Tag, UserSnapshot};
use crate::http::conditional::Representation;
use crate::http::request::Request;
use crate::http::{Answer, Links};
use crate::lists::Kind;
use crate::xml::Writer;

const SERVICE_TYPE: &str = "application/atomsvc+xml";
const INTROSPECTION_TYPE: &str = "application/app-introspection+xml";
const WATCHES: &str = "Watches";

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

async fn describe(
    request: &Request<'_>,
    access: &Access,
    media_type: &str,
    write: fn(&UserSnapshot, &Links) -> String,
) -> Answer {
    let snapshot = access.reader().await?.snapshot(&Load::LISTS).await?;
    let body = write(&snapshot, request.links());
    request.serve(Representation::new(media_type, Tag::of_content(body.as_bytes())), body)
}

/// The documents' collections come first, and then the lists', if there are any.
fn workspaces(snapshot: &UserSnapshot) -> impl Iterator<Item = (String, Vec<Collection>)> {
    let (lists, documents) = Collection::all(snapshot).into_iter().partition(|c| c.list.is_some());
    let all: [(_, Vec<_>); 2] =
        [(snapshot.owner.to_string(), documents), ("Contacts by list".into(), lists)];
    all.into_iter().filter(|(_, collections)| !collections.is_empty())
}

fn write_service(snapshot: &UserSnapshot, links: &Links) -> String {
    let mut out = Writer::document();
    out.open("service", &[("xmlns", APP_NAMESPACE), ("xmlns:atom", ATOM_NAMESPACE)]);
    for (index, (title, collections)) in workspaces(snapshot).enumerate() {
        out.open("workspace", &[]).text("atom:title", &[], &title);
        for collection in collections {
            let href = links.collection(&snapshot.owner, &collection.id());
            atom::write_collection(
                &mut out,
                &atom::IN_SERVICE,
                &href,
                &collection.title(),
                collection.kinds(),
            );
        }
        if index == 0 {
            out.open("collection", &[("href", &links.of(&snapshot.owner, "watches"))]);
            out.text("atom:title", &[], WATCHES).text("accept", &[], filter::MEDIA_TYPE).close();
            let changes = links.changes(&snapshot.owner, None);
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

fn write_introspection(snapshot: &UserSnapshot, links: &Links) -> String {
    let mut out = Writer::document();
    out.open("app:introspection", &[("xmlns:app", "http://www.w3.org/2005/Atom-Introspection")]);
    for (index, (title, collections)) in workspaces(snapshot).enumerate() {
        out.open("app:workspace", &[("title", &title)]);
        let mut describe = |title: &str, kind: &str, href: &str| {
            out.empty("app:collection", &[("title", title), ("type", kind), ("href", href)]);
        };
        for collection in collections {
            describe(
                &collection.title(),
                "entry",
                &links.collection(&snapshot.owner, &collection.id()),
            );
        }
        if index == 0 {
            describe(WATCHES, filter::MEDIA_TYPE, &links.of(&snapshot.owner, "watches"));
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
