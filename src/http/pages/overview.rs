//! The introspection document as a page: workspaces, collections, and how to connect.

use std::sync::Arc;

use askama::Template;

use super::context::PageContext;
use super::paging::{PageBuilder, Paged};
use super::rows::{self, Row};
use super::shell::Section;
use super::sizes::Sizes;
use super::{directories, tree, watches};
use crate::documents::collections::{self, Collection};
use crate::gateway::Load;
use crate::http::Answer;
use crate::lists::{Document, Member, Usage};

#[derive(Template)]
#[template(path = "overview.html")]
struct Overview<'a> {
    context: &'a PageContext<'a>,
    documents: Vec<Row>,
    lists: Paged<Row>,
    /// The lists that Blink keeps for itself.
    folded: Vec<Row>,
    directories: Vec<Row>,
    /// Such as "12 contacts in 3 lists".
    summary: String,
    xcap_root: String,
    service: String,
    feed: String,
}

pub async fn show(context: &PageContext<'_>) -> Answer {
    let reader = &context.reader;
    let owner = reader.owner();
    context.request.wait_for_turn(reader, &Load::LISTS).await;
    let (mut documents, mut folded) = (Vec::new(), Vec::new());
    let (mut lists, mut contacts) = (PageBuilder::new(context), 0);
    for name in collections::document_names(reader.header()) {
        let Some(top) = Collection::of_document(reader, &name).await? else { continue };
        let document = &top.document;
        let read = |document: &Document| (tree::lists(document), Sizes::of(document));
        let ((shown, hidden), sizes) = context.inspect(document, read).await?;
        let tops = shown.iter().filter(|list| list.parent.is_none());
        contacts += tops.map(|list| sizes.get(Some(list.id)).contacts).sum::<usize>();
        documents.push(document_row(context, &top, shown.len()));
        let row = |list: Arc<Member>| {
            let mut row = Row::of(context, owner, document, &list);
            if row.detail.is_empty() && !name.is_index() {
                row.detail = format!("in {}", name.name());
            }
            let aside = sizes.get(Some(list.id)).to_string();
            Row {
                href: Some(context.list(list.id)),
                aside,
                depth: tree::depth(document, &list),
                ..row
            }
        };
        lists.admit(shown).into_iter().map(row).for_each(|row| lists.push(row));
        folded.extend(hidden.into_iter().take(tree::MAX_BRANCHES - folded.len()).map(row));
    }
    let lists = lists.finish(context);
    let contacts = rows::counted(contacts, "contact");
    let summary = format!("{contacts} in {}", rows::counted(lists.pager.total, "list"));
    documents.push(watches::overview(context)?);
    let links = context.request.links();
    let body = Overview {
        context,
        documents,
        lists,
        folded,
        directories: directories::rows(context).await?,
        summary,
        xcap_root: links.xcap_root(),
        service: links.of(owner, "service"),
        feed: links.changes(owner, None),
    };
    context.page(Section::Overview, "Overview", &body)
}

fn document_row(context: &PageContext<'_>, top: &Collection, lists: usize) -> Row {
    let (icon, detail, aside) = match top.document.name().usage {
        Usage::RlsServices => {
            let services = rows::counted(top.document.size_of(None), "service");
            ("service", "One address for a whole list", services)
        }
        _ => ("list", "Your contacts, in groups", rows::counted(lists, "list")),
    };
    let (title, href) = (top.title().into(), Some(context.collection(&top.id())));
    Row { title, href, detail: detail.into(), icon: Some(icon), aside, ..Row::default() }
}
