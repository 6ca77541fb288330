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
use crate::accounts::{Role, Session};
use crate::gateway::{self, Caller, CollectionId, Error, Home, Transaction};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::{Answer, Links, links};
use crate::lists::{DocumentName, Member, MemberId, Owner, Usage, uri};

pub struct PageContext<'a> {
    pub request: &'a Request<'a>,
    pub caller: Caller,
    pub session: Option<Session>,
    /// The data that the page shows: the caller's own, unless an admin looks at another user's.
    pub home: Arc<Home>,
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
    pub fn new(request: &'a Request<'a>, Visitor { caller, home, session }: Visitor) -> Self {
        let root = shell::root(request);
        let links = Links::new(root.into(), &request.site.settings);
        let token = request.site.pages.sessions.form_token(&home, session);
        let (form, refusal) = Default::default();
        Self { request, caller, session, home, root, links, token, form, refusal }
    }

    /// Shows the data of the owner in the path, if the caller may see it.
    pub async fn switch_owner(&mut self, owner: Option<Owner>) -> Result<(), Problem> {
        if let Some(owner) = owner.filter(|owner| *owner != self.home.owner) {
            self.home = self.request.gateway.read(&self.caller, &owner).await?;
        }
        Ok(())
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
        self.home = self.request.gateway.home(&self.home.owner).await?;
        Ok(())
    }

    pub async fn write<T: Send + 'static>(
        &self,
        edit: impl FnMut(&mut Transaction<'_>) -> gateway::Result<T> + Send + 'static,
    ) -> gateway::Result<T> {
        self.request.gateway.write(&self.caller, &self.home.owner, edit).await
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
        self.caller.role == Role::Admin
    }

    pub fn is_own(&self) -> bool {
        self.caller.is(&self.home.owner)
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
        self.links.of(&self.home.owner, rest)
    }

    /// A page of the owner's that only browsers have.
    pub fn ui(&self, rest: impl Display) -> String {
        self.ui_of(&self.home.owner, rest)
    }

    pub fn ui_of(&self, owner: &Owner, rest: impl Display) -> String {
        format!("{}/ui/users/{}/{rest}", self.root, uri::encode_segment(owner.as_str()))
    }

    pub fn collection(&self, id: &CollectionId) -> String {
        self.links.collection(&self.home.owner, id)
    }

    pub fn list(&self, id: MemberId) -> String {
        self.collection(&CollectionId::List(id))
    }

    pub fn member(&self, id: MemberId) -> String {
        self.links.member(&self.home.owner, id)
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
