//! An owner's lists as a tree: for the side of a page, and for menus.

use std::sync::Arc;

use super::context::PageContext;
use super::rows::{self, grouped};
use super::sizes::{Size, Sizes};
use crate::gateway::{Result, UserSnapshot};
use crate::lists::{Document, Member, MemberId, Owner, Parent, Usage};

/// Deeper lists are indented no further.
const MAX_INDENT: usize = 5;
pub const MAX_BRANCHES: usize = 40;
pub const MAX_CHOICES: usize = 2000;

/// The user's lists in document order, and then those that Blink keeps for itself.
pub fn lists(document: &Document) -> (Vec<Arc<Member>>, Vec<Arc<Member>>) {
    let is_shown = |list: &Arc<Member>| {
        document.lineage(Some(list.id)).last().is_none_or(|top| !document.is_blinks_own_list(&top))
    };
    document.collections().into_iter().partition(is_shown)
}

/// Every member in document order, but for Blink's own lists, which only repeat its address book.
pub fn visible(document: &Document) -> impl Iterator<Item = Arc<Member>> {
    let tops = document.children(None).filter(|top| !document.is_blinks_own_list(top));
    tops.flat_map(|top| [top.clone()].into_iter().chain(document.descendants(Some(top.id))))
}

pub fn depth(document: &Document, member: &Member) -> usize {
    document.lineage(member.parent).take(MAX_INDENT).count()
}

/// Such as "Team › On call".
pub fn path(owner: &Owner, document: &Document, list: Parent) -> String {
    let mut titles: Vec<_> = document.lineage(list).map(|list| rows::title(&list)).collect();
    if *owner == Owner::Global || !document.name().is_index() {
        titles.push(document.name().name().into());
    }
    titles.reverse();
    titles.join(" › ")
}

pub struct Branch {
    pub title: String,
    pub href: String,
    pub size: String,
    pub depth: usize,
    pub is_current: bool,
}

/// The lists of a document. If there are too many, only those near `current`.
pub async fn branches(
    context: &PageContext<'_>,
    document: &Arc<Document>,
    current: Parent,
    sizes: &Sizes,
) -> Result<Vec<Branch>> {
    let (all, _) = context.inspect(document, lists).await?;
    let position = all.iter().position(|list| Some(list.id) == current).unwrap_or_default();
    let start = position.saturating_sub(MAX_BRANCHES / 2);
    let start = start.min(all.len().saturating_sub(MAX_BRANCHES));
    let branch = |list: &Arc<Member>| Branch {
        title: rows::title(list),
        href: context.list(list.id),
        size: match sizes.get(Some(list.id)) {
            Size { contacts: 0, references: 1.., .. } => String::new(),
            size => grouped(size.contacts),
        },
        depth: depth(document, list),
        is_current: Some(list.id) == current,
    };
    Ok(all.iter().skip(start).take(MAX_BRANCHES).map(branch).collect())
}

/// One line of a menu.
pub struct Choice {
    pub value: String,
    pub label: String,
}

impl Choice {
    pub fn new(value: impl ToString, label: impl ToString) -> Self {
        Self { value: value.to_string(), label: label.to_string() }
    }
}

/// The lists of a document, without `except` and the lists inside it.
pub fn choices(owner: &Owner, document: &Document, except: Option<MemberId>) -> Vec<Choice> {
    let is_free =
        |list: &Arc<Member>| document.lineage(Some(list.id)).all(|l| Some(l.id) != except);
    let lists = lists(document).0.into_iter().filter(is_free).take(MAX_CHOICES);
    lists.map(|list| Choice::new(list.id, path(owner, document, Some(list.id)))).collect()
}

/// The lists of all `resource-lists` documents, with `first` among them however many there are.
pub async fn all_choices(
    context: &PageContext<'_>,
    first: Option<MemberId>,
) -> Result<Vec<Choice>> {
    context.inspect_all(move |snapshot| choices_in(snapshot, first)).await
}

fn choices_in(snapshot: &UserSnapshot, first: Option<MemberId>) -> Vec<Choice> {
    let documents = snapshot.loaded_documents().filter(|d| d.name().usage == Usage::ResourceLists);
    let owner = &snapshot.owner;
    let mut all: Vec<_> =
        documents.flat_map(|d| choices(owner, d, None)).take(MAX_CHOICES).collect();
    if let Some(list) = first.and_then(|id| snapshot.member(id).ok())
        && all.iter().all(|choice| choice.value != list.member.id.to_string())
    {
        all.insert(0, Choice::new(list.member.id, path(owner, &list.document, first)));
    }
    all
}
