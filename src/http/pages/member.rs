//! One member: its page, and editing, moving and deleting it.

use std::collections::HashSet;

use askama::Template;

use super::address_book::{self, BookFields};
use super::address_fields::{self, AddressFields};
use super::context::{Outcome, PageContext, Refusal};
use super::rows::{self, Crumb, Row};
use super::services::{self, FlatList};
use super::shell::Section;
use super::sizes::{Size, Sizes};
use super::targets::{self, Target};
use super::tree::{self, Choice};
use crate::formats::atom;
use crate::forms::addresses::{self, AddressRow};
use crate::forms::references::Chosen;
use crate::forms::{self, members::Typed};
use crate::gateway::{Error, LocatedMember, Tag, UserSnapshot};
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::{
    Address, Document, Draft, Kind, Member, MemberId, Revision, Rule, Usage, Violation, uri,
};

/// How many of the services and references that need a member its page shows.
const MAX_NEEDING: usize = 1000;

/// What the page of every kind of member has.
pub struct Subject<'a> {
    pub member: &'a Member,
    pub row: Row,
    pub noun: &'static str,
    pub crumbs: Vec<Crumb>,
    pub name: &'a str,
    pub address: String,
    pub is_held_back: bool,
    pub tag: Tag,
    pub deep_tag: Tag,
    /// What deleting the member would also delete.
    pub contents: Size,
    /// The services and references that deleting it would break.
    pub needing: Vec<Row>,
    /// Where a reference or a service leads.
    pub target: Option<Target>,
    /// The summary and content that an Atom client gave it, as text.
    pub notes: Vec<String>,
}

impl<'a> Subject<'a> {
    async fn of(context: &PageContext<'_>, located: &'a LocatedMember) -> Result<Self, Problem> {
        let LocatedMember { document, member } = located;
        let (owner, id) = (context.reader.owner(), member.id);
        let (lists, pointers) = (document.clone(), context.pointers());
        let find = move |snapshot: &UserSnapshot| {
            let all = forms::referrers::needing(snapshot, &lists, &HashSet::from([id]), &pointers);
            let main =
                lists.member(id).and_then(|member| lists.addresses(&member).into_iter().next());
            (all, Sizes::of(&lists).get(Some(id)), main)
        };
        let (needing, contents, main) = context.inspect_all(find).await?;
        let alone = std::slice::from_ref(member);
        let target = targets::of(context, owner, document, alone).await?.remove(&id);
        Ok(Self {
            member,
            row: Row::of(context, owner, document, member).leading_to(member, target.as_ref()),
            noun: match member.kind {
                Kind::List => "list",
                Kind::Service => "service",
                kind if kind.is_reference() => "reference",
                _ => "contact",
            },
            crumbs: rows::crumbs(context, document, member.parent),
            name: member.shown_name(),
            address: main.map_or_else(|| member.uri().unwrap_or_default().into(), |main| main.uri),
            is_held_back: member.draft == Draft::Requested,
            tag: located.tag(),
            deep_tag: forms::deep_tag(&context.snapshot, located)?,
            contents,
            needing: rows::with_places(context, needing.into_iter().take(MAX_NEEDING)),
            target,
            notes: atom::own_texts(member),
        })
    }

    pub fn is_link(&self) -> bool {
        self.member.kind.is_contact() && uri::is_safe_link(&self.address)
    }
}

#[derive(Template)]
#[template(path = "member.html")]
struct Page<'a> {
    context: &'a PageContext<'a>,
    subject: Subject<'a>,
    addresses: Vec<Address>,
    address_rows: Vec<AddressFields>,
    book: Option<BookFields>,
    destinations: Vec<Choice>,
    here: String,
    /// Blink's derived lists cannot be edited, even by their owner.
    may_edit: bool,
    can_be_referred_to: bool,
    /// Why the reference cannot be followed, if the member is a broken reference.
    fault: Option<String>,
}

