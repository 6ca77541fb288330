//! Which members of a document an export holds.

use std::sync::Arc;

use crate::formats::contacts::normalize::fold;
use crate::formats::contacts::{Selection, list_names};
use crate::gateway::{Error, Result};
use crate::lists::address_book::Groups;
use crate::lists::{Document, Kind, Member, MemberId, Parent};
use crate::xml::text::excerpt;

pub enum Part {
    Whole,
    /// A list as a person names it, such as `Work / Sales`, or a group of Blink's address book.
    List(String),
    /// These members, each with all that is inside it.
    Members(Vec<MemberId>),
}

impl Part {
    pub(super) fn select(self, document: &Document) -> Result<Selection> {
        let members = match self {
            Self::Whole => return Ok(Selection::default()),
            Self::Members(members) => members,
            Self::List(path) => members_at(document, &path)
                .ok_or_else(|| Error::NotFound(format!("there is no list {:?}", excerpt(&path))))?,
        };
        Selection::of(document, &members).map_err(|id| {
            Error::NotFound(format!("{} has no contact or list {id}", document.name()))
        })
    }
}

fn members_at(document: &Document, path: &str) -> Option<Vec<MemberId>> {
    let names = list_names(path);
    let (last, outer) = names.split_last()?;
    let step = |parent, name: &String| list_named(document, parent, name).map(|list| Some(list.id));
    let parent = outer.iter().try_fold(None, step)?;
    if let Some(list) = list_named(document, parent, last) {
        return Some(vec![list.id]);
    }
    let groups = Groups::of(document, parent);
    let group = groups.names.iter().find(|name| fold(name) == fold(last))?;
    let contacts = document.peers(parent, Kind::Contact);
    Some(
        contacts
            .filter(|contact| groups.of_member(contact).contains(group))
            .map(|c| c.id)
            .collect(),
    )
}

/// As on import, a list is also found in another letter case, or by its display name.
fn list_named(document: &Document, parent: Parent, name: &str) -> Option<Arc<Member>> {
    let folded = fold(name);
    let fits = |list: &Arc<Member>| {
        [list.key.as_deref(), list.display_name.as_deref()]
            .into_iter()
            .flatten()
            .any(|text| fold(text) == folded)
    };
    document
        .find(parent, Kind::List, name)
        .or_else(|| document.peers(parent, Kind::List).find(fits))
}
