//! A collection: its pages (RFC 5023 §10), with tombstones (RFC 6721), and POST.

use actix_web::http::StatusCode;

use super::member::{entry_links, submission, written};
use crate::documents::collections::{self, Collection, CollectionId};
use crate::documents::members;
use crate::documents::paging::{self, Cursor, Page};
use crate::formats::atom::{self, DECLARATIONS, FEED_TYPE, TOMBSTONES};
use crate::gateway::{Access, Header, Load, Reader};
use crate::http::conditional::Representation;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::{Answer, Links, links};
use crate::lists::{Member, Stamp};
use crate::xml::{Writer, XmlError};

pub async fn get(request: &Request<'_>, access: &Access, id: CollectionId) -> Answer {
    let reader = access.reader().await?;
    let (name, tag) = collections::find(&reader, &id).await?;
    let load = Load::one(&name);
    let render = async || {
        let collection = Collection::of(&*reader.snapshot(&load).await?, &id)?;
        Ok((collection.tag, render_page(request, &reader, collection).await?))
    };
    let state = Representation::new(FEED_TYPE, tag);
    request.serve_cached_sized(access.owner(), state, reader.size_of(&load), render).await
}

pub async fn post(request: &Request<'_>, access: &Access, id: CollectionId) -> Answer {
    let writer = access.writer()?;
    writer.check_may_try(&Load::NONE).await?;
    let entry = submission(request, access.owner()).await?;
    let condition = request.precondition();
    let located = members::create(&writer, id, entry, condition).await?;
    written(request, StatusCode::CREATED, access.owner(), located).await
}

async fn render_page(
    request: &Request<'_>,
    reader: &Reader,
    collection: Collection,
) -> Result<String, Problem> {
    let stamp = |name| request.query_number(name).map(|found| found.map_or(Stamp::MAX, Stamp));
    let at = Cursor { edited_before: stamp("before")?, deleted_before: stamp("deleted-before")? };
    let search = request.query("q").map(|q| q.trim().to_owned()).filter(|q| !q.is_empty());
    let page = paging::page(reader, &collection, at, search.as_deref()).await?;
    let bytes = page.bytes + collection.title().len();
    let (header, links) = (reader.header().clone(), request.links().clone());
    let write = move || feed(&header, &links, &collection, at, search, page);
    request.gateway.workers.run(reader.owner(), bytes, write).await?.map_err(Problem::internal)
}

fn feed(
    header: &Header,
    links: &Links,
    collection: &Collection,
    at: Cursor,
    search: Option<String>,
    page: Page,
) -> Result<String, XmlError> {
    let owner = &header.owner;
    let href = links.collection(owner, &collection.id());
    let url_of = |cursor: Cursor| {
        let mut url = search.as_ref().map_or_else(|| href.clone(), |q| links::with(&href, "q", q));
        for (name, stamp) in
            [("before", cursor.edited_before), ("deleted-before", cursor.deleted_before)]
        {
            if stamp != Stamp::MAX {
                url = links::with(&url, name, stamp.0);
            }
        }
        url
    };

    let mut out = Writer::document();
    out.open("feed", &[&DECLARATIONS[..], &[TOMBSTONES]].concat());
    out.text("id", &[], &collection.feed_id(header).urn().to_string());
    out.text("title", &[], &collection.title()).text(
        "updated",
        &[],
        &collection.updated.to_string(),
    );
    out.open("author", &[]).text("name", &[], owner.as_str()).close();
    let cursors = [
        ("self", Some(at)),
        ("first", Some(Cursor::FIRST)),
        ("previous", page.previous),
        ("next", page.next),
    ];
    for (rel, cursor) in cursors.into_iter().filter_map(|(rel, cursor)| Some((rel, cursor?))) {
        out.empty("link", &[("rel", rel), ("href", &url_of(cursor))]);
    }
    out.empty("link", &[("rel", "alternate"), ("type", "text/html"), ("href", &href)]);
    let changes = links.changes_in(owner, collection.document.name(), collection.parent());
    out.empty(
        "link",
        &[
            ("rel", "related"),
            ("type", "application/atom+xml"),
            ("title", "Changes"),
            ("href", &changes),
        ],
    );
    atom::write_collection(
        &mut out,
        &atom::IN_FEED,
        &href,
        &collection.title(),
        collection.kinds(),
    );
    // Atom's schema allows foreign elements only before the first entry.
    for tombstone in page.tombstones {
        let id = tombstone.id.0.urn().to_string();
        let when = tombstone.when.to_string();
        out.open("at:deleted-entry", &[("ref", &id), ("when", &when)]);
        if let Some(user) = &tombstone.by {
            out.open("at:by", &[]).text("name", &[], user.as_str()).close();
        }
        out.close();
    }
    let links = |member: &Member| entry_links(links, owner, member);
    atom::write_entries(&mut out, (&collection.document, &page.members), owner.as_str(), links)?;
    Ok(out.finish())
}
