//! All contacts, and a search of everything.

use askama::Template;

use super::context::PageContext;
use super::directories::Readable;
use super::listing::{Listing, ListingBuilder, Scope};
use super::shell::Section;
use crate::gateway::{Load, Result};
use crate::http::Answer;
use crate::lists::{Owner, Usage};

#[derive(Template)]
#[template(path = "contacts.html")]
struct Contacts<'a> {
    context: &'a PageContext<'a>,
    title: &'a str,
    listing: Listing,
}

pub async fn show(context: &PageContext<'_>) -> Answer {
    let listing = listing(context, Scope::Contacts).await?;
    let title = "All contacts";
    context.page(Section::Contacts, title, &Contacts { context, title, listing })
}

pub async fn search(context: &PageContext<'_>) -> Answer {
    show_matches(context, listing(context, Scope::Everything).await?)
}

pub fn show_matches(context: &PageContext<'_>, listing: Listing) -> Answer {
    let title = "Search";
    context.page(Section::None, title, &Contacts { context, title, listing })
}

/// A user's table also covers the directories that they read.
async fn listing(context: &PageContext<'_>, scope: Scope) -> Result<Listing> {
    let reader = &context.reader;
    let mut listing = ListingBuilder::new(context, scope);
    if scope == Scope::Everything && context.query("q").is_empty() {
        return listing.finish().await;
    }
    context.request.wait_for_turn(reader, &Load::LISTS).await;
    for name in context.document_names() {
        if scope == Scope::Everything || name.usage == Usage::ResourceLists {
            listing.add(reader.owner(), &reader.document(&name).await?).await?;
        }
    }
    if !context.is_shared() {
        let directories = Readable::of(context).await?;
        for name in &directories.names {
            listing.add(&Owner::Global, &directories.load(context, name).await?).await?;
        }
    }
    listing.finish().await
}
