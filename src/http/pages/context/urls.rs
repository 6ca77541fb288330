//! The addresses that a page links, posts and redirects to.

use std::fmt::Display;

use super::{Outcome, PageContext};
use crate::documents::collections::CollectionId;
use crate::http::links;
use crate::http::pages::directories::WHOLE;
use crate::http::pages::{session, shell};
use crate::lists::{DocumentName, Member, MemberId, Owner, Revision, Usage};

impl PageContext<'_> {
    /// Redirects to `path`, whose page will show the notice `done`.
    pub fn done(&self, path: &str, done: &str) -> Outcome {
        Ok(shell::see_other(&links::with(path, "done", done)))
    }

    /// The same, with a button that undoes a change.
    pub fn done_undoable(&self, path: &str, done: &str, change: Option<Revision>) -> Outcome {
        self.done(&change.map_or(path.into(), |change| links::with(path, "undo", change)), done)
    }

    /// The page that the visitor came from, if the form or the query names one of ours.
    pub fn back(&self) -> Option<String> {
        let back = self.form.all("back").next().map_or_else(|| self.query("back"), Into::into);
        let is_ours = back.strip_prefix(self.root).is_some_and(session::is_own_page);
        is_ours.then_some(back)
    }

    /// `url` with those of these parameters that the page's own query has.
    pub fn keeping(&self, url: &str, names: &[&str]) -> String {
        let kept = names.iter().filter_map(|name| Some((name, self.request.query(name)?)));
        let kept = kept.filter(|(_, value)| !value.is_empty());
        kept.fold(url.into(), |url, (name, value)| links::with(&url, name, value))
    }

    /// The page's own path.
    pub fn path(&self) -> String {
        [self.root, self.request.path()].concat()
    }

    /// The page's own address, without what only its message needs.
    pub fn view(&self) -> String {
        self.keeping(&self.path(), &["document", "q", "sort", "group", "page"])
    }

    /// Where the forms of this page are posted.
    pub fn action(&self) -> String {
        self.keeping(&self.action_of(&self.path()), &["document", "name", "model"])
    }

    /// Where the forms of the page at `path` are posted.
    pub fn action_of(&self, path: &str) -> String {
        let path = path.strip_prefix(self.root).unwrap_or(path);
        format!("{}/ui{}", self.root, path.strip_prefix("/ui").unwrap_or(path))
    }

    /// The page of the changes to a list, or to all that the page is about.
    pub fn changes(&self, list: Option<MemberId>) -> String {
        match &self.directory {
            Some(name) => self.links.changes_in(&Owner::Global, name, list),
            None => self.links.changes(&self.snapshot.owner, list),
        }
    }

    pub fn directories(&self) -> String {
        format!("{}/ui/directories", self.root)
    }

    /// A page of the user's own, with its menu set to a list or else to this page's directory.
    pub fn own_page(&self, rest: &str, list: Option<MemberId>) -> String {
        let whole = self.directory.as_ref().map(|name| format!("{WHOLE}{}", name.name()));
        let page = self.ui_of(&self.home(), rest);
        let chosen = list.map(|id| id.to_string()).or(whole);
        chosen.map_or(page.clone(), |chosen| links::with(&page, "list", chosen))
    }

    /// A page that only browsers have, with a member in the parameter `name`.
    pub fn ui_about(&self, rest: &str, name: &str, id: MemberId) -> String {
        links::with(&self.ui(rest), name, id)
    }

    /// A resource of the API under the owner's path.
    pub fn at(&self, rest: impl Display) -> String {
        self.links.of(&self.snapshot.owner, rest)
    }

    /// A page of the owner's that only browsers have.
    pub fn ui(&self, rest: impl Display) -> String {
        let page = self.ui_of(&self.snapshot.owner, rest);
        self.directory
            .as_ref()
            .map_or(page.clone(), |name| links::with(&page, "document", name.name()))
    }

    pub fn ui_of(&self, owner: &Owner, rest: impl Display) -> String {
        self.action_of(&self.links.of(owner, rest))
    }

    pub fn collection(&self, id: &CollectionId) -> String {
        self.links.collection(&self.snapshot.owner, id)
    }

    pub fn list(&self, id: MemberId) -> String {
        self.collection(&CollectionId::List(id))
    }

    pub fn member(&self, id: MemberId) -> String {
        self.links.member(&self.snapshot.owner, id)
    }

    /// The page of the collection that holds a member.
    pub fn around(&self, document: &DocumentName, member: &Member) -> String {
        let top = || CollectionId::Document(document.clone());
        self.collection(&member.parent.map_or_else(top, CollectionId::List))
    }

    /// The page with the native XML of a document.
    pub fn source(&self, name: &DocumentName) -> String {
        links::with(&links::with(&self.ui("xml"), "usage", name.usage.auid()), "name", name.name())
    }

    /// The services, with the form for a new one set to this list.
    pub fn new_service(&self, list: MemberId) -> String {
        let services = CollectionId::Document(DocumentName::index(Usage::RlsServices));
        links::with(&self.links.collection(&self.home(), &services), "list", list) + "#new"
    }
}
