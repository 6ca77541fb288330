//! The state of one page request by a signed-in user, shared by handlers and templates.
//!
//! [`urls`] gives it the addresses of other pages, and [`fields`] what its form's fields show.

mod fields;
mod urls;

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use askama::Template;
use subtle::ConstantTimeEq;

use super::form::Form;
use super::session::Visitor;
use super::shell::{self, Section, Shell};
use crate::directories;
use crate::documents::collections::{self, CollectionId};
use crate::documents::members;
use crate::documents::working_set::WorkingSet;
use crate::forms::fields::FieldError;
use crate::forms::references::Pointers;
use crate::gateway::{
    self, Admin, Caller, Error, Load, Reader, Scope, Transaction, UserSnapshot, Writer,
};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::route::Route;
use crate::http::{Answer, Links};
use crate::lists::{Document, DocumentName, MemberId, Owner, Revision};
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
    /// The directory that the page is about, if its owner is the global one.
    pub directory: Option<DocumentName>,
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
    /// The name of the field that is at fault.
    pub field: Option<String>,
}

impl Refusal {
    pub fn in_field(self, name: &str) -> Self {
        Self { field: Some(name.into()), ..self }
    }
}

impl From<FieldError> for Refusal {
    fn from(FieldError { field, cause }: FieldError) -> Self {
        Self::from(Problem::bad_request(cause)).in_field(&field)
    }
}

pub type Outcome = Result<HttpResponse, Refusal>;

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self { problem, suggestions: Vec::new(), field: None }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let suggestions = match &error {
            Error::Taken(clashes) => clashes.iter().flat_map(|c| c.alternatives.clone()).collect(),
            _ => Vec::new(),
        };
        Self { problem: error.into(), suggestions, field: None }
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
            directory: None,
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
        self.form = std::mem::take(&mut self.form).resumed();
        if self.is_shared()
            && let Some(name) = self.directory_of(route).await?
        {
            self.reader = self.reader.narrowed_to(&name).await?;
            self.directory = Some(name);
        }
        let (request, reader) = (self.request, &self.reader);
        let only = match route {
            Route::Directories if self.sent("include") => None,
            Route::Account(_) | Route::Accounts | Route::Import(_) | Route::Export(_) => {
                Some(Load::NONE)
            }
            // These pages go through the documents one by one.
            Route::Root | Route::Service(_) | Route::Introspection(_) | Route::SignOut => {
                Some(Load::NONE)
            }
            Route::Search(_) | Route::Contacts(_) | Route::Source(_) | Route::Directories => {
                Some(Load::NONE)
            }
            Route::Lists(..) if self.sent("sort") => None,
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

    /// The directory that the path or the query names, or that holds the member which they name.
    async fn directory_of(&self, route: &Route<'_>) -> gateway::Result<Option<DocumentName>> {
        let in_query =
            || MemberId::parse(&self.query("list")).or(MemberId::parse(&self.query("member")));
        let member = match (route, route.directory()) {
            (_, Some(name))
            | (Route::Lists(_, CollectionId::Document(name)) | Route::History(_, name, _), _) => {
                return Ok(Some(name.clone()));
            }
            (Route::Lists(_, CollectionId::List(id)) | Route::Member(_, id), _) => Some(*id),
            _ if self.query("document").is_empty() => in_query(),
            _ => return directories::name(&self.query("document")).map(Some),
        };
        let Some(id) = member else { return Ok(None) };
        let load = members::load_for(&self.reader, id).await?;
        Ok(self.document_names().into_iter().find(|name| load.includes(name)))
    }

    /// It has whatever the path, the query and the form name.
    async fn working_set(&self, route: &Route<'_>) -> gateway::Result<WorkingSet> {
        if let Some(name) = &self.directory {
            return Ok(WorkingSet::only(Load::one(name)));
        }
        let in_query = self.query("list");
        let named = ["list", "to", "in", "into", "member"].map(|name| self.form.get(name));
        let mut members: Vec<_> =
            named.into_iter().chain([&*in_query]).filter_map(MemberId::parse).collect();
        let mut required = Load::NONE;
        match route {
            Route::Member(_, id) | Route::Lists(_, CollectionId::List(id)) => members.push(*id),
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
        let cause = match self.form.is_resumed {
            true => "you are signed in again; nothing is saved yet, so check the form and send it",
            false => {
                "this form is not from your present session, so nothing was saved; \
                 if it is yours, send it again"
            }
        };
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

    /// The visitor's own data, whoever's page this is.
    pub async fn own_reader(&self) -> gateway::Result<Reader> {
        let gateway = self.request.gateway;
        gateway.access(&self.caller, &self.caller.owner(), Scope::Everything)?.reader().await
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
    /// It also gives the revision by which the edit can be undone, if anything changed.
    pub async fn write_mending<T: Send + 'static>(
        &self,
        mut edit: impl FnMut(&mut Transaction<'_>) -> gateway::Result<T> + Send + 'static,
    ) -> gateway::Result<(T, Option<Revision>)> {
        let writer = self.writer()?;
        let load = self.documents.with_referrers(&self.reader).await?;
        let bytes = self.reader.size_of(&load);
        let written = writer.write_sized(load, bytes, move |transaction| {
            Ok((edit(transaction)?, transaction.first_change()))
        });
        written.await
    }

    /// Reads the references and services of the page's owner.
    pub fn pointers(&self) -> Pointers {
        self.pointers_of(self.reader.owner())
    }

    pub fn pointers_of(&self, owner: &Owner) -> Pointers {
        let links = self.request.links();
        Pointers::new(owner, &links.base, links.xcap_root(), &self.request.gateway.settings)
    }

    /// The documents with lists or services that the page is about.
    pub fn document_names(&self) -> Vec<DocumentName> {
        let names = self.reader.header().existing_summaries().map(|summary| &summary.name);
        names.filter(|name| name.usage.has_members()).cloned().collect()
    }

    pub fn page(&self, section: Section, title: &str, body: &impl Template) -> Answer {
        let refusal = self.refusal.as_ref().map(|refusal| &refusal.problem);
        let shell = Shell::new(self.request, title);
        Shell { context: Some(self), section, refusal, ..shell }.around(body)
    }

    /// Whether the visitor may change what the page shows.
    pub fn may_write(&self) -> bool {
        self.directory.as_ref().map_or(!self.is_shared(), |name| self.reader.may_edit(name))
    }

    pub fn is_admin(&self) -> bool {
        self.caller.role() == Role::Admin
    }

    /// Whether the page is about directories.
    pub fn is_shared(&self) -> bool {
        *self.reader.owner() == Owner::Global
    }

    /// Whose pages the navigation leads to.
    pub fn home(&self) -> Owner {
        if self.is_shared() { self.caller.owner() } else { self.reader.owner().clone() }
    }

    pub fn is_own(&self) -> bool {
        self.caller.is(&self.snapshot.owner)
    }

    pub fn query(&self, name: &str) -> String {
        self.request.query(name).unwrap_or_default().trim().to_owned()
    }
}
