//! `/xcap-draft/`: whole `resource-lists` documents in the 2004 dialect.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};

use crate::gateway::Caller;
use crate::http::Answer;
use crate::http::body::Limit;
use crate::http::conditional::{Representation, entity_tag};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::route::XcapUri;
use crate::lists::Usage;

const MEDIA_TYPE: &str = "application/resource-lists+xml";

pub fn check(at: &XcapUri<'_>) -> Result<(), Problem> {
    if at.auid != Usage::ResourceLists.auid() || at.node.is_some() {
        return Err(Problem::not_found("/xcap-draft/ has only whole resource-lists documents"));
    }
    Ok(())
}

pub async fn delete(request: &Request<'_>, caller: &Caller, at: &XcapUri<'_>) -> Answer {
    let place = (&at.owner, at.name()?);
    request.gateway.delete_dialect(caller, place, request.precondition()).await?;
    Ok(HttpResponse::Ok().finish())
}

pub async fn get(request: &Request<'_>, caller: &Caller, at: &XcapUri<'_>) -> Answer {
    let dialect = request.gateway.read_native(caller, &at.owner).await?.dialect(&at.name()?);
    let state = Representation::new(MEDIA_TYPE, dialect.tag().ok_or_else(|| dialect.missing())?);
    let root = request.links().xcap_root();
    let render = async || Ok(request.gateway.render_dialect(dialect, root).await?);
    request.serve_cached(&at.owner, state, render).await
}

/// The answer holds the stored document, since the server adds codes and URIs to what was sent.
pub async fn put(request: &Request<'_>, caller: &Caller, at: &XcapUri<'_>) -> Answer {
    caller.may_write(&at.owner)?;
    let gateway = request.gateway;
    let root = request.links().xcap_root();
    let place = (&at.owner, at.name()?);
    let body = request.body_of(MEDIA_TYPE, Limit::Document).await?;
    let written = gateway.put_dialect(caller, place, body, root.clone(), request.precondition());
    let (dialect, is_new) = written.await.map_err(|error| request.conflict(at, error))?;
    let tag = dialect.tag().ok_or_else(|| dialect.missing())?;
    Ok(HttpResponse::build(if is_new { StatusCode::CREATED } else { StatusCode::OK })
        .insert_header(entity_tag(tag))
        .insert_header((header::CONTENT_LOCATION, [&request.links().base, request.path()].concat()))
        .content_type(MEDIA_TYPE)
        .body(gateway.render_dialect(dialect, root).await?))
}
