//! Import with a preview, and the links to exports.

mod mapping;
mod upload;

use actix_web::http::header::{CACHE_CONTROL, HeaderValue};
use askama::Template;

use super::context::{Outcome, PageContext, Refusal};
use super::rows::{self, Row};
use super::shell::Section;
use super::tree::Choice;
use crate::documents::collections::CollectionId;
use crate::formats::contacts::Remark;
use crate::formats::contacts::csv::{Column, Meaning};
use crate::forms::{addresses, selection};
use crate::gateway::{Error, Load};
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::{DocumentName, Revision, address_book};
use crate::transfer::{self, Difference, EXPORT_FORMATS, Format, Import, Report};
use upload::{Packed, file, packed};

const MAX_LISTED: usize = 100;
const MAX_REMARKS: usize = 1000;
const OPTIONS: [&str; 4] = ["list", "encoding", "replace", "repair"];

const NEW_LISTS: &str = "Your lists changed after the preview, so nothing was imported. \
                         This is what the file would do now.";
const NEW_CHOICES: &str = "You changed a menu after the preview, so nothing was imported yet. \
                           This is what the file would do now.";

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
    /// A table whose columns are not known yet has no report, but the cause.
    report: Result<&'a Report, String>,
    rows: Vec<Row>,
    /// The references and services that the import would break.
    needing: Vec<Row>,
    /// Each with its heading.
    remarks: Vec<(&'static str, &'a [Remark])>,
    columns: &'a [Column],
    /// Empty for a file that has no telephone numbers to complete.
    countries: Vec<Choice>,
    country: String,
    /// The [`mapping::summary`] of the menus as they are shown.
    previewed: String,
    /// Why a confirmation led to this preview, and not to the import.
    warning: Option<&'static str>,
}

/// The directory, or the other document, that the page is for.
fn document(context: &PageContext<'_>) -> Option<String> {
    Some(context.query("document")).filter(|name| !name.is_empty())
}

pub async fn show(context: &PageContext<'_>) -> Answer {
    let document = document(context);
    let exists = |usage| {
        let name = DocumentName::new(usage, document.as_deref().unwrap_or("index"));
        name.is_some_and(|name| context.snapshot.document_tag(&name).is_some())
    };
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

pub async fn import(context: &PageContext<'_>) -> Outcome {
    let form = &context.form;
    let given = |name| Some(form.get(name).trim().to_owned()).filter(|value| !value.is_empty());
    let how = Import {
        replace: form.has("replace"),
        repair: form.has("repair"),
        list: given("list").map(with_stored_name),
        encoding: given("encoding"),
        columns: mapping::columns(context)?,
        country: mapping::country(context)?,
        document: document(context),
        max_listed: MAX_LISTED,
        ..Import::default()
    };
    let bytes = file(context).await?;
    let writer = context.writer()?;
    let run = |how| transfer::import(&writer, bytes.clone(), how, context.pointers());
    let previewed = form.get("revision").parse().ok().map(Revision);
    let warning = match previewed {
        _ if context.sent("preview") || form.has("again") => None,
        None => None,
        Some(_) if !mapping::is_as_previewed(context) => Some(NEW_CHOICES),
        Some(_) => match run(Import { previewed, ..how.clone() }).await {
            Err(Error::PreconditionFailed(_)) => Some(NEW_LISTS),
            imported => return show_imported(context, &imported.map_err(refused)?),
        },
    };
    match run(Import { dry_run: true, ..how.clone() }).await {
        Ok(report) => show_preview(context, Ok(&report), &report.columns, warning).await,
        Err(error @ Error::Invalid(_)) => {
            let columns = transfer::columns(&writer, bytes.clone(), how).await?.unwrap_or_default();
            let cause = match columns.iter().any(|column| column.meaning.is_address()) {
                _ if columns.is_empty() => return Err(refused(error)),
                true => refused(error).problem.detail().into(),
                false => "no column is known to hold telephone numbers or addresses".into(),
            };
            show_preview(context, Err(cause), &columns, None).await
        }
        Err(error) => Err(refused(error)),
    }
}

/// The pages show Blink's address book under a title that is not its name.
fn with_stored_name(path: String) -> String {
    let (top, rest) = path.split_at(path.find(" / ").unwrap_or(path.len()));
    let is_book = top.eq_ignore_ascii_case(rows::ADDRESS_BOOK);
    if is_book { format!("{}{rest}", address_book::LIST_NAME) } else { path }
}

async fn show_preview(
    context: &PageContext<'_>,
    report: Result<&Report, String>,
    columns: &[Column],
    warning: Option<&'static str>,
) -> Outcome {
    let columns = &columns[..columns.len().min(mapping::MAX_MENUS)];
    let read = report.as_ref().ok().copied();
    let has_numbers =
        read.is_none_or(|report| matches!(report.format, Format::Csv | Format::Vcard));
    let country = mapping::country(context)?.filter(|_| has_numbers);
    let country = country.map(|country| country.to_string()).unwrap_or_default();
    let chosen = columns.iter().map(|column| mapping::option(&column.number, &column.meaning));
    let remarks = read.map(|report| {
        [
            ("Cannot be used", &*report.skipped),
            ("Mended", &report.repairs),
            ("Assumed", &report.notes),
        ]
    });
    let needing = match read.filter(|report| !report.removed.is_empty()) {
        Some(report) => broken_by(context, report).await?,
        None => Vec::new(),
    };
    let body = Preview {
        context,
        needing,
        file: packed(context).await?.ok_or_else(|| Problem::bad_request("choose a file"))?,
        rows: read.iter().flat_map(|report| &report.differences).map(row).collect(),
        remarks: remarks.into_iter().flatten().collect(),
        countries: if has_numbers { mapping::countries(context) } else { Vec::new() },
        previewed: mapping::summary(&country, chosen),
        country,
        columns,
        report,
        warning,
    };
    let mut page = context.page(Section::Transfer, "Preview", &body)?;
    // A browser's Back button shows an error in place of a posted page that it may not keep.
    page.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("private, no-cache"));
    Ok(page)
}

