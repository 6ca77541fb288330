//! Moves, copies, deletes or exports what is ticked in a table.
//!
//! The form usually leads straight back to its table. If it is refused, this page shows the
//! selection with the cause, and offers the same actions again.

use std::collections::HashSet;

use askama::Template;

use super::context::{Outcome, PageContext, Refusal};
use super::listing::{Fingerprint, View};
use super::rows::{self, Row};
use super::shell::Section;
use super::tree::{self, Choice};
use super::{directories, export};
use crate::documents::collections::CollectionId;
use crate::forms::members::new_top_list;
use crate::forms::selection;
use crate::gateway::{Error, Load, Result, Transaction, UserSnapshot};
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::lists::{DocumentName, MemberId, Usage};

const MAX_SHOWN: usize = 100;
/// In the menu on a directory's page, this stands before one of the visitor's own lists.
const OWN: &str = "own:";

struct Selected {
    members: Vec<MemberId>,
    /// Of the table as it is now, if the selection depends on that.
    fingerprint: Option<Fingerprint>,
}

#[derive(Template)]
#[template(path = "selection.html")]
struct Page<'a> {
    context: &'a PageContext<'a>,
    /// The hidden fields that say what is selected.
    fields: Vec<(&'static str, String)>,
    total: usize,
    rows: Vec<Row>,
    /// What deleting the selection would break.
    needing: Vec<Row>,
    /// Whether it has a directory's list, on which other people's lists and services may rely.
    has_shared_list: bool,
    destinations: Vec<Choice>,
    back: String,
}

fn ticked(context: &PageContext<'_>) -> Vec<MemberId> {
    context.form.all("member").filter_map(MemberId::parse).collect()
}

/// The ticked rows, or those from the first ticked one to the last, or the whole table.
async fn selected(context: &PageContext<'_>) -> Result<Selected> {
    let ticked = ticked(context);
    let wants_all = context.form.has("all");
    if !wants_all && !context.form.has("between") {
        return Ok(Selected { members: ticked, fingerprint: None });
    }
    let view = View::of_form(context);
    let names = context.document_names();
    let select = move |snapshot: &UserSnapshot| {
        let (mut members, mut fingerprint) = (Vec::new(), Fingerprint::default());
        for name in names.iter().filter(|name| !snapshot.lacks(name)) {
            let document = snapshot.document_or_absent(name);
            if view.selects_in(&document) {
                let part = view.members(&document);
                fingerprint.add(&part);
                members.extend(part);
            }
        }
        if !wants_all {
            let ticked: HashSet<_> = ticked.into_iter().collect();
            members
                .truncate(members.iter().rposition(|id| ticked.contains(id)).map_or(0, |i| i + 1));
            members.drain(..members.iter().position(|id| ticked.contains(id)).unwrap_or_default());
        }
        Selected { members, fingerprint: Some(fingerprint) }
    };
    context.inspect_all(select).await
}

fn has_shared_list(context: &PageContext<'_>, members: &[MemberId]) -> bool {
    let is_list =
        |id: &MemberId| context.snapshot.member(*id).is_ok_and(|m| m.member.is_collection());
    context.is_shared() && members.iter().any(is_list)
}

fn back(context: &PageContext<'_>) -> String {
    context.back().unwrap_or_else(|| context.ui("contacts"))
}

pub async fn show(context: &PageContext<'_>) -> Answer {
    let Selected { mut members, fingerprint } = selected(context).await?;
    members.retain(|id| context.snapshot.member(*id).is_ok());
    let mut fields = View::of_form(context).fields().to_vec();
    match fingerprint.filter(|_| context.form.has("all")) {
        Some(now) => fields.extend([("all", "yes".into()), ("shown", now.tag().to_string())]),
        None => fields.extend(members.iter().take(MAX_SHOWN).map(|id| ("member", id.to_string()))),
    }
    let total = if context.form.has("all") { members.len() } else { members.len().min(MAX_SHOWN) };
    let first = members.iter().take(MAX_SHOWN).filter_map(|id| context.snapshot.member(*id).ok());
    let rows = rows::with_places(context, first);
    let (pointers, has_shared_list) = (context.pointers(), has_shared_list(context, &members));
    let find = move |snapshot: &UserSnapshot| selection::needing(snapshot, &members, &pointers);
    let needing =
        if context.sent("delete") { context.inspect_all(find).await? } else { Vec::new() };
    let needing = rows::with_places(context, needing.into_iter().take(MAX_SHOWN));
    let mut destinations = Vec::new();
    if context.may_write() {
        destinations = tree::all_choices(context, None).await?;
    }
    if context.is_shared() {
        destinations.extend(own_destinations(&directories::own_lists(context).await?));
    }
    let body = Page {
        context,
        fields,
        total,
        rows,
        needing,
        has_shared_list,
        destinations,
        back: back(context),
    };
    context.page(Section::Lists, "Selection", &body)
}

