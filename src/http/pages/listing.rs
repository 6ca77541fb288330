//! The table of contacts that a list, the page of all contacts and a search share: what it holds,
//! in which order, and what can be selected in it.

use std::sync::Arc;

use super::context::PageContext;
use super::directories;
use super::paging::{PageBuilder, Paged};
use super::rows::{self, Row};
use super::selection::own_destinations;
use super::tree::{self, Choice};
use crate::formats::search::Query;
use crate::forms::selection::name_order;
use crate::gateway::{Result, Tag};
use crate::http::links;
use crate::lists::address_book::Groups;
use crate::lists::{Document, Member, MemberId, Owner, Usage};

/// Where a table looks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// The members of a list or, in a search, everything inside it.
    List(MemberId),
    Contacts,
    /// Lists, references and services too. Without a search it holds nothing.
    Everything,
}

/// What a table shows. A form carries it, so that "all" means the same when the form arrives.
#[derive(Clone)]
pub struct View {
    pub scope: Scope,
    pub words: String,
    /// By name, or else in the order in which phones get them.
    pub is_sorted: bool,
    /// One group of Blink's address book, or empty for all.
    pub group: String,
    query: Query,
}

impl View {
    /// `field` gives the value of a parameter.
    fn new(context: &PageContext<'_>, scope: Scope, field: impl Fn(&str) -> String) -> Self {
        let words = field("q");
        let query = Query::new(&words, context.request.gateway.settings.country);
        Self { scope, words, is_sorted: field("sort") != "stored", group: field("group"), query }
    }

    pub fn of_query(context: &PageContext<'_>, scope: Scope) -> Self {
        Self::new(context, scope, |name| context.query(name))
    }

    pub fn of_form(context: &PageContext<'_>) -> Self {
        let form = &context.form;
        let scope = match (MemberId::parse(form.get("in")), form.get("in")) {
            (Some(list), _) => Scope::List(list),
            (None, "contacts") => Scope::Contacts,
            (None, _) => Scope::Everything,
        };
        Self::new(context, scope, |name| form.get(name).into())
    }

    /// The hidden fields that [`of_form`](Self::of_form) reads.
    pub fn fields(&self) -> [(&'static str, String); 4] {
        let scope = match self.scope {
            Scope::List(id) => id.to_string(),
            Scope::Contacts => "contacts".into(),
            Scope::Everything => String::new(),
        };
        let sort = if self.is_sorted { "" } else { "stored" };
        [
            ("in", scope),
            ("q", self.words.clone()),
            ("sort", sort.into()),
            ("group", self.group.clone()),
        ]
    }

    /// The link to the same table in the other order.
    pub fn other_order(&self, context: &PageContext<'_>) -> String {
        let order = if self.is_sorted { "stored" } else { "name" };
        links::with(&context.keeping("", &["document", "q", "group"]), "sort", order)
    }

    /// What it shows of one document, in order.
    pub fn members(&self, document: &Document) -> Vec<MemberId> {
        let all: Box<dyn Iterator<Item = _>> = match self.scope {
            Scope::List(id) if self.words.is_empty() => Box::new(document.children(Some(id))),
            Scope::List(id) => Box::new(document.descendants(Some(id))),
            Scope::Everything if self.words.is_empty() => return Vec::new(),
            Scope::Everything => Box::new(tree::visible(document)),
            Scope::Contacts => Box::new(tree::visible(document).filter(|m| m.kind.is_contact())),
        };
        let book = document.address_book().filter(|_| !self.group.is_empty());
        let groups = book.map(|book| Groups::of(document, Some(book.id)));
        let is_in_group = |member: &Member| {
            groups.as_ref().is_none_or(|groups| groups.of_member(member).contains(&self.group))
        };
        let found = all.filter(|member| is_in_group(member) && self.query.finds(document, member));
        if !self.is_sorted {
            return found.map(|member| member.id).collect();
        }
        let mut keyed: Vec<_> = found.map(|member| (name_order(&member), member.id)).collect();
        keyed.sort_by(|(one, _), (other, _)| one.cmp(other));
        keyed.into_iter().map(|(_, id)| id).collect()
    }

    /// Whether rows of this document of the page's owner have checkboxes.
    pub fn selects_in(&self, document: &Document) -> bool {
        match self.scope {
            Scope::List(id) => !document.is_derived_list(Some(id)),
            _ => document.name().usage == Usage::ResourceLists,
        }
    }
}

/// Changes whenever a table would hold other members, or hold them in another order.
#[derive(Clone, Copy, Default)]
pub struct Fingerprint(u64);

impl Fingerprint {
    pub fn add(&mut self, members: &[MemberId]) {
        if !members.is_empty() {
            let bytes: Vec<_> = members.iter().flat_map(|id| id.0.into_bytes()).collect();
            self.0 ^= Tag::of_content(&bytes).0;
        }
    }

