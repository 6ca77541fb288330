//! `GET /rls/flat`, and what `/rls/subset` shares with it.

use actix_web::http::StatusCode;

use crate::formats::flat::FlatFormat;
use crate::gateway::{Caller, Error, Tag};
use crate::http::Answer;
use crate::http::conditional::Representation;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::lists::flatten::{Flat, Selection};
use crate::lists::uri;
use crate::rls::flat::{self, Service};
use crate::xml::text::excerpt;

pub async fn get(request: &Request<'_>, caller: &Caller) -> Answer {
    let partial = is_partial(request)?;
    let service =
        flat::service(request.gateway, caller, &service_uri(request)?).await.map_err(unknown)?;
    check_package(request, &service)?;
    let flat = flatten(request, &service, None).await?;
    let Encoded { media_type, tag, body } = encode(request, &service, flat, partial).await?;
    request.serve_large(service.reader.owner(), Representation::new(media_type, tag), body).await
}

pub async fn flatten(
    request: &Request<'_>,
    Service { reader, located }: &Service,
    selection: Option<Selection>,
) -> Result<Flat, Error> {
    flat::flatten(
        reader,
        located,
        &request.links().base,
        |walk| walk.select(selection),
        Some(&request.turn),
    )
    .await
}

/// A URI has no spaces but often a plus sign, so `+` is not read as a form would have it.
pub fn service_uri(request: &Request<'_>) -> Result<String, Problem> {
    let value = request.http.query_string().split('&').find_map(|pair| pair.strip_prefix("uri="));
    let uri = value.and_then(uri::percent_decode).filter(|uri| !uri.is_empty());
    uri.map(Into::into).ok_or_else(|| Problem::bad_request("the query needs uri=, a service's URI"))
}

pub fn is_partial(request: &Request<'_>) -> Result<bool, Problem> {
    match request.query("partial").as_deref() {
        None | Some("false") => Ok(false),
        Some("true") => Ok(true),
        Some(_) => Err(Problem::bad_request("in the query, partial is not true or false")),
    }
}

pub fn unknown(error: Error) -> Problem {
    match error {
        Error::NotFound(cause) => Problem::not_found(cause).field("sip_status", 404),
        other => other.into(),
    }
}

pub fn check_package(request: &Request<'_>, service: &Service) -> Result<(), Problem> {
    let Some(wanted) = request.query("package").filter(|package| !package.is_empty()) else {
        return Ok(());
    };
    let Some(offered) = service.packages()?.filter(|all| !all.iter().any(|one| *one == wanted))
    else {
        return Ok(());
    };
    let offered = if offered.is_empty() { "none".into() } else { offered.join(", ") };
    let wanted = excerpt(&wanted);
    let offered = excerpt(&offered);
    let cause = format!("the service does not offer the package {wanted:?}; it offers {offered}");
    Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, cause).field("sip_status", 489))
}

pub fn check_complete(flat: &Flat, partial: bool) -> Result<(), Problem> {
    let refuse = |cause| Problem::new(StatusCode::BAD_GATEWAY, cause).field("sip_status", 502);
    flat.failure(partial).map(refuse).map_or(Ok(()), Err)
}

pub struct Encoded {
    pub media_type: &'static str,
    pub tag: Tag,
    pub body: String,
}

/// The flat list in the media type that the client likes best.
pub async fn encode(
    request: &Request<'_>,
    service: &Service,
    flat: Flat,
    partial: bool,
) -> Result<Encoded, Problem> {
    check_complete(&flat, partial)?;
    let media_type = request.preferred(FlatFormat::ALL.map(FlatFormat::media_type));
    let format = FlatFormat::ALL.into_iter().find(|format| format.media_type() == media_type);
    let format = format.unwrap_or(FlatFormat::Xml);
    let uri = service.uri();
    // Only a walk through large documents can have found much.
    let bytes = if request.turn.has_come() { usize::MAX } else { 0 };
    let write = move || {
        let body = format.write(&uri, &flat);
        Encoded { media_type, tag: Tag::of_content(body.as_bytes()), body }
    };
    Ok(request.gateway.workers.run(service.reader.owner(), bytes, write).await?)
}
