//! `rls-services/global/index` under the XCAP root.

use actix_web::HttpResponse;
use bytes::Bytes;
use futures_util::stream::{self, StreamExt, TryStreamExt};

use crate::gateway::{Access, Error, ListServer};
use crate::http::Answer;
use crate::http::conditional::{Representation, entity_tag};
use crate::http::conflict::{node_type, nothing_selected};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::route::XcapUri;
use crate::lists::SERVICES_NAMESPACE;
use crate::rls::index::GlobalIndex;

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

pub fn open(
    request: &Request<'_>,
    access: &Access,
    at: &XcapUri<'_>,
) -> Result<ListServer, Problem> {
    let server = request.gateway.list_server(access.caller())?;
    if !at.name()?.is_index() {
        return Err(Problem::not_found("the only global rls-services document is index"));
    }
    Ok(server)
}

pub async fn get(request: &Request<'_>, server: &ListServer, at: &XcapUri<'_>) -> Answer {
    let (media_type, prolog) = match request.selector(at, Some(SERVICES_NAMESPACE))? {
        None => ("application/rls-services+xml", DECLARATION),
        Some(selector) if GlobalIndex::is_selected_by(&selector) => (node_type(&selector), ""),
        Some(selector) => {
            let media_type = node_type(&selector);
            let found = GlobalIndex::select(server, selector).await?;
            let (tag, node) = found.ok_or_else(nothing_selected)?;
            return request.serve(Representation::new(media_type, tag), node);
        }
    };
    let index = GlobalIndex::open(server).await?;
    if let Some(response) = request.not_modified(&Representation::new(media_type, index.tag))? {
        return Ok(response);
    }
    let mut response = HttpResponse::Ok();
    response.insert_header(entity_tag(index.tag)).content_type(media_type);
    let chunks = stream::try_unfold(index, async |mut index| {
        Ok::<_, Error>(index.next_chunk().await?.map(|chunk| (Bytes::from(chunk), index)))
    });
    // A failure closes the connection, so that a client cannot mistake a partial index for a
    // complete one.
    let chunks =
        chunks.inspect_err(|error| tracing::error!(%error, "sending the global index failed"));
    let prolog = (!prolog.is_empty()).then(|| Ok(Bytes::from(prolog)));
    Ok(response.streaming(stream::iter(prolog).chain(chunks)))
}
