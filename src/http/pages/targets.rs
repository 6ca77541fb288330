//! Finds out where references and services lead, so that a page can show that in their place.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::context::PageContext;
use super::directories::Readable;
use super::rows::Row;
use super::sizes::Sizes;
use super::tree;
use crate::forms::references::Pointer;
use crate::gateway::{Load, Result};
use crate::lists::flatten::selector_index::{SEARCH_BUDGET, SelectorIndex};
use crate::lists::{Document, DocumentName, Kind, Member, MemberId, Owner};
use crate::xml::text::excerpt;

pub enum Target {
    /// The row's `aside` says where the member is.
    Found(MemberId, Row),
    /// A list on this other server.
    Remote(String),
    /// Why it leads nowhere.
    Dead(String),
}

/// The target of each of these members of `holder` that has one.
pub async fn of(
    context: &PageContext<'_>,
    owner: &Owner,
    holder: &Arc<Document>,
    members: &[Arc<Member>],
) -> Result<HashMap<MemberId, Target>> {
    let mut members = members.to_vec();
    members.retain(|member| member.kind.is_reference() || member.kind == Kind::Service);
    let mut targets = HashMap::new();
    if members.is_empty() {
        return Ok(targets);
    }
    let pointers = context.pointers_of(owner);
    let read = move |holder: &Document| {
        Vec::from_iter(members.iter().filter_map(|m| Some((m.id, pointers.of(holder, m)?))))
    };
    let mut wanted: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (id, pointer) in context.inspect(holder, read).await? {
        let target = match pointer {
            Pointer::Ours(address, kind) => {
                let document = (address.owner, address.name);
                wanted.entry(document).or_default().push((id, address.steps, kind));
                continue;
            }
            Pointer::Remote(url) => remote(context, &url),
            Pointer::Invalid => Target::Dead("It names nothing that you can read.".into()),
        };
        targets.insert(id, target);
    }
    for ((owner, name), selectors) in wanted {
        let Some(document) = load(context, &owner, &name).await? else {
            let cause = "Its directory has been removed, or is not open to you.";
            targets.extend(selectors.iter().map(|(id, ..)| (*id, Target::Dead(cause.into()))));
            continue;
        };
        let select = move |document: &Document| {
            let (mut index, mut budget) = (SelectorIndex::new(document.clone()), SEARCH_BUDGET);
            let found = selectors.into_iter().map(|(id, steps, kind)| {
                (id, index.select(&steps, kind, &mut budget).map_err(|_| kind))
            });
            (Vec::from_iter(found), Sizes::of(document))
        };
        let (found, sizes) = context.inspect(&document, select).await?;
        targets.extend(found.into_iter().map(|(id, found)| match found {
            Ok(member) => (id, found_target(context, &owner, &document, &member, &sizes)),
            Err(kind) => {
                let noun = if kind == Kind::List { "list" } else { "contact" };
                (id, Target::Dead(format!("Its {noun} has been deleted or moved.")))
            }
        }));
    }
    Ok(targets)
}

async fn load(
    context: &PageContext<'_>,
    owner: &Owner,
    name: &DocumentName,
) -> Result<Option<Arc<Document>>> {
    if owner.user().is_some() {
        context.request.wait_for_turn(&context.reader, &Load::one(name)).await;
        return context.reader.document(name).await.map(Some);
    }
    let directory = Readable::of(context).await?.load(context, name).await?;
    Ok(directory.exists().then_some(directory))
}

fn found_target(
    context: &PageContext<'_>,
    owner: &Owner,
    document: &Document,
    member: &Member,
    sizes: &Sizes,
) -> Target {
    let mut row = Row::of(context, owner, document, member);
    if member.is_collection() {
        row.detail = sizes.get(Some(member.id)).to_string();
    }
    row.aside = tree::path(owner, document, member.parent);
    Target::Found(member.id, row)
}

fn remote(context: &PageContext<'_>, url: &url::Url) -> Target {
    let host = excerpt(url.host_str().unwrap_or_default());
    let allowed = &context.request.gateway.settings.references.external_allow;
    match allowed.iter().any(|allowed| allowed.admits(url)) {
        true => Target::Remote(host.into()),
        false => Target::Dead(format!("This server may not fetch lists from {host}.")),
    }
}
