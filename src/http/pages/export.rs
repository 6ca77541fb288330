//! Sends an export as a file. A long one is written while the client reads it.

use futures_util::stream::{self, TryStreamExt};

use super::context::PageContext;
use super::source;
use crate::documents::members;
use crate::gateway::Error;
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::lists::{DocumentName, MemberId, Usage};
use crate::transfer::{EXPORT_FORMATS, Export, ExportFormat, Part};

/// The query may name a `document`, a `list`, or some members as `member=ID,ID`.
pub async fn download(context: &PageContext<'_>) -> Answer {
    let format = ExportFormat::named(&context.query("format")).ok_or_else(unknown_format)?;
    let named = [context.query("list"), context.query("member")].join(",");
    let ids = named.split(',').filter(|id| !id.is_empty()).map(MemberId::parse);
    let ids: Option<Vec<_>> = ids.collect();
    let ids = ids.ok_or_else(|| Problem::bad_request("list and member take the ids of members"))?;
    let mut document = Some(context.query("document")).filter(|name| !name.is_empty());
    if let (None, Some(first)) = (&document, ids.first()) {
        document = Some(document_of(context, *first).await?.name().into());
    }
    let part = if ids.is_empty() { Part::Whole } else { Part::Members(ids) };
    respond(context, format, document.as_deref(), part).await
}

/// Sends some members of a document.
pub async fn send(
    context: &PageContext<'_>,
    format: &str,
    document: &DocumentName,
    members: Vec<MemberId>,
) -> Answer {
    let format = ExportFormat::named(format).ok_or_else(unknown_format)?;
    respond(context, format, Some(only_lists(document)?.name()), Part::Members(members)).await
}

async fn document_of(context: &PageContext<'_>, id: MemberId) -> Result<DocumentName, Problem> {
    let reader = &context.reader;
    context.request.wait_for_turn(reader, &members::load_for(reader, id).await?).await;
    only_lists(members::get(reader, id).await?.document.name()).cloned()
}

fn only_lists(name: &DocumentName) -> Result<&DocumentName, Problem> {
    let refusal = || Problem::bad_request("services are exported only as a whole");
    Some(name).filter(|name| name.usage == Usage::ResourceLists).ok_or_else(refusal)
}

async fn respond(
    context: &PageContext<'_>,
    format: &'static ExportFormat,
    document: Option<&str>,
    part: Part,
) -> Answer {
    let (request, reader) = (context.request, &context.reader);
    if let Some(name) = DocumentName::new(format.usage.clone(), document.unwrap_or("index")) {
        request.wait_for_turn(reader, &(format.load)(&name)).await;
    }
    let export = format.export(reader, document, part, request.links().xcap_root()).await?;
    let mut response = source::download(format.file_name, format.media_type);
    if let Some(whole) = export.whole() {
        return Ok(response.body(whole));
    }
    let share = request.site.downloads.reserve(request.user(), export.weight)?;
    let chunks = stream::try_unfold((export, share), async |(mut export, share): (Export, _)| {
        Ok::<_, Error>(export.next_chunk().await?.map(|chunk| (chunk, (export, share))))
    });
    // A failure closes the connection, so that a client cannot mistake a part for the whole file.
    Ok(response.streaming(chunks.inspect_err(|error| tracing::error!(%error, "an export failed"))))
}

fn unknown_format() -> Problem {
    let names: Vec<_> = EXPORT_FORMATS.iter().map(|format| format.name).collect();
    Problem::bad_request(format!("the format is one of {}", names.join(", ")))
}
