//! The URLs of the routes.

use super::Settings;
use crate::documents::collections::CollectionId;
use crate::lists::{DocumentName, MemberId, Owner, Revision, uri};

#[derive(Clone)]
pub struct Links {
    /// Has no slash at its end.
    pub base: String,
    root_path: String,
}

impl Links {
    pub fn new(base: String, settings: &Settings) -> Self {
        Self { base, root_path: settings.xcap_root.clone() }
    }

    /// The URL of `rest` under an owner's path.
    pub fn of(&self, owner: &Owner, rest: impl std::fmt::Display) -> String {
        match owner.user() {
            Some(user) => {
                format!("{}/users/{}/{rest}", self.base, uri::encode_segment(user.as_str()))
            }
            None => format!("{}/global/{rest}", self.base),
        }
    }

    pub fn collection(&self, owner: &Owner, id: &CollectionId) -> String {
        match id {
            CollectionId::Document(name) => self.of(owner, segments(name)),
            CollectionId::List(id) => self.of(owner, format_args!("lists/{id}")),
        }
    }

    pub fn member(&self, owner: &Owner, id: MemberId) -> String {
        self.of(owner, format_args!("members/{id}"))
    }

    pub fn changes(&self, owner: &Owner, list: Option<MemberId>) -> String {
        match list {
            None => self.of(owner, "changes"),
            Some(id) => self.of(owner, format_args!("changes?list={id}")),
        }
    }

    /// The change feed that goes with a collection in `document`. Each directory has its own.
    pub fn changes_in(
        &self,
        owner: &Owner,
        document: &DocumentName,
        list: Option<MemberId>,
    ) -> String {
        match (owner, list) {
            (Owner::Global, None) => {
                self.of(owner, format_args!("changes/{}", uri::encode_segment(document.name())))
            }
            _ => self.changes(owner, list),
        }
    }

    pub fn history(&self, owner: &Owner, name: &DocumentName, revision: Revision) -> String {
        self.of(owner, format_args!("history/{}/{revision}", segments(name)))
    }

    /// Has no slash at its end.
    pub fn xcap_root(&self) -> String {
        [&*self.base, &self.root_path].concat()
    }

    pub fn native(&self, owner: &Owner, name: &DocumentName) -> String {
        format!("{}/{}", self.xcap_root(), name.selector(owner))
    }
}

fn segments(name: &DocumentName) -> String {
    format!("{}/{}", uri::encode_segment(name.usage.auid()), uri::encode_segment(name.name()))
}

/// `url` with one more query parameter.
pub fn with(url: &str, name: &str, value: impl ToString) -> String {
    let separator = if url.contains('?') { '&' } else { '?' };
    format!("{url}{separator}{name}={}", uri::encode_query_value(&value.to_string()))
}
