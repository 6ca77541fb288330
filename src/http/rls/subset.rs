//! `POST /rls/subset`: from member codes to URIs, and back.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};

use super::flat::{
    check_complete, check_package, encode, flatten, is_partial, service_uri, unknown,
};
use crate::formats::flat::FlatFormat;
use crate::formats::subset::{self, Compact, SubsetError};
use crate::gateway::Caller;
use crate::http::Answer;
use crate::http::body::Limit;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::rls::flat;

type Body = Result<(&'static str, String), Problem>;

pub async fn post(request: &Request<'_>, caller: &Caller) -> Answer {
    let sent = request.media_type().unwrap_or_default();
    let uri_list = FlatFormat::UriList;
    let (media_type, body) = match Compact::named(&sent) {
        Some(format) => expand(request, caller, format).await?,
        None if sent == uri_list.media_type() => compact(request, caller).await?,
        None => {
            let [indices, bitmap] = Compact::ALL.map(Compact::media_type);
            let cause = format!("expected {indices}, {bitmap} or {}", uri_list.media_type());
            return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, cause));
        }
    };
    Ok(HttpResponse::Ok().insert_header((header::CONTENT_TYPE, media_type)).body(body))
}

async fn expand(request: &Request<'_>, caller: &Caller, format: Compact) -> Body {
    let partial = is_partial(request)?;
    let body = request.body(Limit::Entry).await?;
    let readings = format.read(&body).map_err(refuse)?;
    let (service, subset) =
        flat::service_of(request.gateway, caller, readings).await.map_err(unknown)?;
    check_package(request, &service)?;
    let flat = flatten(request, &service, Some(subset.codes.selection())).await?;
    // An unreachable list has no codes, so that error is reported in place of an unknown index.
    check_complete(&flat, partial)?;
    subset.codes.check(&flat.codes).map_err(refuse)?;
    encode(request, &service, flat, partial).await.map(|flat| (flat.media_type, flat.body))
}

async fn compact(request: &Request<'_>, caller: &Caller) -> Body {
    let uri = service_uri(request)?;
    // The body comes first, so that a slow client holds no document.
    let body = request.body(Limit::Document).await?;
    let service = flat::service(request.gateway, caller, &uri).await.map_err(unknown)?;
    check_package(request, &service)?;
    let flat = flatten(request, &service, None).await?;
    check_complete(&flat, !flat.codes.is_empty())?;
    let wanted = request.preferred(Compact::ALL.map(Compact::media_type));
    let format = Compact::named(wanted).unwrap_or(Compact::Indices);
    let uri = service.uri();
    let bytes = body.len() + flat.contacts.iter().map(|contact| contact.uri.len()).sum::<usize>();
    let write = move || {
        let codes = flat.codes_of(&subset::read_uri_list(&body)?).map_err(SubsetError::NoCode)?;
        Ok(format.write(&uri, &codes))
    };
    Ok((
        format.media_type(),
        request.gateway.workers.run(service.reader.owner(), bytes, write).await?.map_err(refuse)?,
    ))
}

fn refuse(error: SubsetError) -> Problem {
    match error {
        SubsetError::Malformed { byte, .. } => {
            Problem::bad_request(error.to_string()).field("byte", byte)
        }
        _ => Problem::new(StatusCode::UNPROCESSABLE_ENTITY, error.to_string()),
    }
}