pub async fn submit(context: &PageContext<'_>) -> Outcome {
    let form = &context.form;
    let Selected { members, fingerprint } = selected(context).await?;
    if fingerprint.is_some_and(|now| form.shown() != Some(now.tag())) {
        let cause = "these contacts changed after you opened the page, so nothing was done; \
                     check the selection below";
        return Err(Error::Conflict(cause.into()).into());
    }
    if members.is_empty() {
        return Err(Problem::bad_request("tick at least one contact first").into());
    }
    if let Some(format) = form.get("do").strip_prefix("export-") {
        return Ok(export_all(context, format, members).await?);
    }
    if let Some(own) = form.get("to").strip_prefix(OWN).filter(|_| context.is_shared()) {
        if context.sent("copy") {
            let unknown = || Problem::bad_request("choose a list");
            let to = (!own.is_empty()).then(|| MemberId::parse(own).ok_or_else(unknown));
            return copy_to_own_list(context, members, to.transpose()?).await;
        }
        if context.sent("move") {
            let cause = "contacts cannot be moved out of a directory; copy them instead";
            return Err(Refusal::from(Problem::bad_request(cause)).in_field("to"));
        }
    }
    let breaks_paths = context.sent("move") || context.sent("delete");
    if breaks_paths
        && context.may_write()
        && !form.has("warned")
        && has_shared_list(context, &members)
    {
        return Err(Error::Conflict("nothing is changed yet; read the warning first".into()).into());
    }
    let pointers = context.pointers();
    let destination = || context.chosen_list("to");
    let (notice, change) = match form.get("do") {
        "move" => {
            let to = destination()?;
            let moved =
                context.write_mending(move |t| selection::move_all(t, &members, to, &pointers));
            ("moved", moved.await?.1)
        }
        "copy" => {
            let to = destination()?;
            let copied = context.write_mending(move |transaction| {
                let source = transaction.snapshot().clone();
                selection::copy_all(transaction, &source, &members, to)
            });
            let (skipped, change) = copied.await?;
            (copy_notice(skipped), change)
        }
        "delete" => {
            let may_break = form.has("anyway");
            let deleted = context
                .write_mending(move |t| selection::delete_all(t, &members, may_break, &pointers));
            ("deleted", deleted.await?.1)
        }
        _ => return Err(Problem::bad_request("this page has no such form").into()),
    };
    context.done_undoable(&back(context), notice, change)
}

fn copy_notice(skipped: usize) -> &'static str {
    if skipped == 0 { "copied" } else { "copied-some" }
}

/// The visitor's own lists as places to copy a directory's contacts to.
pub fn own_destinations(own_lists: &[Choice]) -> Vec<Choice> {
    let marked = |Choice { value, label }: &Choice| {
        Choice::new(format!("{OWN}{value}"), format!("Your own lists › {label}"))
    };
    own_lists.iter().chain([&Choice::new("", "(a new list)")]).map(marked).collect()
}

/// Copies from a directory, to a new list if none is given, and then shows that list.
async fn copy_to_own_list(
    context: &PageContext<'_>,
    members: Vec<MemberId>,
    to: Option<MemberId>,
) -> Outcome {
    let (source, reader) = (context.snapshot.clone(), context.own_reader().await?);
    let title = context.directory.as_ref().map_or("Contacts", DocumentName::name).to_owned();
    let index = DocumentName::index(Usage::ResourceLists);
    let load = Load::one(&index);
    let bytes =
        reader.size_of(&load) + source.loaded_documents().map(|d| d.weight()).sum::<usize>();
    let copy = move |transaction: &mut Transaction<'_>| {
        let list = match to {
            Some(list) => list,
            None => {
                let list = new_top_list(transaction.snapshot(), &index, &title)?;
                transaction.edit(&index, |editor| Ok(editor.add(None, list)?))?
            }
        };
        let skipped = selection::copy_all(transaction, &source, &members, list)?;
        Ok((list, skipped, transaction.first_change()))
    };
    let (list, skipped, change) = reader.access().writer()?.write_sized(load, bytes, copy).await?;
    let page = context.links.collection(reader.owner(), &CollectionId::List(list));
    context.done_undoable(&page, copy_notice(skipped), change)
}

/// A file holds one document, or a part of one.
async fn export_all(context: &PageContext<'_>, format: &str, members: Vec<MemberId>) -> Answer {
    let gone = |_| Problem::not_found("some of the selection has been deleted; the rest is below");
    let document = context.snapshot.member(members[0]).map_err(gone)?.document;
    if let Some(other) = members.iter().find(|id| document.edited(**id).is_none()) {
        context.snapshot.member(*other).map_err(gone)?;
        let cause = "these contacts are in lists that are kept apart, so export them list by list";
        return Err(Problem::bad_request(cause));
    }
    export::send(context, format, document.name(), members).await
}
