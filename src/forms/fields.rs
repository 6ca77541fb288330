//! Tells the fields that a person changed from those that they left alone.

use super::shown_member;
use crate::gateway::{Error, LocatedMember, Result, Tag, UserSnapshot};
use crate::lists::MemberId;
use crate::xml::text::{self, excerpt};

/// One input of a form.
#[derive(Clone, Default)]
pub struct Field {
    pub name: String,
    pub typed: String,
    /// What the page showed in it, if the form says so.
    pub was: Option<String>,
}

/// What is wrong with one field.
pub struct FieldError {
    pub field: String,
    pub cause: String,
}

impl Field {
    pub fn text(&self) -> &str {
        self.typed.trim()
    }

    pub fn is_touched(&self) -> bool {
        self.was.as_deref().is_none_or(|was| !is_same(&self.typed, was))
    }

    pub fn error(&self, cause: impl Into<String>) -> FieldError {
        FieldError { field: self.name.clone(), cause: cause.into() }
    }

    /// The field, if XML can hold its text.
    pub fn checked(self, label: &str) -> std::result::Result<Self, FieldError> {
        match text::check_characters(&self.typed) {
            Ok(()) => Ok(self),
            Err((_, cause)) => Err(self.error(format!("in the {label}, {cause}"))),
        }
    }
}

/// A field of one line drops line ends, so they make no difference.
fn is_same(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(|text| text.replace(['\r', '\n'], ""));
    one.trim() == other.trim()
}

/// The member that a form edits, as it is now.
pub(super) struct Edited {
    pub located: LocatedMember,
    /// Whether it has changed since the page was opened.
    is_stale: bool,
}

impl Edited {
    pub fn of(snapshot: &UserSnapshot, id: MemberId, shown: Option<Tag>) -> Result<Self> {
        let located = shown_member(snapshot, id)?;
        Ok(Self { is_stale: shown != Some(located.tag()), located })
    }

    /// The text that replaces `stored`, if any. Fails if somebody else changed the same field.
    pub fn change<'a>(&self, field: &'a Field, stored: &str) -> Result<Option<&'a str>> {
        if !field.is_touched() || is_same(&field.typed, stored) {
            return Ok(None);
        }
        match self.is_stale && field.was.as_deref().is_none_or(|was| !is_same(was, stored)) {
            true => Err(self.conflict()),
            false => Ok(Some(field.text())),
        }
    }

    pub fn conflict(&self) -> Error {
        let member = &self.located.member;
        let title = member.title();
        let uri = member.uri().filter(|uri| *uri != title);
        let uri = uri.map(|uri| format!(" at {}", excerpt(&super::addresses::shown(&uri))));
        Error::Conflict(format!(
            "this was changed after you opened the page, and is now “{}”{}; \
             what you typed is kept below, and sending it again will replace that",
            excerpt(&title),
            uri.unwrap_or_default()
        ))
    }
}
