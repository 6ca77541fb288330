//! A document's lists, the members of one list, and search.

use std::sync::Arc;

use askama::Template;

use super::context::{Outcome, PageContext};
use super::paging::{PageBuilder, Paged};
use super::rows::{self, Crumb, Row};
use super::shell::Section;
use super::tree::{self, Branch};
use crate::documents::collections::{Collection, CollectionId};
use crate::forms::{self, members::Typed};
use crate::gateway::{Load, Result};
use crate::http::{Answer, links};
use crate::lists::{Document, Kind, Member, MemberId, Parent, Usage};

#[derive(Template)]
#[template(path = "lists.html")]
struct Lists<'a> {
    context: &'a PageContext<'a>,
    title: &'a str,
    collection: &'a Collection,
    rows: Paged<Row>,
}

#[derive(Template)]
#[template(path = "list.html")]
struct List<'a> {
    context: &'a PageContext<'a>,
    list: &'a Member,
    crumbs: Vec<Crumb>,
    branches: Vec<Branch>,
    size: String,
    can_be_served: bool,
    rows: Paged<Row>,
}

#[derive(Template)]
#[template(path = "search.html")]
struct Search<'a> {
    context: &'a PageContext<'a>,
    rows: Paged<Row>,
}

pub async fn show(context: &PageContext<'_>, id: &CollectionId) -> Answer {
    let collection = Collection::of(&context.snapshot, id)?;
    let document = &collection.document;
    let parent = collection.parent();
    let title = collection.title();
    let rows = if context.query("q").is_empty() {
        members(context, &collection).await?
    } else {
        let mut found = PageBuilder::new(context);
        find(context, document, parent, &mut found).await?;
        found.finish(context)
    };
    let section = Section::of(&document.name().usage);
    let Some(list) = &collection.list else {
        return context.page(
            section,
            &title,
            &Lists { context, title: &title, collection: &collection, rows },
        );
    };
    let body = List {
        context,
        list,
        crumbs: rows::crumbs(context, document, list.parent),
        branches: tree::branches(context, document, parent).await?,
        size: rows::size(document, parent),
        can_be_served: document.name().usage == Usage::ResourceLists,
        rows,
    };
    context.page(section, &title, &body)
}

/// A list shows what it holds in the order in which phones get it, and a document its whole tree.
async fn members(context: &PageContext<'_>, collection: &Collection) -> Result<Paged<Row>> {
    let document = &collection.document;
    let parent = collection.parent();
    let ids = move |document: &Document| match parent {
        None => document.collections().iter().map(|list| list.id).collect(),
        Some(_) => document.children(parent).map(|member| member.id).collect(),
    };
    let all: Vec<_> = context.inspect(document, ids).await?;
    let marked = MemberId::parse(&context.query("at"));
    let marked = marked.and_then(|marked| all.iter().position(|id| *id == marked));
    Ok(Paged::of(context, all, marked).filter_map(|id| {
        let member = document.member(id)?;
        let depth = if parent.is_none() { tree::depth(document, &member) } else { 0 };
        Some(Row { depth, ..Row::of(context, document, &member) })
    }))
}

/// Adds to `found` the members inside `parent` that mention what the query asks for.
async fn find(
    context: &PageContext<'_>,
    document: &Arc<Document>,
    parent: Parent,
    found: &mut PageBuilder<Row>,
) -> Result<()> {
    let words = context.query("q").to_lowercase();
    let search = move |document: &Document| {
        let matches = document.descendants(parent).filter(|member| member.mentions(&words));
        matches.map(|member| member.id).collect()
    };
    found.extend(context.inspect(document, search).await?, |id| {
        let member = document.member(id)?;
        let aside = tree::path(document, member.parent);
        Some(Row { aside, ..Row::of(context, document, &member) })
    });
    Ok(())
}

pub async fn search(context: &PageContext<'_>) -> Answer {
    let reader = &context.reader;
    let mut found = PageBuilder::new(context);
    if !context.query("q").is_empty() {
        context.request.wait_for_turn(reader, &Load::LISTS).await;
        let names = reader.header().existing_summaries().map(|summary| &summary.name);
        for name in names.filter(|name| name.usage.has_members()) {
            find(context, &reader.document(name).await?, None, &mut found).await?;
        }
    }
    context.page(Section::None, "Search", &Search { context, rows: found.finish(context) })
}

pub async fn add(context: &PageContext<'_>, to: &CollectionId) -> Outcome {
    let (kind, name, address) = match context.form.get("do") {
        "add-list" => (Kind::List, "list-name", ""),
        "add-reference" => (Kind::External, "reference-name", "reference"),
        _ => (Kind::Entry, "name", "address"),
    };
    let name = context.form.get(name).into();
    let address = context.form.get(address).trim().to_owned();
    let is_draft = kind == Kind::Entry && address.is_empty();
    let typed = Typed { name, address, wants_draft: false };
    let collection = to.clone();
    let id = context
        .write(move |transaction| forms::members::add_typed(transaction, &collection, kind, &typed))
        .await?;
    match kind {
        Kind::List => context.done(&context.list(id), "added"),
        _ => {
            let page = links::with(&context.collection(to), "at", id);
            context.done(&page, if is_draft { "drafted" } else { "added" })
        }
    }
}
