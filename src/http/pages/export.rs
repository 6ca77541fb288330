//! Sends an export as a file. A long one is written while the client reads it.

use futures_util::stream::{self, TryStreamExt};

use super::context::PageContext;
use super::source;
use crate::gateway::Error;
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::lists::DocumentName;
use crate::transfer::{EXPORT_FORMATS, Export, ExportFormat};

pub async fn download(context: &PageContext<'_>) -> Answer {
    let (request, reader) = (context.request, &context.reader);
    let format = ExportFormat::named(&context.query("format")).ok_or_else(unknown_format)?;
    request.wait_for_turn(reader, &(format.load)(&DocumentName::index(format.usage.clone()))).await;
    let export = format.export(reader, None, request.links().xcap_root()).await?;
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
