//! One member: GET, PUT and DELETE at its edit link.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};

use crate::documents::collections::CollectionId;
use crate::documents::members::{self, Submitted};
use crate::formats::atom::{self, DECLARATIONS, ENTRY_TYPE, EntryLinks, Submission};
use crate::gateway::{Access, HEAVY_BYTES, Load, LocatedMember};
use crate::http::body::Limit;
use crate::http::conditional::Representation;
use crate::http::problem::Problem;
use crate::http::rendered::Rendered;
use crate::http::request::Request;
use crate::http::{Answer, Links, links};
use crate::lists::{Member, MemberId, Owner};
use crate::xml::Writer;

pub async fn get(request: &Request<'_>, access: &Access, id: MemberId) -> Answer {
    let reader = access.reader().await?;
    let mut located = members::get(&reader, id).await?;
    if entry_bytes(&located) > HEAVY_BYTES {
        drop(located);
        request.wait_for_large_turn(access.owner()).await;
        located = members::get(&reader, id).await?;
    }
    let state = Representation::new(ENTRY_TYPE, located.tag());
    let body = entry_document(request, access.owner(), located).await?;
    request.serve_large(access.owner(), state, body).await
}

pub async fn put(request: &Request<'_>, access: &Access, id: MemberId) -> Answer {
    let writer = access.writer()?;
    writer.check_may_try(&Load::NONE).await?;
    let entry = submission(request, access.owner()).await?;
    let located = members::update(&writer, id, entry, request.precondition()).await?;
    written(request, StatusCode::OK, access.owner(), located).await
}

pub async fn delete(request: &Request<'_>, access: &Access, id: MemberId) -> Answer {
    members::delete(&access.writer()?, id, request.precondition()).await?;
    Ok(HttpResponse::Ok().finish())
}

/// The entry in the request's body.
pub async fn submission(request: &Request<'_>, owner: &Owner) -> Result<Submitted, Problem> {
    if request.media_parameter("type").is_some_and(|kind| kind != "entry") {
        return Err(Problem::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("expected {ENTRY_TYPE}"),
        ));
    }
    let body = request.body_of("application/atom+xml", Limit::Entry).await?;
    let slug = request.http.headers().get("slug");
    let slug = slug.map(|slug| percent_encoding::percent_decode(slug.as_bytes()));
    let slug = slug.map(|slug| slug.decode_utf8_lossy().into_owned());
    let (workers, bytes) = (&request.gateway.workers, body.len());
    let permit = workers.tree_permit(owner, bytes).await;
    let (bounds, author) = (request.gateway.settings.bounds(), owner.clone());
    let read = move || Submission::read(&body, bounds, slug.as_deref(), author.as_str());
    Ok(Submitted { entry: workers.run(owner, bytes, read).await??, bytes, permit })
}

/// The answer to a POST or a PUT: the entry as it is now (RFC 5023 §9.2).
pub async fn written(
    request: &Request<'_>,
    status: StatusCode,
    owner: &Owner,
    located: LocatedMember,
) -> Answer {
    let state = Representation::new(ENTRY_TYPE, located.tag());
    let url = HeaderValue::try_from(request.links().member(owner, located.member.id));
    let body = Rendered::new(state.tag, entry_document(request, owner, located).await?.into());
    let mut response = request.send(status, &state, &body);
    let url = url.map_err(Problem::internal)?;
    if status == StatusCode::CREATED {
        response.headers_mut().insert(header::LOCATION, url.clone());
    }
    response.headers_mut().insert(header::CONTENT_LOCATION, url);
    Ok(response)
}

fn entry_bytes(LocatedMember { document, member }: &LocatedMember) -> usize {
    let is_large = document.native_length() > HEAVY_BYTES;
    member.weight() + if is_large { atom::inherited_bytes(document, member.parent) } else { 0 }
}

async fn entry_document(
    request: &Request<'_>,
    owner: &Owner,
    located: LocatedMember,
) -> Result<String, Problem> {
    let bytes = entry_bytes(&located);
    let links = entry_links(request.links(), owner, &located.member);
    let author = owner.clone();
    let write = move || {
        let mut out = Writer::document();
        let member = (&*located.document, &*located.member);
        atom::write_entry(&mut out, &DECLARATIONS, member, author.as_str(), &links)
            .map(|()| out.finish())
    };
    request.gateway.workers.run(owner, bytes, write).await?.map_err(Problem::internal)
}

pub fn entry_links(links: &Links, owner: &Owner, member: &Member) -> EntryLinks {
    let edit = links.member(owner, member.id);
    let slug = member.notes.as_ref().and_then(|notes| notes.slug.as_ref());
    let collection = member.is_collection().then_some(CollectionId::List(member.id));
    EntryLinks {
        alternate: slug.map_or_else(|| edit.clone(), |slug| links::with(&edit, "slug", slug)),
        collection: collection.map(|id| links.collection(owner, &id)),
        edit,
    }
}