pub async fn show(context: &PageContext<'_>, id: MemberId) -> Answer {
    let gone = |_| Problem::not_found("there is no such contact or list; it may have been deleted");
    let located = context.snapshot.member(id).map_err(gone)?;
    let LocatedMember { document, member } = &located;
    let subject = Subject::of(context, &located).await?;
    if member.kind == Kind::Service {
        return services::show(context, &located, subject).await;
    }
    let holds_lists = document.name().usage == Usage::ResourceLists;
    let (owner, own) = (context.reader.owner().clone(), member.clone());
    let read = move |d: &Document| {
        let book = (own.kind == Kind::Contact).then(|| BookFields::of(d, &own));
        (tree::choices(&owner, d, Some(id)), d.addresses(&own), book)
    };
    let (mut destinations, addresses, book) = context.inspect(document, read).await?;
    if member.kind == Kind::List && holds_lists {
        destinations.insert(0, Choice::new("", "(top level)"));
    }
    // A menu must offer the list that the member is in, or saving would move it.
    let here = member.parent.map(|parent| parent.to_string()).unwrap_or_default();
    if destinations.iter().all(|choice| choice.value != here) {
        let path = tree::path(context.reader.owner(), document, member.parent);
        destinations.insert(0, Choice::new(&here, path));
    }
    let fault = match (&subject.target, member.parent) {
        (Some(Target::Dead(cause)), _) => Some(cause.clone()),
        // Only a walk finds a loop, or learns what another server answers.
        (Some(_), Some(list)) if member.kind == Kind::External => {
            FlatList::fault_of(context, &context.snapshot.member(list)?, id).await?
        }
        _ => None,
    };
    let can_be_referred_to =
        holds_lists && matches!(member.kind, Kind::Entry | Kind::List) && !member.is_draft();
    let address_rows = address_fields::shown(context, &addresses);
    let title = subject.row.title.clone();
    let body = Page {
        context,
        subject,
        addresses,
        address_rows,
        book,
        destinations,
        here,
        may_edit: context.may_write()
            && ![member.parent, Some(id)].into_iter().any(|list| document.is_derived_list(list)),
        can_be_referred_to,
        fault,
    };
    context.page(Section::of(&document.name().usage), &title, &body)
}

/// Every button of the form saves what was typed.
fn typed(context: &PageContext<'_>, id: MemberId) -> Result<Typed, Refusal> {
    let form = &context.form;
    let member = context.snapshot.member(id).ok().map(|located| located.member);
    let contact = member.filter(|member| member.kind.is_contact());
    let addresses = match contact {
        Some(contact) => address_fields::read(context, contact.uri().as_deref())?,
        None => Vec::new(),
    };
    let moves = context.sent("move") || context.sent("save") && form.field("to").is_touched();
    Ok(Typed {
        shown: form.shown(),
        name: form.field("name").checked("name")?,
        addresses,
        book: address_book::read(context)?,
        reference: form.field("address").checked("address")?,
        destination: moves.then(|| form.list("to")).transpose()?,
        wants_draft: form.has("draft"),
    })
}

/// Marks the field that most likely made a duplicate.
fn refusal(error: Error, is_readdressed: bool) -> Refusal {
    let is_duplicate = matches!(error, Error::Invalid(Violation { rule: Rule::Unique { .. }, .. }));
    let refusal = Refusal::from(error);
    if is_duplicate {
        refusal.in_field(if is_readdressed { "address" } else { "to" })
    } else {
        refusal
    }
}

/// Saves the form, and then adds a reference to the list `referrer`, if there is one.
async fn apply(
    context: &PageContext<'_>,
    id: MemberId,
    referrer: Option<MemberId>,
) -> Result<(LocatedMember, Option<Revision>), Refusal> {
    let typed = typed(context, id)?;
    let is_readdressed = typed.addresses.iter().any(AddressRow::changes_uris);
    let pointers = context.pointers();
    let saved = context.write_mending(move |transaction| {
        forms::members::save_typed(transaction, id, &typed, &pointers)?;
        let refer =
            |list| forms::references::refer_to(transaction, &Chosen::Own(id), list, &pointers.root);
        let shown = referrer.map(refer).transpose()?.unwrap_or(id);
        transaction.snapshot().member(shown)
    });
    saved.await.map_err(|error| refusal(error, is_readdressed))
}

/// The page that the visitor came from, or else the member's list, with the member marked.
fn page_around(context: &PageContext<'_>, located: &LocatedMember) -> String {
    let around = || context.around(located.document.name(), &located.member);
    links::with(&context.back().unwrap_or_else(around), "at", located.member.id)
}

pub async fn save(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let (located, change) = apply(context, id, None).await?;
    if context.sent("move") || context.form.field("to").is_touched() {
        return context.done_undoable(&page_around(context, &located), "moved", change);
    }
    match located.member.kind {
        Kind::List => context.done(&context.list(id), "saved"),
        _ if located.member.draft == Draft::Incomplete => {
            context.done(&page_around(context, &located), "drafted")
        }
        _ => context.done(&page_around(context, &located), "saved"),
    }
}

pub async fn refer(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let list = context.chosen_list("to")?;
    let (reference, _) = apply(context, id, Some(list)).await?;
    context.done(&links::with(&context.list(list), "at", reference.member.id), "added")
}

pub async fn delete(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let (shown, pointers) = (context.form.shown(), context.pointers());
    let deleted =
        context.write_mending(move |t| forms::members::delete_shown(t, id, shown, &pointers));
    let (LocatedMember { document, member }, change) = deleted.await?;
    let page = context.back().unwrap_or_else(|| context.around(document.name(), &member));
    context.done_undoable(&page, "deleted", change)
}
