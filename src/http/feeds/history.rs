//! Earlier versions of a document: GET reads one, and POST restores it.

use std::sync::Arc;

use actix_web::HttpResponse;

use crate::gateway::{Access, Settings};
use crate::history::{undo, versions};
use crate::http::Answer;
use crate::http::conditional::{Representation, entity_tag};
use crate::http::request::Request;
use crate::lists::{DocumentName, Revision};

/// Falls back to plain XML, because a document remains after its usage is removed from the
/// settings.
pub fn media_type<'a>(settings: &'a Settings, name: &DocumentName) -> &'a str {
    let usage = settings.usage(name.usage.auid());
    usage.map_or("application/xml", |usage| &usage.media_type)
}

pub async fn get(
    request: &Request<'_>,
    access: &Access,
    name: &DocumentName,
    revision: Revision,
) -> Answer {
    // An earlier version may be large even if the present one is not.
    request.wait_for_large_turn(access.owner()).await;
    let reader = access.native_reader().await?;
    let document = Arc::new(versions::earlier(&reader, name, revision).await?);
    let state =
        Representation::new(media_type(&request.gateway.settings, name), document.head.native);
    let render = async || {
        let (document, bytes) = (document.clone(), document.native_length());
        let text = request.gateway.workers.run(access.owner(), bytes, move || document.render());
        Ok((state.tag, text.await?.unwrap_or_default()))
    };
    request.serve_cached(access.owner(), state, render).await
}

pub async fn restore(
    request: &Request<'_>,
    access: &Access,
    name: &DocumentName,
    revision: Revision,
) -> Answer {
    let condition = request.precondition();
    request.wait_for_large_turn(access.owner()).await;
    let written = versions::restore(&access.writer()?, name.clone(), revision, condition).await?;
    Ok(HttpResponse::Ok().insert_header(entity_tag(written.tag)).finish())
}

pub async fn undo(request: &Request<'_>, access: &Access, revision: Revision) -> Answer {
    let writer = access.writer()?;
    request.wait_for_large_turn(access.owner()).await;
    undo::undo(&writer, revision).await?;
    Ok(HttpResponse::Ok().finish())
}
