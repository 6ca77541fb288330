//! A document's lists, and the members of one list.

use std::sync::Arc;

use askama::Template;

use super::context::{Outcome, PageContext, Refusal};
use super::listing::{Listing, ListingBuilder, Scope};
use super::paging::Paged;
use super::rows::{self, Crumb, Row};
use super::shell::Section;
use super::sizes::{Size, Sizes};
use super::tree::{self, Branch, Choice};
use super::{address_book, contacts, directories};
use crate::documents::collections::{Collection, CollectionId};
use crate::forms;
use crate::gateway::Error;
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::address_book::Groups;
use crate::lists::{Document, Kind, Member, MemberId, Usage};

#[derive(Template)]
#[template(path = "lists.html")]
struct Lists<'a> {
    context: &'a PageContext<'a>,
    title: &'a str,
    collection: &'a Collection,
    rows: Paged<Row>,
    /// The lists that Blink keeps for itself.
    folded: Vec<Row>,
}

#[derive(Template)]
#[template(path = "list.html")]
struct List<'a> {
    context: &'a PageContext<'a>,
    list: &'a Member,
    crumbs: Vec<Crumb>,
    branches: Vec<Branch>,
    size: Size,
    can_be_served: bool,
    /// Whether Blink computes this list from its address book.
    is_derived: bool,
    is_address_book: bool,
    /// The groups of an address book, each with its link.
    groups: Vec<(String, String)>,
    listing: Listing,
    /// For the list of a directory: the visitor's own lists.
    own: Vec<Choice>,
}

pub async fn show(context: &PageContext<'_>, id: &CollectionId) -> Answer {
    let gone = |_| Problem::not_found("there is no such list; it may have been deleted");
    let collection = Collection::of(&context.snapshot, id).map_err(gone)?;
    match &collection.list {
        Some(list) => show_list(context, &collection.document, list).await,
        None if context.query("q").is_empty() => show_document(context, &collection).await,
        None => {
            let mut listing = ListingBuilder::new(context, Scope::Everything);
            listing.add(context.reader.owner(), &collection.document).await?;
            contacts::show_matches(context, listing.finish().await?)
        }
    }
}

async fn show_document(context: &PageContext<'_>, collection: &Collection) -> Answer {
    let (owner, document) = (context.reader.owner(), &collection.document);
    let read = |document: &Document| (tree::lists(document), Sizes::of(document));
    let ((lists, folded), sizes) = context.inspect(document, read).await?;
    let marked = lists.iter().position(|list| list.id.to_string() == context.query("at"));
    let row = |list: Arc<Member>| Row {
        depth: tree::depth(document, &list),
        aside: sizes.get(Some(list.id)).to_string(),
        ..Row::of(context, owner, document, &list)
    };
    let rows = Paged::of(context, lists, marked).map(row);
    let folded = folded.into_iter().take(tree::MAX_BRANCHES).map(row).collect();
    let title = rows::document_title(owner, document.name());
    context.page(
        Section::Lists,
        &title,
        &Lists { context, title: &title, collection, rows, folded },
    )
}

async fn show_list(context: &PageContext<'_>, document: &Arc<Document>, list: &Member) -> Answer {
    let mut listing = ListingBuilder::new(context, Scope::List(list.id));
    listing.add(context.reader.owner(), document).await?;
    let id = Some(list.id);
    let read = move |d: &Document| (Sizes::of(d), address_book::shown_groups(&Groups::of(d, id)));
    let (sizes, groups) = context.inspect(document, read).await?;
    let with_link =
        |name: String| (name.clone(), links::with(&context.list(list.id), "group", name));
    let mut listing = listing.finish().await?;
    let own = directories::include_choices(std::mem::take(&mut listing.own_lists));
    let body = List {
        context,
        list,
        crumbs: rows::crumbs(context, document, list.parent),
        branches: tree::branches(context, document, Some(list.id), &sizes).await?,
        size: sizes.get(Some(list.id)),
        can_be_served: document.name().usage == Usage::ResourceLists,
        is_derived: document.is_derived_list(id),
        is_address_book: list.is_address_book(),
        groups: groups.into_iter().map(with_link).collect(),
        listing,
        own,
    };
    context.page(Section::of(&document.name().usage), &rows::title(list), &body)
}

pub async fn add(context: &PageContext<'_>, to: &CollectionId) -> Outcome {
    let form = &context.form;
    let (kind, name, key) = match (form.get("do"), to) {
        ("sort", CollectionId::List(id)) => return sort(context, *id).await,
        ("add-list", _) => (Kind::List, "list-name", "list-name"),
        ("add-reference", _) => (Kind::External, "reference-name", "reference"),
        ("add-contact", _) => (Kind::Entry, "name", "address"),
        _ => return Err(Problem::bad_request("this page has no such form").into()),
    };
    let name = form.field(name).checked("name")?;
    let key = form.field(key).checked("address")?;
    let address = match kind {
        Kind::Entry => context.read_address(&key)?,
        Kind::External => Some(key.text().to_owned()).filter(|text| !text.is_empty()),
        _ => None,
    };
    let is_draft = kind == Kind::Entry && address.is_none();
    let collection = to.clone();
    let added = context.write(move |transaction| {
        forms::members::add_typed(transaction, &collection, kind, name.text(), address.as_deref())
    });
    let id = added.await.map_err(|error| match error {
        Error::BadRequest(_) | Error::Conflict(_) | Error::Invalid(_) => {
            Refusal::from(error).in_field(&key.name)
        }
        _ => error.into(),
    })?;
    let page = links::with(&context.collection(to), "at", id);
    match kind {
        Kind::List => context.done(&context.list(id), "added"),
        Kind::Entry => context.done(&page, if is_draft { "drafted" } else { "contact" }),
        _ => context.done(&page, "added"),
    }
}

async fn sort(context: &PageContext<'_>, list: MemberId) -> Outcome {
    let pointers = context.pointers();
    let sorted = context.write_mending(move |t| forms::selection::sort_list(t, list, &pointers));
    context.done_undoable(&context.list(list), "sorted", sorted.await?.1)
}
