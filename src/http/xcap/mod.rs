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
use crate::gateway::{Caller, UsageSpec, Written};
use crate::lists::{Rule, Violation};
use crate::xml::selector::Selector;
use crate::xml::text::excerpt;

pub async fn get(
    request: &Request<'_>,
    caller: &Caller,
    at: &XcapUri<'_>,
    usage: &UsageSpec,
    selector: Option<Selector>,
) -> Answer {
    let home = request.gateway.read_native(caller, &at.owner).await?;
    let document = home.existing_document(&at.name()?)?;
    let Some(selector) = selector else {
        let state = Representation::new(&usage.media_type, document.head.native);
        return request
            .serve_cached(&at.owner, state, async || Ok(document.render().unwrap_or_default()))
            .await;
    };
    let node =
        document.select(&selector).map_err(Problem::internal)?.ok_or_else(nothing_selected)?;
    request.serve(Representation::new(node_type(&selector), document.head.native), node)
}

pub async fn put(
    request: &Request<'_>,
    caller: &Caller,
    at: &XcapUri<'_>,
    usage: &UsageSpec,
    selector: Option<Selector>,
) -> Answer {
    caller.may_write(&at.owner)?;
    if at.path.contains('/') {
        let cause = format!("there is no directory for {:?}", excerpt(at.path));
        let violation = Violation::new(Rule::NoParent { ancestor: None }, cause);
        return Err(request.conflict(at, violation.into()));
    }
    let gateway = request.gateway;
    let name = at.name()?;
    let condition = request.precondition();
    let written = match selector {
        None => {
            let body = request.body_of(&usage.media_type, Limit::Document).await?;
            gateway.put_document(caller, &at.owner, name, body, condition).await
        }
        Some(selector) => {
            let body = request.body_of(node_type(&selector), Limit::Entry).await?;
            gateway.edit_node(caller, &at.owner, (name, selector), Some(body), condition).await
        }
    };
    Ok(done(written.map_err(|error| request.conflict(at, error))?))
}

pub async fn delete(
    request: &Request<'_>,
    caller: &Caller,
    at: &XcapUri<'_>,
    selector: Option<Selector>,
) -> Answer {
    let gateway = request.gateway;
    let name = at.name()?;
    let condition = request.precondition();
    let Some(selector) = selector else {
        gateway.delete_document(caller, &at.owner, name, condition).await?;
        return Ok(HttpResponse::Ok().finish());
    };
    let written = gateway.edit_node(caller, &at.owner, (name, selector), None, condition).await;
    Ok(done(written.map_err(|error| request.conflict(at, error))?))
}

fn done(Written { is_new, tag }: Written) -> HttpResponse {
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    HttpResponse::build(status).insert_header(entity_tag(tag)).finish()
}
