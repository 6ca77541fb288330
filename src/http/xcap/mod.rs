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
use crate::gateway::{Access, Load, UsageSpec};
use crate::lists::{Rule, Violation};
use crate::xml::selector::Selector;
use crate::xml::text::excerpt;

pub async fn get(
    request: &Request<'_>,
    access: &Access,
    at: &XcapUri<'_>,
    usage: &UsageSpec,
    selector: Option<Selector>,
) -> Answer {
    let reader = access.native_reader().await?;
    let name = at.name()?;
    let tag = reader.header().existing_summary(&name)?.native;
    let Some(selector) = selector else {
        let render = async || {
            let (tag, text) = reader.native_text(&name).await?;
            Ok((tag.into(), text))
        };
        let state = Representation::new(&usage.media_type, tag);
        return request.serve_cached(&at.owner, state, render).await;
    };
    let snapshot = reader.snapshot(&Load::one(&name)).await?;
    let document = snapshot.existing_document(&name)?;
    let node =
        document.select(&selector).map_err(Problem::internal)?.ok_or_else(nothing_selected)?;
    request.serve(Representation::new(node_type(&selector), document.head.native), node)
}

pub async fn put(
    request: &Request<'_>,
    access: &Access,
    at: &XcapUri<'_>,
    usage: &UsageSpec,
    selector: Option<Selector>,
) -> Answer {
    let writer = access.writer()?;
    if at.path.contains('/') {
        let cause = format!("there is no directory for {:?}", excerpt(at.path));
        let violation = Violation::new(Rule::NoParent { ancestor: None }, cause);
        return Err(request.conflict(at, violation.into()));
    }
    let name = at.name()?;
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
