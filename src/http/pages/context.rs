//! The state of one page request by a signed-in user, shared by handlers and templates.

use std::fmt::Display;
use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use askama::Template;
use subtle::ConstantTimeEq;

use super::form::Form;
use super::session::Visitor;
use super::shell::{self, Section, Shell};
use crate::documents::collections::{self, CollectionId};
use crate::documents::working_set::WorkingSet;
use crate::gateway::{
    self, Admin, Caller, Error, Load, Reader, Scope, Transaction, UserSnapshot, Writer,
};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::route::Route;
use crate::http::{Answer, Links, links};
use crate::lists::{Document, DocumentName, Member, MemberId, Owner, Usage, uri};
use crate::records::{Role, Session};

pub struct PageContext<'a> {
    pub request: &'a Request<'a>,
    pub caller: Caller,
    pub session: Option<Session>,
    /// The data that the page shows: the caller's own, unless an admin looks at another user's.
    pub reader: Reader,
    /// It has the documents that the page needs.
    pub snapshot: Arc<UserSnapshot>,
    documents: WorkingSet,
    /// The path of the base URL.
    pub root: &'a str,
    /// Links without scheme and host, which are right under whatever name the browser knows us.
    pub links: Links,
    pub token: String,
    /// Empty for a GET.
    pub form: Form,
    pub refusal: Option<Refusal>,
}

/// Why a form was not accepted.
pub struct Refusal {
    pub problem: Problem,
    /// Free service URIs, if the one asked for is taken.
    pub suggestions: Vec<String>,
}

pub type Outcome = Result<HttpResponse, Refusal>;

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self { problem, suggestions: Vec::new() }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let suggestions = match &error {
            Error::Taken(clashes) => clashes.iter().flat_map(|c| c.alternatives.clone()).collect(),
            _ => Vec::new(),
        };
        Self { problem: error.into(), suggestions }
    }
}

impl<'a> PageContext<'a> {
    /// Starts with the caller's own data, which is enough for a page that reports a failure.
    pub async fn new(
        request: &'a Request<'a>,
        Visitor { caller, session }: Visitor,
    ) -> Result<Self, Problem> {
        let root = shell::root(request);
        let links = Links::new(root.into(), &request.site.settings);
        let access = request.gateway.access(&caller, &caller.owner(), Scope::Everything)?;
        let reader = access.reader().await?;
        let token = request.site.pages.sessions.form_token(reader.header(), session);
        let snapshot = reader.snapshot(&Load::NONE).await?;
        let (form, refusal) = Default::default();
        Ok(Self {
            request,
            caller,
            session,
            reader,
            snapshot,
            documents: WorkingSet::only(Load::NONE),
            root,
            links,
            token,
            form,
            refusal,
        })
    }

    /// Turns to the owner in the path, if the caller may see their data.
    pub async fn open(&mut self, route: &Route<'_>) -> Result<(), Problem> {
        if let Some(owner) = route.owner().filter(|owner| !self.caller.is(owner)) {
            let access = self.request.gateway.access(&self.caller, owner, Scope::Everything)?;
            self.reader = access.reader().await?;
            self.snapshot = self.reader.snapshot(&Load::NONE).await?;
        }
        Ok(())
    }

    /// Loads the documents that the route's page and forms need. The form must have been read, so
    /// that a slow client holds neither documents nor a turn.
    pub async fn load(&mut self, route: &Route<'_>) -> Result<(), Problem> {
        let (request, reader) = (self.request, &self.reader);
        let only = match route {
            Route::Account(_) | Route::Accounts | Route::Import(_) | Route::Export(_) => {
                Some(Load::NONE)
            }
            // These pages go through the documents one by one.
            Route::Root | Route::Service(_) | Route::Introspection(_) | Route::SignOut => {
                Some(Load::NONE)
            }
            Route::Search(_) | Route::Source(_) => Some(Load::NONE),
            Route::Lists(_, id) => Some(collections::load_for(reader, id).await?),
            Route::History(_, name, _) => {
                // An earlier version may be large even if the present one is not.
                request.wait_for_large_turn(reader.owner()).await;
                Some(Load::one(name))
            }
            _ => None,
        };
        request.wait_for_turn(reader, only.as_ref().unwrap_or(&Load::LISTS)).await;
        self.documents = match only {
            Some(load) => WorkingSet::only(load),
            None => self.working_set(route).await?,
        };
        self.snapshot = self.reader.snapshot(&self.documents.load).await?;
        Ok(())
    }

    /// It has whatever the path, the query and the form name.
    async fn working_set(&self, route: &Route<'_>) -> gateway::Result<WorkingSet> {
        let named = [&self.query("list"), self.form.get("list"), self.form.get("to")];
        let mut members: Vec<_> = named.into_iter().filter_map(MemberId::parse).collect();
        let mut required = Load::NONE;
        match route {
            Route::Member(_, id) => members.push(*id),
            Route::Services(_, name) => required = Load::one(name),
            _ => {}
        }
        WorkingSet::around(&self.reader, required, &members).await
    }

    /// Names the documents that this page had no memory for, if there are any.
    pub fn left_out(&self) -> Option<String> {
        let names: Vec<_> = self.documents.left_out.iter().map(ToString::to_string).collect();
        (!names.is_empty()).then(|| names.join(", "))
    }

