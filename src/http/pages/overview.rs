//! The introspection document as a page: workspaces, collections, and how to connect.

use askama::Template;

use super::context::PageContext;
use super::paging::Paged;
use super::rows::{self, Row};
use super::shell::Section;
use super::{tree, watches};
use crate::documents::collections::Collection;
use crate::http::Answer;
use crate::lists::{Kind, Usage};

#[derive(Template)]
#[template(path = "overview.html")]
struct Overview<'a> {
    context: &'a PageContext<'a>,
    documents: Vec<Row>,
    lists: Paged<Row>,
    /// Such as "12 contacts in 3 lists".
    summary: String,
    xcap_root: String,
    service: String,
    feed: String,
}

pub fn show(context: &PageContext<'_>) -> Answer {
    let (lists, documents): (Vec<_>, Vec<_>) = Collection::all(&context.snapshot)
        .into_iter()
        .partition(|collection| collection.list.is_some());
    let members = context.snapshot.documents().flat_map(|document| document.members());
    let contacts = rows::counted(members.filter(|m| m.kind == Kind::Entry).count(), "contact");
    let summary = format!("{contacts} in {}", rows::counted(lists.len(), "list"));
    let mut documents: Vec<_> = documents.into_iter().map(|c| row(context, c)).collect();
    documents.push(watches::overview(context)?);
    let links = context.request.links();
    let owner = &context.snapshot.owner;
    let body = Overview {
        context,
        documents,
        lists: Paged::of(context, lists, None).map(|collection| row(context, collection)),
        summary,
        xcap_root: links.xcap_root(),
        service: links.of(owner, "service"),
        feed: links.changes(owner, None),
    };
    context.page(Section::Overview, "Overview", &body)
}

fn row(context: &PageContext<'_>, collection: Collection) -> Row {
    let document = &collection.document;
    let href = Some(context.collection(&collection.id()));
    let aside = rows::size(document, collection.parent());
    let Some(list) = &collection.list else {
        let (icon, detail) = match document.name().usage {
            Usage::RlsServices => ("service", "One address for a whole list"),
            _ => ("list", "Your contacts, in groups"),
        };
        let title = collection.title().into();
        let detail = detail.into();
        return Row { title, href, detail, icon: Some(icon), aside, ..Row::default() };
    };
    let mut row =
        Row { href, aside, depth: tree::depth(document, list), ..Row::of(context, document, list) };
    if row.detail.is_empty() && !document.name().is_index() {
        row.detail = format!("in {}", document.name().name());
    }
    row
}
