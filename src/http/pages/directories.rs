//! The directories that a user reads: their page, and their lists in other pages' menus.
//!
//! A directory's own pages are those of any list. [`directory_settings`] has the admins' forms.

use std::sync::Arc;

use askama::Template;

use super::context::{Outcome, PageContext, Refusal};
use super::directory_settings;
use super::rows::{self, Row};
use super::shell::Section;
use super::tree::{self, Choice};
use crate::directories::{self, Listing};
use crate::documents::collections::{self, CollectionId};
use crate::forms::references::{self, Chosen, Link};
use crate::gateway::{Error, Load, Reader, Result};
use crate::http::{Answer, links};
use crate::lists::{Document, DocumentName, MemberId, Owner, Usage};

#[derive(Template)]
#[template(path = "directories.html")]
struct Directories<'a> {
    context: &'a PageContext<'a>,
    /// Each with the link to its settings, for an admin.
    directories: Vec<(Row, Option<String>)>,
    /// The directories' lists, and the visitor's own, if the page is to offer including one.
    menus: Option<(Vec<Choice>, Vec<Choice>)>,
}

/// The directories that are open to the page's owner. They are loaded one by one.
pub struct Readable {
    reader: Reader,
    pub names: Vec<DocumentName>,
}

impl Readable {
    pub async fn of(context: &PageContext<'_>) -> Result<Self> {
        let reader = context.reader.directories().await?;
        let names = reader.header().existing_summaries().map(|summary| summary.name.clone());
        Ok(Self { names: names.collect(), reader })
    }

    pub async fn load(
        &self,
        context: &PageContext<'_>,
        name: &DocumentName,
    ) -> Result<Arc<Document>> {
        context.request.wait_for_turn(&self.reader, &Load::one(name)).await;
        self.reader.document(name).await
    }

    /// A directory's list, if there is one with this id.
    pub async fn list(&self, context: &PageContext<'_>, id: MemberId) -> Result<Option<Link>> {
        let name = match collections::find(&self.reader, &CollectionId::List(id)).await {
            Err(Error::NotFound(_)) => return Ok(None),
            found => found?.0,
        };
        let document = self.load(context, &name).await?;
        document.member(id).map(|list| Link::to(&Owner::Global, &document, &list)).transpose()
    }

    /// Their lists. With `whole`, each directory also has a line of its own.
    pub async fn choices(&self, context: &PageContext<'_>, whole: bool) -> Result<Vec<Choice>> {
        let mut choices = Vec::new();
        for name in &self.names {
            if whole {
                let label = format!("{} (the whole directory)", name.name());
                choices.push(Choice::new(format!("{WHOLE}{}", name.name()), label));
            }
            if choices.len() < tree::MAX_CHOICES {
                let lists = |document: &Document| tree::choices(&Owner::Global, document, None);
                choices.extend(context.inspect(&self.load(context, name).await?, lists).await?);
            }
        }
        Ok(choices)
    }
}

/// In a menu, this stands before the name of a whole directory.
pub const WHOLE: &str = "directory:";

/// The list that a menu names: a directory's, or else one of the owner's.
pub async fn choose(context: &PageContext<'_>, id: MemberId) -> Result<Chosen> {
    let shared = Readable::of(context).await?.list(context, id).await?;
    Ok(shared.map_or(Chosen::Own(id), Chosen::InDirectory))
}

/// The lists in the visitor's own `index`, whoever's page this is.
pub async fn own_lists(context: &PageContext<'_>) -> Result<Vec<Choice>> {
    let (reader, index) = (context.own_reader().await?, DocumentName::index(Usage::ResourceLists));
    let owner = reader.owner().clone();
    context.request.wait_for_turn(&reader, &Load::one(&index)).await;
    let lists = move |document: &Document| tree::choices(&owner, document, None);
    context.inspect(&reader.document(&index).await?, lists).await
}

/// Where the visitor can include a directory's list.
pub fn include_choices(own_lists: Vec<Choice>) -> Vec<Choice> {
    [Choice::new("", "(a new list of its name)")].into_iter().chain(own_lists).collect()
}

pub fn page_of(context: &PageContext<'_>, name: &DocumentName) -> String {
    context.links.collection(&Owner::Global, &CollectionId::Document(name.clone()))
}

fn row(context: &PageContext<'_>, name: &DocumentName, detail: String) -> Row {
    let (title, href) = (name.name().into(), Some(page_of(context, name)));
    Row { title, href, detail, icon: Some("directory"), ..Row::default() }
}

/// The directories as the Overview lists them.
pub async fn rows(context: &PageContext<'_>) -> Result<Vec<Row>> {
    let names = Readable::of(context).await?.names;
    Ok(names.iter().map(|name| row(context, name, String::new())).collect())
}

pub async fn show_all(context: &PageContext<'_>) -> Answer {
    let all = directories::visible(context.request.gateway, &context.caller).await?;
    let named = context.query("name");
    if let Some(listing) = all.iter().find(|listing| listing.name.name() == named) {
        return directory_settings::show(context, listing).await;
    }
    let row = |Listing { name, readers, may_edit, lists }: &Listing| {
        let who = match readers.is_empty() {
            true => "everybody".into(),
            false => Vec::from_iter(readers.iter().cloned()).join(", "),
        };
        let rights = if *may_edit { " You can edit it." } else { "" };
        let row = row(context, name, format!("Open to {who}.{rights}"));
        let settings = context.is_admin().then(|| directory_settings::path(context, name));
        (Row { aside: rows::counted(*lists, "list"), ..row }, settings)
    };
    let mut menus = None;
    if !context.query("into").is_empty() || context.sent("include") {
        let shared = Readable::of(context).await?.choices(context, false).await?;
        let mut own = include_choices(own_lists(context).await?);
        let into = MemberId::parse(&context.query("into")).map(|id| id.to_string());
        let unlisted = into.filter(|into| own.iter().all(|choice| choice.value != *into));
        own.extend(unlisted.map(|into| Choice::new(into, "(the list that you came from)")));
        menus = Some((shared, own)).filter(|menus| !menus.0.is_empty());
    }
    let body = Directories { context, directories: all.iter().map(row).collect(), menus };
    context.page(Section::Directories, "Directories", &body)
}

pub async fn submit(context: &PageContext<'_>) -> Outcome {
    if !context.sent("include") {
        return directory_settings::submit(context).await;
    }
    let shared = Readable::of(context).await?.list(context, context.chosen_list("shared")?).await?;
    let gone = || Error::NotFound("that list is no longer in a directory that you can read".into());
    let link = shared.ok_or_else(gone)?;
    let (into, root) = (context.form.list("into")?, context.request.links().xcap_root());
    let included = context.write(move |t| references::include(t, &link, into, &root));
    let (list, id) = included.await.map_err(|error| Refusal::from(error).in_field("into"))?;
    context.done(&links::with(&context.list(list), "at", id), "included")
}
