//! The edits behind the forms of the web pages. A field that the user did not change keeps its
//! stored text, byte for byte.
//!
//! [`Typed`](members::Typed), [`TypedService`](services::TypedService) and
//! [`TypedWatch`](watches::TypedWatch) hold what the user entered for a member, a service and a
//! watch.
//!
//! Each edit runs inside a transaction that has loaded all the owner's lists, because it may have
//! to update the services and references that point at a member.

pub mod members;
pub mod references;
pub mod services;
pub mod watches;

use crate::gateway::{Error, LocatedMember, Result, Tag, UserSnapshot};
use crate::lists::{MemberId, native};
use crate::xml::{Element, Scope, text};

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

/// The same, if it is still what the form showed.
fn unchanged_member(
    snapshot: &UserSnapshot,
    id: MemberId,
    shown: Option<Tag>,
) -> Result<LocatedMember> {
    let located = shown_member(snapshot, id)?;
    if shown == Some(located.tag()) {
        return Ok(located);
    }
    let title = located.member.title();
    let uri = located.member.uri().filter(|uri| *uri != title);
    let uri = uri.map(|uri| format!(" at {}", text::excerpt(&uri))).unwrap_or_default();
    Err(Error::Conflict(format!(
        "this was changed after you opened the page, and is now “{}”{uri}; \
         what you typed is kept below, and sending it again will replace that",
        text::excerpt(&title)
    )))
}

/// The text of a field, if XML can hold it.
fn checked<'a>(field: &str, typed: &'a str) -> Result<&'a str> {
    let refusal = |(_, cause)| Error::BadRequest(format!("in the {field}, {cause}"));
    text::check_characters(typed).map_err(refusal).map(|()| typed.trim())
}

/// Whether `typed` is what a field gives back when it was filled with `stored`: a field of one
/// line drops line ends.
fn is_untouched(typed: &str, stored: Option<&str>) -> bool {
    stored.unwrap_or_default().replace(['\r', '\n'], "").trim() == typed
}

fn set_name(element: &mut Element, scope: &Scope, name: &str) {
    native::set_display_name(element, scope, Some(name).filter(|name| !name.is_empty()), None);
}
