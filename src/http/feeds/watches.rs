//! The media collection of watches (RFC 5023 §9.6).

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use uuid::Uuid;

use crate::filter::MEDIA_TYPE as FILTER_TYPE;
use crate::formats::atom::{DECLARATIONS, ENTRY_TYPE, FEED_TYPE, Submission, TOMBSTONES};
use crate::gateway::{Access, Load, Tag, UserSnapshot};
use crate::http::body::Limit;
use crate::http::conditional::Representation;
use crate::http::problem::Problem;
use crate::http::rendered::Rendered;
use crate::http::request::Request;
use crate::http::{Answer, Links, links};
use crate::lists::Owner;
use crate::records::Feed;
use crate::records::watch::Watch;
use crate::watches::manage::{self, WatchEdit};
use crate::xml::{self, Writer};

const ENTRIES_PER_PAGE: usize = 100;

async fn snapshot(access: &Access) -> Result<Arc<UserSnapshot>, Problem> {
    Ok(access.reader().await?.snapshot(&Load::NONE).await?)
}

pub async fn get_entry(request: &Request<'_>, access: &Access, id: Uuid) -> Answer {
    let watch = snapshot(access).await?.watch(id)?;
    let state = Representation::new(ENTRY_TYPE, watch.edited);
    request.serve(state, entry_document(request.links(), access.owner(), &watch))
}

pub async fn get_filters(request: &Request<'_>, access: &Access, id: Uuid) -> Answer {
    let watch = snapshot(access).await?.watch(id)?;
    request.serve(Representation::new(FILTER_TYPE, watch.edited), watch.filters)
}

pub async fn delete(request: &Request<'_>, access: &Access, id: Uuid) -> Answer {
    manage::delete(&access.writer()?, id, request.precondition()).await?;
    Ok(HttpResponse::Ok().finish())
}

pub async fn rename(request: &Request<'_>, access: &Access, id: Uuid) -> Answer {
    apply(request, access, id, WatchEdit::Rename(title(request, access.owner()).await?)).await
}

pub async fn replace_filters(request: &Request<'_>, access: &Access, id: Uuid) -> Answer {
    apply(request, access, id, WatchEdit::Replace(filters(request).await?)).await
}

pub async fn merge_filters(request: &Request<'_>, access: &Access, id: Uuid) -> Answer {
    apply(request, access, id, WatchEdit::Merge(filters(request).await?)).await
}

async fn apply(request: &Request<'_>, access: &Access, id: Uuid, edit: WatchEdit) -> Answer {
    let watch = manage::edit(&access.writer()?, id, edit, request.precondition()).await?;
    written(request, StatusCode::OK, access.owner(), &watch)
}

pub async fn list(request: &Request<'_>, access: &Access) -> Answer {
    let body = page(request, &*snapshot(access).await?)?;
    request.serve(Representation::new(FEED_TYPE, Tag::of_content(body.as_bytes())), body)
}

pub async fn create(request: &Request<'_>, access: &Access) -> Answer {
    let slug = request.http.headers().get("slug").map(HeaderValue::as_bytes);
    let slug = slug.map(|slug| percent_encoding::percent_decode(slug).decode_utf8_lossy().into());
    let writer = access.writer()?;
    let filters = filters(request).await?;
    request.wait_for_turn(&*writer.reader().await?, &Load::ALL).await;
    let watch = manage::create(&writer, slug, filters).await?;
    written(request, StatusCode::CREATED, access.owner(), &watch)
}

async fn filters(request: &Request<'_>) -> Result<String, Problem> {
    Ok(xml::decode(&request.body_of(FILTER_TYPE, Limit::Filter).await?)?.to_owned())
}

/// The title is all of a watch's entry that a client may set.
async fn title(request: &Request<'_>, owner: &Owner) -> Result<String, Problem> {
    let body = request.body_of("application/atom+xml", Limit::Entry).await?;
    let entry = Submission::read(&body, request.gateway.settings.bounds(), None, owner.as_str())?;
    Ok(entry.title().unwrap_or_default().to_owned())
}

