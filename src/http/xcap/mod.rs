//! Native documents over XCAP (RFC 4825).

pub mod computed;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;

use super::Answer;
use super::body::Limit;
use super::conditional::{Representation, entity_tag};
use super::conflict::{node_type, nothing_selected};
use super::problem::Problem;
use super::request::Request;
use super::route::XcapUri;
use crate::documents::native::{self, Written};
use crate::gateway::{Access, Load, NativeReader, UsageSpec};
use crate::lists::{DocumentName, Rule, Violation};
use crate::xml::selector::Selector;
use crate::xml::text::excerpt;

/// A selector that may read more than this waits for its turn. Nodes are not cached and parsing is
/// slow, so this is less than for other heavy work.
const MAX_QUICK_BYTES: usize = 16 << 10;

pub async fn get(
    request: &Request<'_>,
    access: &Access,
    at: &XcapUri<'_>,
    usage: &UsageSpec,
    selector: Option<Selector>,
) -> Answer {
    let reader = access.native_reader().await?;
    let name = reader.header().stored_name(at.name()?);
    let summary = reader.header().existing_summary(&name)?;
    let Some(selector) = selector else {
        let render = async || {
            let (tag, text) = reader.native_text(&name).await?;
            Ok((tag.into(), text))
        };
        let state = Representation::new(&usage.media_type, summary.native);
        return request.serve_cached_sized(access.owner(), state, summary.length, render).await;
    };
    let snapshot = reader.snapshot(&Load::one(&name)).await?;
    let document = snapshot.existing_document(&name)?;
    let Some(node) = document.select_if_quick(&selector, MAX_QUICK_BYTES) else {
        drop(snapshot);
        return Box::pin(get_node_in_turn(request, &reader, &name, selector)).await;
    };
    let node = node.map_err(Problem::internal)?.ok_or_else(nothing_selected)?;
    request.serve(Representation::new(node_type(&selector), document.head.native), node)
}

/// For a selector that may have to read all of a large document.
async fn get_node_in_turn(
    request: &Request<'_>,
    reader: &NativeReader,
    name: &DocumentName,
    selector: Selector,
) -> Answer {
    let (owner, workers) = (reader.owner(), &request.gateway.workers);
    request.wait_for_large_turn(owner).await;
    let document = reader.snapshot(&Load::one(name)).await?.existing_document(name)?.clone();
    let state = Representation::new(node_type(&selector), document.head.native);
    let permit = workers.tree_permit(owner, document.native_length()).await;
    let node = workers.run_heavy(owner, move || (document.select(&selector), permit).0).await?;
    let node = node.map_err(Problem::internal)?.ok_or_else(nothing_selected)?;
    request.serve_large(owner, state, node).await
}

pub async fn put(
    request: &Request<'_>,
    access: &Access,
    at: &XcapUri<'_>,
    usage: &UsageSpec,
    selector: Option<Selector>,
) -> Answer {
    let writer = access.writer()?;
    if at.path.contains('/') && at.name().is_err() {
        let cause = format!("there is no directory for {:?}", excerpt(at.path));
        let violation = Violation::new(Rule::NoParent { ancestor: None }, cause);
        return Err(request.conflict(at, violation.into()));
    }
    let name = at.name()?;
    writer.check_may_try(&Load::one(&name)).await?;
    let condition = request.precondition();
    let written = match selector {
        None => {
            let body = request.body_of(&usage.media_type, Limit::Document).await?;
            native::put(&writer, name, body, condition).await
        }
        Some(selector) => {
            let body = request.body_of(node_type(&selector), Limit::Entry).await?;
            native::edit_node(&writer, name, selector, Some(body), condition).await
        }
    };
    Ok(done(written.map_err(|error| request.conflict(at, error))?))
}

pub async fn delete(
    request: &Request<'_>,
    access: &Access,
    at: &XcapUri<'_>,
    selector: Option<Selector>,
) -> Answer {
    let name = at.name()?;
    let writer = access.writer()?;
    let condition = request.precondition();
    let Some(selector) = selector else {
        native::delete(&writer, name, condition).await?;
        return Ok(HttpResponse::Ok().finish());
    };
    let written = native::edit_node(&writer, name, selector, None, condition).await;
    Ok(done(written.map_err(|error| request.conflict(at, error))?))
}

fn done(Written { is_new, tag }: Written) -> HttpResponse {
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    HttpResponse::build(status).insert_header(entity_tag(tag)).finish()
}