    /// Runs `work`, which may go through all of `document`: as heavy work, if that is large.
    pub async fn inspect<T: Send + 'static>(
        &self,
        document: &Arc<Document>,
        work: impl FnOnce(&Document) -> T + Send + 'static,
    ) -> gateway::Result<T> {
        let (document, bytes) = (document.clone(), document.weight());
        self.request.gateway.workers.run(self.reader.owner(), bytes, move || work(&document)).await
    }

    /// The same, for all the documents that are loaded.
    pub async fn inspect_all<T: Send + 'static>(
        &self,
        work: impl FnOnce(&UserSnapshot) -> T + Send + 'static,
    ) -> gateway::Result<T> {
        let snapshot = self.snapshot.clone();
        let bytes = snapshot.loaded_documents().map(|document| document.weight()).sum();
        self.request.gateway.workers.run(self.reader.owner(), bytes, move || work(&snapshot)).await
    }

    pub fn check_token(&self) -> Result<(), Problem> {
        let cause = "this form is not from your present session, so nothing was saved; \
                     if it is yours, send it again";
        match self.form.get("token").as_bytes().ct_eq(self.token.as_bytes()).into() {
            true => Ok(()),
            false => Err(Problem::new(StatusCode::FORBIDDEN, cause)),
        }
    }

    /// Records the refusal and reloads the data, so that the page can be shown again.
    pub async fn refuse(&mut self, refusal: Refusal) -> Result<(), Problem> {
        self.refusal = Some(refusal);
        self.reader = self.reader.refreshed().await?;
        self.snapshot = self.reader.snapshot(&self.documents.load).await?;
        Ok(())
    }

    pub fn writer(&self) -> gateway::Result<Writer> {
        self.reader.access().writer()
    }

    pub fn admin(&self) -> gateway::Result<Admin> {
        self.request.gateway.admin(&self.caller)
    }

    /// Writes with the same documents that the page shows.
    pub async fn write<T: Send + 'static>(
        &self,
        edit: impl FnMut(&mut Transaction<'_>) -> gateway::Result<T> + Send + 'static,
    ) -> gateway::Result<T> {
        self.writer()?.write(self.documents.load.clone(), edit).await
    }

    /// The same, for an edit that also mends the services and references that point at a member.
    pub async fn write_mending<T: Send + 'static>(
        &self,
        edit: impl FnMut(&mut Transaction<'_>) -> gateway::Result<T> + Send + 'static,
    ) -> gateway::Result<T> {
        let writer = self.writer()?;
        let load = self.documents.with_referrers(&self.reader).await?;
        let bytes = self.reader.size_of(&load);
        writer.write_sized(load, bytes, edit).await
    }

    pub fn page(&self, section: Section, title: &str, body: &impl Template) -> Answer {
        let refusal = self.refusal.as_ref().map(|refusal| &refusal.problem);
        let shell = Shell::new(self.request, title);
        Shell { context: Some(self), section, refusal, ..shell }.around(body)
    }

    /// Redirects to `path`, whose page will show the notice `done`.
    pub fn done(&self, path: &str, done: &str) -> Outcome {
        Ok(shell::see_other(&links::with(path, "done", done)))
    }

    pub fn is_admin(&self) -> bool {
        self.caller.role() == Role::Admin
    }

    pub fn is_own(&self) -> bool {
        self.caller.is(&self.snapshot.owner)
    }

    pub fn query(&self, name: &str) -> String {
        self.request.query(name).unwrap_or_default().trim().to_owned()
    }

    pub fn suggestions(&self) -> &[String] {
        self.refusal.as_ref().map_or(&[], |refusal| &refusal.suggestions)
    }

    /// Whether this is the form that was just refused.
    pub fn sent(&self, form: &str) -> bool {
        self.form.get("do") == form
    }

    /// What a field shows: what was typed into it, or else what is `stored`.
    pub fn typed(&self, name: &str, stored: impl Display) -> String {
        self.form.all(name).next().map_or_else(|| stored.to_string(), Into::into)
    }

    /// Like [`typed`](Self::typed), for a checkbox. Browsers do not send a checkbox that is off.
    pub fn ticked(&self, form: &str, name: &str, value: &str, stored: bool) -> bool {
        if self.sent(form) { self.form.all(name).any(|sent| sent == value) } else { stored }
    }

    /// Where the forms of this page are posted.
    pub fn action(&self) -> String {
        let path = self.request.path();
        format!("{}/ui{}", self.root, path.strip_prefix("/ui").unwrap_or(path))
    }

    /// A resource of the API under the owner's path.
    pub fn at(&self, rest: impl Display) -> String {
        self.links.of(&self.snapshot.owner, rest)
    }

    /// A page of the owner's that only browsers have.
    pub fn ui(&self, rest: impl Display) -> String {
        self.ui_of(&self.snapshot.owner, rest)
    }

    pub fn ui_of(&self, owner: &Owner, rest: impl Display) -> String {
        format!("{}/ui/users/{}/{rest}", self.root, uri::encode_segment(owner.as_str()))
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
        links::with(&self.collection(&services), "list", list) + "#new"
    }
}
