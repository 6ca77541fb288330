//! `/xcap-draft/`: whole `resource-lists` documents in the 2004 dialect.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};

use crate::documents::dialect::{self, Dialect};
use crate::gateway::{Access, Load};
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

pub async fn delete(request: &Request<'_>, access: &Access, at: &XcapUri<'_>) -> Answer {
    let name = at.name()?;
    dialect::delete(&access.writer()?, name, request.precondition()).await?;
    Ok(HttpResponse::Ok().finish())
}

pub async fn get(request: &Request<'_>, access: &Access, at: &XcapUri<'_>) -> Answer {
    let reader = access.native_reader().await?;
    let name = at.name()?;
    let state = Representation::new(MEDIA_TYPE, dialect::tag(reader.header(), &name)?);
    let load = Load::with_services_index(&name);
    let render = async || {
        let snapshot = reader.snapshot(&load).await?;
        let text =
            Dialect::of(&snapshot, &name).render(request.gateway, request.links().xcap_root());
        Ok((dialect::tag(&snapshot, &name)?, text.await?))
    };
    request.serve_cached_sized(&at.owner, state, reader.size_of(&load), render).await
}

/// The answer holds the stored document, since the server adds codes and URIs to what was sent.
pub async fn put(request: &Request<'_>, access: &Access, at: &XcapUri<'_>) -> Answer {
    let writer = access.writer()?;
    let root = request.links().xcap_root();
    let name = at.name()?;
    writer.check_may_try(&Load::one(&name)).await?;
    let body = request.body_of(MEDIA_TYPE, Limit::Document).await?;
    let bytes = body.len() + writer.reader().await?.size_of(&Load::with_services_index(&name));
    request.gateway.workers.wait_for_turn(&request.turn, &at.owner, bytes).await;
    let written = dialect::put(&writer, name, body, root.clone(), request.precondition());
    let (dialect, is_new) = written.await.map_err(|error| request.conflict(at, error))?;
    let tag =
        dialect.tag.ok_or_else(|| Problem::internal("a document that was stored has no tag"))?;
    Ok(HttpResponse::build(if is_new { StatusCode::CREATED } else { StatusCode::OK })
        .insert_header(entity_tag(tag))
        .insert_header((header::CONTENT_LOCATION, [&request.links().base, request.path()].concat()))
        .content_type(MEDIA_TYPE)
        .body(dialect.render(request.gateway, root).await?))
}
