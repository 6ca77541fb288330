//! One member: GET, PUT and DELETE at its edit link.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};

use crate::documents::collections::CollectionId;
use crate::documents::members;
use crate::formats::atom::{self, DECLARATIONS, ENTRY_TYPE, EntryLinks, Submission};
use crate::gateway::{Access, LocatedMember};
use crate::http::body::Limit;
use crate::http::conditional::Representation;
use crate::http::problem::Problem;
use crate::http::rendered::Rendered;
use crate::http::request::Request;
use crate::http::{Answer, Links, links};
use crate::lists::{Member, MemberId, Owner};
use crate::xml::Writer;

pub async fn get(request: &Request<'_>, access: &Access, id: MemberId) -> Answer {
    let located = members::get(&access.reader().await?, id).await?;
    let state = Representation::new(ENTRY_TYPE, located.tag());
    request.serve(state, entry_document(request.links(), access.owner(), &located)?)
}

pub async fn put(request: &Request<'_>, access: &Access, id: MemberId) -> Answer {
    let writer = access.writer()?;
    let entry = submission(request, access.owner()).await?;
    let located = members::update(&writer, id, entry, request.precondition()).await?;
    written(request, StatusCode::OK, access.owner(), &located)
}

pub async fn delete(request: &Request<'_>, access: &Access, id: MemberId) -> Answer {
    members::delete(&access.writer()?, id, request.precondition()).await?;
    Ok(HttpResponse::Ok().finish())
}

/// The entry in the request's body.
pub async fn submission(request: &Request<'_>, owner: &Owner) -> Result<Submission, Problem> {
    if request.media_parameter("type").is_some_and(|kind| kind != "entry") {
        return Err(Problem::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("expected {ENTRY_TYPE}"),
        ));
    }
    let body = request.body_of("application/atom+xml", Limit::Entry).await?;
    let slug = request.http.headers().get("slug");
    let slug =
        slug.map(|slug| percent_encoding::percent_decode(slug.as_bytes()).decode_utf8_lossy());
    Ok(Submission::read(&body, request.gateway.settings.bounds(), slug.as_deref(), owner.as_str())?)
}

/// The answer to a POST or a PUT: the entry as it is now (RFC 5023 §9.2).
pub fn written(
    request: &Request<'_>,
    status: StatusCode,
    owner: &Owner,
    located: &LocatedMember,
) -> Answer {
    let body =
        Rendered::new(located.tag(), entry_document(request.links(), owner, located)?.into());
    let mut response = request.send(status, &Representation::new(ENTRY_TYPE, located.tag()), &body);
    let url = HeaderValue::try_from(request.links().member(owner, located.member.id));
    let url = url.map_err(Problem::internal)?;
    if status == StatusCode::CREATED {
        response.headers_mut().insert(header::LOCATION, url.clone());
    }
    response.headers_mut().insert(header::CONTENT_LOCATION, url);
    Ok(response)
}

fn entry_document(
    links: &Links,
    owner: &Owner,
    located: &LocatedMember,
) -> Result<String, Problem> {
    let mut out = Writer::document();
    let links = entry_links(links, owner, &located.member);
    atom::write_entry(
        &mut out,
        &DECLARATIONS,
        (&located.document, &located.member),
        owner.as_str(),
        &links,
    )
    .map_err(Problem::internal)?;
    Ok(out.finish())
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
