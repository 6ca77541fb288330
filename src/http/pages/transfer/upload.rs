//! The file of an import. The preview's form carries it, so any gateway can handle the confirmation.

use std::io::Write;

use actix_web::http::StatusCode;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use bytes::Bytes;
use flate2::write::GzEncoder;

use crate::http::pages::context::PageContext;
use crate::http::problem::Problem;

/// A file as a form carries it.
pub struct Packed {
    pub name: String,
    pub content: String,
}

pub async fn packed(context: &PageContext<'_>) -> Result<Option<Packed>, Problem> {
    let Some((name, bytes)) = context.form.chosen_file().cloned() else {
        let name = context.form.get("file-name").into();
        let content = context.form.get("packed").into();
        return Ok(context.form.has("packed").then_some(Packed { name, content }));
    };
    let size = bytes.len();
    let pack = move || {
        let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(&bytes)?;
        encoder.finish().map(|gzip| BASE64_URL_SAFE_NO_PAD.encode(gzip))
    };
    let content = context
        .request
        .gateway
        .workers
        .run(context.request.user(), size, pack)
        .await?
        .map_err(Problem::internal)?;
    Ok(Some(Packed { name, content }))
}

/// The uploaded file, truncated one byte past the limit so that the import refuses it as too large.
pub async fn file(context: &PageContext<'_>) -> Result<Bytes, Problem> {
    if let Some((_, bytes)) = context.form.chosen_file() {
        return Ok(bytes.clone());
    }
    let request = context.request;
    let no_file = || Problem::bad_request("choose a file");
    let packed = context.form.get("packed").to_owned();
    let size = packed.len();
    let decode = move || BASE64_URL_SAFE_NO_PAD.decode(packed);
    let gzip =
        request.gateway.workers.run(request.user(), size, decode).await?.map_err(|_| no_file())?;
    let gzip = Some(gzip).filter(|gzip| !gzip.is_empty()).ok_or_else(no_file)?;
    match request.inflate(gzip.into(), request.gateway.settings.max_document_bytes).await {
        Err(problem) if problem.status() == StatusCode::BAD_REQUEST => Err(no_file()),
        file => file,
    }
}
