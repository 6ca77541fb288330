//! A document's lists, the members of one list, and search.

use std::sync::Arc;

use askama::Template;

use super::context::{Outcome, PageContext};
use super::paging::Paged;
use super::rows::{self, Crumb, Row};
use super::shell::Section;
use super::tree::{self, Branch};
use crate::documents::collections::{Collection, CollectionId};
use crate::forms::{self, members::Typed};
use crate::http::{Answer, links};
use crate::lists::{Document, Kind, Member, MemberId, Usage};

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

pub fn show(context: &PageContext<'_>, id: &CollectionId) -> Answer {
    let collection = Collection::of(&context.snapshot, id)?;
    let document = &collection.document;
    let parent = collection.parent();
    let title = collection.title();
    let rows = match context.query("q").to_lowercase() {
        words if words.is_empty() => members(context, &collection),
        words => found(context, matches(document, parent, &words).collect()),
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
        branches: tree::branches(context, document, parent),
        size: rows::size(document, parent),
        can_be_served: document.name().usage == Usage::ResourceLists,
        rows,
    };
    context.page(section, &title, &body)
}

/// A list shows what it holds in the order in which phones get it, and a document its whole tree.
fn members(context: &PageContext<'_>, collection: &Collection) -> Paged<Row> {
    let document = &collection.document;
    let parent = collection.parent();
    let all = match parent {
        None => document.collections(),
        Some(_) => document.children(parent).collect(),
    };
    let marked = MemberId::parse(&context.query("at"));
    let marked = marked.and_then(|id| all.iter().position(|member| member.id == id));
    Paged::of(context, all, marked).map(|member| {
        let depth = if parent.is_none() { tree::depth(document, &member) } else { 0 };
        Row { depth, ..Row::of(context, document, &member) }
    })
}

type Match<'a> = (&'a Document, Arc<Member>);

fn matches<'a>(
    document: &'a Document,
    parent: Option<MemberId>,
    words: &str,
) -> impl Iterator<Item = Match<'a>> {
    let inside = document.descendants(parent);
    inside.filter(move |member| member.mentions(words)).map(move |member| (document, member))
}

fn found(context: &PageContext<'_>, matches: Vec<Match<'_>>) -> Paged<Row> {
    Paged::of(context, matches, None).map(|(document, member)| Row {
        aside: tree::path(document, member.parent),
        ..Row::of(context, document, &member)
    })
}

pub fn search(context: &PageContext<'_>) -> Answer {
    let words = context.query("q").to_lowercase();
    let documents = context.snapshot.documents().filter(|_| !words.is_empty());
    let rows = found(context, documents.flat_map(|d| matches(d, None, &words)).collect());
    context.page(Section::None, "Search", &Search { context, rows })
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
