//! Import with a preview, and the links to exports. The preview's form carries the file, so any
//! gateway can handle the confirmation.

use std::io::Write;

use actix_web::http::StatusCode;
use askama::Template;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use bytes::Bytes;
use flate2::write::GzEncoder;

use super::context::{Outcome, PageContext, Refusal};
use super::rows::{self, Row};
use super::shell::Section;
use super::tree::Choice;
use crate::documents::collections::CollectionId;
use crate::formats::contacts::Remark;
use crate::gateway::Error;
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::{DocumentName, Revision, Usage};
use crate::transfer::{self, Difference, EXPORT_FORMATS, Format, Import, Report};

const MAX_LISTED: usize = 100;
const MAX_REMARKS: usize = 1000;
const OPTIONS: [&str; 4] = ["list", "encoding", "replace", "repair"];

const ENCODINGS: [(&str, &str); 13] = [
    ("", "Detect"),
    ("windows-1252", "Western European"),
    ("windows-1250", "Central European"),
    ("windows-1257", "Baltic"),
    ("windows-1251", "Cyrillic"),
    ("windows-1253", "Greek"),
    ("windows-1254", "Turkish"),
    ("windows-1255", "Hebrew"),
    ("windows-1256", "Arabic"),
    ("shift_jis", "Japanese"),
    ("gbk", "Chinese, simplified"),
    ("big5", "Chinese, traditional"),
    ("euc-kr", "Korean"),
];

/// A file as a form carries it.
struct Packed {
    name: String,
    content: String,
}

#[derive(Template)]
#[template(path = "transfer.html")]
struct Transfer<'a> {
    context: &'a PageContext<'a>,
    encodings: Vec<Choice>,
    exports: Vec<Row>,
    /// The file of a form that was refused.
    kept: Option<Packed>,
}

#[derive(Template)]
#[template(path = "preview.html")]
struct Preview<'a> {
    context: &'a PageContext<'a>,
    file: Packed,
    report: &'a Report,
    rows: Vec<Row>,
    /// Each with its heading.
    remarks: [(&'static str, &'a [Remark]); 3],
    /// Whether this preview is shown again because the earlier one was out of date.
    is_repeated: bool,
}

pub async fn show(context: &PageContext<'_>) -> Answer {
    let exists = |usage| context.snapshot.document_tag(&DocumentName::index(usage)).is_some();
    let exports = EXPORT_FORMATS.iter().filter(|format| exists(format.usage.clone()));
    let exports = exports.map(|format| Row {
        title: format.title.into(),
        href: Some(links::with(&context.ui("export"), "format", format.name)),
        detail: format.purpose.into(),
        icon: Some("download"),
        ..Row::default()
    });
    let encodings = ENCODINGS.into_iter().map(|(name, label)| Choice::new(name, label)).collect();
    let body =
        Transfer { context, encodings, exports: exports.collect(), kept: packed(context).await? };
    context.page(Section::Transfer, "Import & export", &body)
}

fn upload<'a>(context: &'a PageContext<'_>) -> Option<&'a (String, Bytes)> {
    context.form.file.as_ref().filter(|(name, _)| !name.is_empty())
}

async fn packed(context: &PageContext<'_>) -> Result<Option<Packed>, Problem> {
    let Some((name, bytes)) = upload(context).cloned() else {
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
async fn file(context: &PageContext<'_>) -> Result<Bytes, Problem> {
    if let Some((_, bytes)) = upload(context) {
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

pub async fn import(context: &PageContext<'_>) -> Outcome {
    let form = &context.form;
    let given = |name| Some(form.get(name).trim().to_owned()).filter(|value| !value.is_empty());
    let how = Import {
        replace: form.has("replace"),
        repair: form.has("repair"),
        list: given("list"),
        encoding: given("encoding"),
        max_listed: MAX_LISTED,
        ..Import::default()
    };
    let bytes = file(context).await?;
    let writer = context.writer()?;
    let run =
        |how| transfer::import(&writer, bytes.clone(), how, context.request.links().xcap_root());
    let refused = |error: Error| reword_for_form(error.into());
    let previewed = form.get("revision").parse().ok().map(Revision);
    if previewed.is_some() && !context.sent("preview") {
        match run(Import { previewed, ..how.clone() }).await {
            // The preview is out of date, so a new one follows.
            Err(Error::PreconditionFailed(_)) => {}
            imported => return show_imported(context, &imported.map_err(refused)?),
        }
    }
    let report = run(Import { dry_run: true, ..how }).await.map_err(refused)?;
    let body = Preview {
        context,
        file: packed(context).await?.ok_or_else(|| Problem::bad_request("choose a file"))?,
        rows: report.differences.iter().map(row).collect(),
        remarks: [
            ("Cannot be used", &report.skipped),
            ("Mended", &report.repairs),
            ("Assumed", &report.notes),
        ],
        report: &report,
        is_repeated: !context.sent("preview"),
    };
    Ok(context.page(Section::Transfer, "Preview", &body)?)
}

fn show_imported(context: &PageContext<'_>, report: &Report) -> Outcome {
    let usage =
        if report.format == Format::Services { Usage::RlsServices } else { Usage::ResourceLists };
    let document = CollectionId::Document(DocumentName::index(usage));
    context.done(&context.collection(&document), "imported")
}

/// Rewrites an error that names a command-line option so that it names the form's field.
fn reword_for_form(refusal: Refusal) -> Refusal {
    let cause = refusal.problem.detail().replace("--repair", "“Mend invalid XML”");
    let cause = cause.replace("--encoding", "under “Encoding”");
    Refusal { problem: Problem::new(refusal.problem.status(), cause), ..refusal }
}

fn row(difference: &Difference) -> Row {
    let Difference { verb, noun, title, former_title, uri, list } = difference.clone();
    let former = former_title.map(|former| format!("was {former}"));
    let details: Vec<_> = uri.filter(|uri| *uri != title).into_iter().chain(former).collect();
    let icon = match noun {
        "list" | "service" => Some(noun),
        "reference" => Some("link"),
        _ => None,
    };
    let warning = match (verb, noun) {
        ("remove", _) => Some("Will be removed"),
        (_, "draft") => Some("Needs an address"),
        ("change", _) => Some("Will change"),
        _ => None,
    };
    Row { title, detail: details.join(", "), icon, warning, aside: list, ..Row::default() }
}