/// The references in the document, and the services in `index`, that need what an import removes.
async fn broken_by(context: &PageContext<'_>, report: &Report) -> Result<Vec<Row>, Error> {
    let (reader, load) = (&context.reader, Load::with_services_index(&report.document));
    let snapshot = reader.snapshot(&load).await?;
    let (removed, pointers) = (report.removed.clone(), context.pointers());
    let find = move || selection::needing(&snapshot, &removed, &pointers);
    let needing = reader.gateway().workers.run(reader.owner(), reader.size_of(&load), find).await?;
    Ok(rows::with_places(context, needing.into_iter().take(MAX_LISTED)))
}

fn show_imported(context: &PageContext<'_>, report: &Report) -> Outcome {
    let page = context.collection(&CollectionId::Document(report.document.clone()));
    context.done_undoable(&page, "imported", report.made)
}

fn refused(error: Error) -> Refusal {
    let refusal = Refusal::from(error);
    let cause = reworded(refusal.problem.detail());
    Refusal { problem: Problem::new(refusal.problem.status(), cause), ..refusal }
}

/// Rewrites a text that names a command-line option so that it names the form's field.
fn reworded(text: &str) -> String {
    let into_book = format!("“{}” under “Into the list”", rows::ADDRESS_BOOK);
    let fields = [
        ("--repair", "“Mend invalid XML”"),
        ("--encoding", "under “Encoding”"),
        ("--country", "a “Country”"),
        (&*format!("--list {}", address_book::LIST_NAME), &*into_book),
        ("--list", "“Into the list”"),
    ];
    fields.iter().fold(text.into(), |text: String, (option, field)| text.replace(option, field))
}

fn row(difference: &Difference) -> Row {
    let Difference { verb, noun, title, former_title, uri, further_uris, list } =
        difference.clone();
    let former = former_title.map(|former| format!("was {former}"));
    let uris = uri.iter().filter(|uri| **uri != title).chain(&further_uris);
    let details: Vec<_> = uris.map(|uri| addresses::shown(uri)).chain(former).collect();
    let title = addresses::shown(&title);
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
