//! The edits behind the forms of the web pages. A field that the user did not change keeps its
//! stored text, byte for byte, even if somebody else has changed it since the page was opened.
//!
//! A [`Field`](fields::Field) is one input with the value that the page showed in it.
//! [`Typed`](members::Typed), [`TypedService`](services::TypedService) and
//! [`TypedWatch`](watches::TypedWatch) hold what the user entered for a member, a service and a
//! watch. [`selection`] changes many members at once.
//!
//! Each edit runs inside a transaction that has loaded all the owner's lists, because it may have
//! to mend the services and references that point at a member. [`referrers`] does that, and does
//! it for imports too.

pub mod accounts;
pub mod address_book;
pub mod addresses;
pub mod fields;
pub mod members;
pub mod references;
pub mod referrers;
pub mod selection;
pub mod services;
pub mod watches;

use crate::gateway::{Error, LocatedMember, Result, Tag, UserSnapshot};
use crate::lists::{Document, MemberId, Parent, Rule, Violation, native};
use crate::xml::text::excerpt;
use crate::xml::{Element, Scope};

/// A tag that changes with a member, and with anything inside it.
pub fn deep_tag(snapshot: &UserSnapshot, located: &LocatedMember) -> Result<Tag> {
    let inside = snapshot.feed_head(Some(located.member.id))?.unwrap_or_default().when;
    Ok(located.member.version.max(inside).into())
}

/// A member that a form was made for.
fn shown_member(snapshot: &UserSnapshot, id: MemberId) -> Result<LocatedMember> {
    let gone = "this was deleted after you opened the page; Changes can bring it back";
    snapshot.member(id).map_err(|_| Error::NotFound(gone.into()))
}

fn set_name(element: &mut Element, scope: &Scope, name: &str) {
    native::set_display_name(element, scope, Some(name).filter(|name| !name.is_empty()), None);
}

/// Rewords the refusal of a duplicate in `list`. The editor names a list by its `name` attribute,
/// which a person may never have seen.
fn reword_duplicate(violation: Violation, what: &str, document: &Document, list: Parent) -> Error {
    if !matches!(violation.rule, Rule::Unique { .. }) {
        return violation.into();
    }
    let list = list.and_then(|id| document.member(id));
    let place = list.map(|list| format!("in “{}”", excerpt(&list.title())));
    let place = place.unwrap_or_else(|| "at the top level".into());
    Violation::new(violation.rule, format!("“{}” is already {place}", excerpt(what))).into()
}
