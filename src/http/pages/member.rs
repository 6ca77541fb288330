//! One member: its page, and renaming, moving and deleting it.

use askama::Template;

use super::context::{Outcome, PageContext};
use super::rows::{self, Crumb, Row};
use super::services::{self, FlatList};
use super::shell::Section;
use super::tree::{self, Choice};
use crate::formats::atom;
use crate::forms::{self, members::Typed};
use crate::gateway::{LocatedMember, Tag, UserSnapshot};
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::{Draft, Kind, Member, MemberId, Usage, uri};

/// How many of the services that point at a list its page shows.
const MAX_SERVICES: usize = 1000;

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
    pub contents: Option<String>,
    /// The summary and content that an Atom client gave it, as text.
    pub notes: Vec<String>,
}

impl<'a> Subject<'a> {
    async fn of(context: &PageContext<'_>, located: &'a LocatedMember) -> Result<Self, Problem> {
        let LocatedMember { document, member } = located;
        let id = member.id;
        let inside = context.inspect(document, move |d| d.descendants(Some(id)).count()).await?;
        Ok(Self {
            member,
            row: Row::of(context, document, member),
            noun: match member.kind {
                Kind::Entry | Kind::Contact => "contact",
                Kind::List => "list",
                Kind::EntryRef | Kind::External => "reference",
                Kind::Service => "service",
            },
            crumbs: rows::crumbs(context, document, member.parent),
            name: member.shown_name(),
            address: member.uri().unwrap_or_default().into_owned(),
            is_held_back: member.draft == Draft::Requested,
            tag: located.tag(),
            deep_tag: forms::deep_tag(&context.snapshot, located)?,
            contents: (inside > 0).then(|| rows::counted(inside, "member")),
            notes: atom::own_texts(member),
        })
    }

    pub fn is_link(&self) -> bool {
        self.member.kind == Kind::Entry && uri::is_safe_link(&self.address)
    }
}

#[derive(Template)]
#[template(path = "member.html")]
struct Page<'a> {
    context: &'a PageContext<'a>,
    subject: Subject<'a>,
    destinations: Vec<Choice>,
    here: String,
    can_be_referred_to: bool,
    /// The services that point at it.
    services: Vec<Row>,
    /// Why the reference cannot be followed, if the member is a broken reference.
    fault: Option<String>,
}

pub async fn show(context: &PageContext<'_>, id: MemberId) -> Answer {
    let located = context.snapshot.member(id)?;
    let LocatedMember { document, member } = &located;
    let subject = Subject::of(context, &located).await?;
    if member.kind == Kind::Service {
        return services::show(context, &located, subject).await;
    }
    let holds_lists = document.name().usage == Usage::ResourceLists;
    let mut destinations = context.inspect(document, move |d| tree::choices(d, Some(id))).await?;
    let mut services = Vec::new();
    if member.kind == Kind::List && holds_lists {
        destinations.insert(0, Choice::new("", "(top level)"));
        let lists = document.clone();
        let find = move |snapshot: &UserSnapshot| {
            let mut pointing = forms::services::services_into(snapshot, &lists);
            pointing.retain(|(_, list)| lists.lineage(Some(*list)).any(|l| l.id == id));
            pointing.truncate(MAX_SERVICES);
            pointing
        };
        let pointing = context.inspect_all(find).await?;
        services
            .extend(pointing.into_iter().map(|(s, _)| Row::of(context, &s.document, &s.member)));
    }
    let fault = match (member.kind, member.parent) {
        (Kind::EntryRef | Kind::External, Some(list)) => {
            FlatList::fault_of(context, &context.snapshot.member(list)?, id).await?
        }
        _ => None,
    };
    let can_be_referred_to =
        holds_lists && matches!(member.kind, Kind::Entry | Kind::List) && !member.is_draft();
    let here = member.parent.map(|parent| parent.to_string()).unwrap_or_default();
    let body = Page { context, subject, destinations, here, can_be_referred_to, services, fault };
    context.page(Section::of(&document.name().usage), &member.title(), &body)
}

pub async fn save(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let form = &context.form;
    let shown = context.form.shown();
    let name = form.get("name").into();
    let address = form.get("address").into();
    let typed = Typed { name, address, wants_draft: form.has("draft") };
    let root = context.request.links().xcap_root();
    let saved = context.write_mending(move |transaction| {
        forms::members::save_typed(transaction, id, shown, &typed, &root)?;
        transaction.snapshot().member(id)
    });
    let LocatedMember { document, member } = saved.await?;
    match member.kind {
        Kind::List => context.done(&context.list(id), "saved"),
        _ => {
            context.done(&links::with(&context.around(document.name(), &member), "at", id), "saved")
        }
    }
}

pub async fn relocate(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let to = context.form.list("to")?;
    let root = context.request.links().xcap_root();
    let moved = context.write_mending(move |transaction| {
        forms::members::move_member(transaction, id, to, &root)?;
        transaction.snapshot().member(id)
    });
    let LocatedMember { document, member } = moved.await?;
    context.done(&links::with(&context.around(document.name(), &member), "at", id), "moved")
}

pub async fn refer(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let no_list = || Problem::bad_request("a reference goes into a list, so choose one");
    let list = context.form.list("to")?.ok_or_else(no_list)?;
    let root = context.request.links().xcap_root();
    let new = context
        .write(move |transaction| forms::references::refer_to(transaction, id, list, &root))
        .await?;
    context.done(&links::with(&context.list(list), "at", new), "added")
}

pub async fn delete(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let shown = context.form.shown();
    let LocatedMember { document, member } = context
        .write_mending(move |transaction| forms::members::delete_shown(transaction, id, shown))
        .await?;
    context.done(&context.around(document.name(), &member), "deleted")
}
