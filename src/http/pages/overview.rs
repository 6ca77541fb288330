//! The introspection document as a page: workspaces, collections, and how to connect.

use askama::Template;

use super::context::PageContext;
use super::paging::{PageBuilder, Paged};
use super::rows::{self, Row};
use super::shell::Section;
use super::{tree, watches};
use crate::documents::collections::{self, Collection};
use crate::gateway::Load;
use crate::http::Answer;
use crate::lists::{Document, Kind, Usage};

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

pub async fn show(context: &PageContext<'_>) -> Answer {
    let reader = &context.reader;
    context.request.wait_for_turn(reader, &Load::LISTS).await;
    let (mut documents, mut lists, mut contacts) = (Vec::new(), PageBuilder::new(context), 0);
    for name in collections::document_names(reader.header()) {
        let Some(top) = Collection::of_document(reader, &name).await? else { continue };
        let look = |document: &Document| {
            (document.collections(), document.members().filter(|m| m.kind == Kind::Entry).count())
        };
        let (own_lists, own_contacts) = context.inspect(&top.document, look).await?;
        contacts += own_contacts;
        lists.extend(own_lists, |list| Some(row(context, top.of_list(list))));
        documents.push(row(context, top));
    }
    let lists = lists.finish(context);
    let contacts = rows::counted(contacts, "contact");
    let summary = format!("{contacts} in {}", rows::counted(lists.pager.total, "list"));
    documents.push(watches::overview(context)?);
    let links = context.request.links();
    let owner = &context.snapshot.owner;
    let body = Overview {
        context,
        documents,
        lists,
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