    pub fn tag(self) -> Tag {
        Tag(self.0)
    }
}

pub struct Listing {
    pub view: View,
    pub rows: Paged<Row>,
    /// How many rows on all pages have a checkbox.
    pub selectable: usize,
    pub fingerprint: Fingerprint,
    /// The lists that a selection can go to.
    pub destinations: Vec<Choice>,
    /// On a directory's page, the visitor's own lists.
    pub own_lists: Vec<Choice>,
    /// The address of this very page.
    pub here: String,
}

/// Makes a [`Listing`] from documents that come one by one, since they may not fit in memory
/// together. Each is sorted by itself.
pub struct ListingBuilder<'a> {
    context: &'a PageContext<'a>,
    view: View,
    rows: PageBuilder<Row>,
    selectable: usize,
    fingerprint: Fingerprint,
    destinations: Vec<Choice>,
}

impl<'a> ListingBuilder<'a> {
    pub fn new(context: &'a PageContext<'a>, scope: Scope) -> Self {
        let (selectable, fingerprint, destinations) = Default::default();
        let (view, rows) = (View::of_query(context, scope), PageBuilder::new(context));
        Self { context, view, rows, selectable, fingerprint, destinations }
    }

    pub async fn add(&mut self, owner: &Owner, document: &Arc<Document>) -> Result<()> {
        let context = self.context;
        let is_selectable = owner == context.reader.owner() && self.view.selects_in(document);
        let is_destination = is_selectable && context.may_write();
        let (view, lists_owner) = (self.view.clone(), owner.clone());
        let mut fingerprint = self.fingerprint;
        let read = move |document: &Document| {
            let members = view.members(document);
            let mut lists = Vec::new();
            if is_selectable {
                fingerprint.add(&members);
            }
            if is_destination {
                lists = tree::choices(&lists_owner, document, None);
            }
            (members, fingerprint, lists)
        };
        let (members, lists);
        (members, self.fingerprint, lists) = context.inspect(document, read).await?;
        self.selectable += if is_selectable { members.len() } else { 0 };
        self.destinations.extend(lists);
        self.destinations.truncate(tree::MAX_CHOICES);

        let marked = MemberId::parse(&context.query("at"));
        self.rows.prefer(marked.and_then(|marked| members.iter().position(|id| *id == marked)));
        let shown: Vec<_> =
            self.rows.admit(members).into_iter().filter_map(|id| document.member(id)).collect();
        let is_flat = matches!(self.view.scope, Scope::List(_)) && self.view.words.is_empty();
        let rows = rows::detailed(context, owner, document, &shown).await?;
        for (mut row, member) in rows.into_iter().zip(&shown) {
            row.id = is_selectable.then_some(member.id);
            if !is_flat {
                row.aside = tree::path(owner, document, member.parent);
            }
            self.rows.push(row);
        }
        Ok(())
    }

    pub async fn finish(self) -> Result<Listing> {
        let Self { context, view, selectable, fingerprint, mut destinations, .. } = self;
        let mut own_lists = Vec::new();
        if context.is_shared() {
            own_lists = directories::own_lists(context).await?;
            destinations.extend(own_destinations(&own_lists));
        }
        let mut rows = self.rows.finish(context);
        let here = context.path() + &rows.pager.query;
        // A member's page leads back to the start of its list by itself.
        if !matches!(view.scope, Scope::List(_)) || !rows.pager.query.is_empty() {
            for row in rows.items.iter_mut().filter(|row| row.icon != Some("list")) {
                row.href = row.href.take().map(|href| links::with(&href, "back", &here));
            }
        }
        Ok(Listing { view, rows, selectable, fingerprint, destinations, own_lists, here })
    }
}