fn written(request: &Request<'_>, status: StatusCode, owner: &Owner, watch: &Watch) -> Answer {
    let state = Representation::new(ENTRY_TYPE, watch.edited);
    let links = request.links();
    let body = Rendered::new(state.tag, entry_document(links, owner, watch).into());
    let mut response = request.send(status, &state, &body);
    let url = HeaderValue::try_from(links.watch(owner, watch.id)).map_err(Problem::internal)?;
    if status == StatusCode::CREATED {
        response.headers_mut().insert(header::LOCATION, url.clone());
    }
    response.headers_mut().insert(header::CONTENT_LOCATION, url);
    Ok(response)
}

fn entry_document(links: &Links, owner: &Owner, watch: &Watch) -> String {
    let mut out = Writer::document();
    write_entry(out.open("entry", &DECLARATIONS), links, owner, watch);
    out.finish()
}

/// Fills an open `<entry>`.
fn write_entry(out: &mut Writer, links: &Links, owner: &Owner, watch: &Watch) {
    let edit = links.watch(owner, watch.id);
    let edited = watch.edited.to_string();
    let media = format!("{edit}/filters");
    let feed = links.feed(owner, &Feed::Watch(watch.id));
    let warnings: String = watch.warnings.iter().map(|text| format!(" Warning: {text}.")).collect();
    out.text("id", &[], &watch.id.urn().to_string())
        .text("title", &[], &watch.title)
        .text("published", &[], &watch.created.to_string())
        .text("updated", &[], &edited)
        .text("app:edited", &[], &edited)
        .open("author", &[])
        .text("name", &[], owner.as_str())
        .close()
        .empty("link", &[("rel", "edit"), ("href", &edit)])
        .empty("link", &[("rel", "edit-media"), ("type", FILTER_TYPE), ("href", &media)])
        .empty("link", &[("rel", "alternate"), ("type", "application/atom+xml"), ("href", &feed)])
        .text("summary", &[], &format!("An RFC 4661 filter set.{warnings}"))
        .empty("content", &[("type", FILTER_TYPE), ("src", &media)]);
}

fn page(request: &Request<'_>, snapshot: &UserSnapshot) -> Result<String, Problem> {
    let links = request.links();
    let owner = &snapshot.owner;
    let mut all = snapshot.watches_and_tombstones()?;
    let updated = all.first().map_or(snapshot.created(), |watch| watch.edited);
    let first = links.of(owner, "watches");
    let before = request.query_number("before")?;
    all.retain(|watch| before.is_none_or(|before| watch.edited.0 < before));
    let mut living = all.iter().filter(|watch| !watch.is_deleted);
    let next = living.nth(ENTRIES_PER_PAGE).map(|watch| watch.edited.0 + 1);
    all.retain(|watch| next.is_none_or(|next| watch.edited.0 >= next));

    let mut out = Writer::document();
    out.open("feed", &[&DECLARATIONS[..], &[TOMBSTONES]].concat())
        .text("id", &[], &Uuid::new_v5(&snapshot.id(), b"watches").urn().to_string())
        .text("title", &[], "Watches")
        .text("updated", &[], &updated.to_string());
    out.open("author", &[]).text("name", &[], owner.as_str()).close();
    for (rel, before) in
        [("self", before), ("first", None)].into_iter().chain(next.map(|_| ("next", next)))
    {
        let href =
            before.map_or_else(|| first.clone(), |before| links::with(&first, "before", before));
        out.empty("link", &[("rel", rel), ("href", &href)]);
    }
    for Watch { id, edited, .. } in all.iter().filter(|watch| watch.is_deleted) {
        out.empty(
            "at:deleted-entry",
            &[("ref", &id.urn().to_string()), ("when", &edited.to_string())],
        );
    }
    for watch in all.iter().filter(|watch| !watch.is_deleted) {
        write_entry(out.open("entry", &[]), links, owner, watch);
        out.close();
    }
    Ok(out.finish())
}
