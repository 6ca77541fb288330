//! What every page has around it: the head, the navigation, messages and headers.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use askama::Template;

use super::context::PageContext;
use super::{assets, directories, directory_settings};
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::lists::{DocumentName, Usage};

/// The Content-Security-Policy: no inline code, no other origins, and no framing by other sites.
const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// The notices that `?done=` selects. The query holds only a key, so a link cannot inject text into
/// a page.
const NOTICES: &[(&str, &str)] = &[
    ("added", "Added."),
    ("contact", "The contact is added."),
    ("drafted", "Kept as a draft. Phones will see it once it has an address."),
    ("included", "The directory’s list is included, and will follow its changes."),
    ("saved", "Saved."),
    ("moved", "Moved."),
    ("copied", "Copied."),
    ("copied-some", "Copied, except those that the list had already."),
    ("sorted", "Phones now get this list in the order of the names."),
    ("deleted", "Deleted."),
    ("undone", "That change is undone. Later changes are kept."),
    ("restored", "Restored. The version that it replaced is kept too."),
    ("service", "The service is saved."),
    ("watch", "The watch is ready. Add its secret URL to your feed reader."),
    ("unwatched", "The watch is deleted, and its secret URLs with it."),
    ("secret", "The secret URL is ready. Whoever has it can read that feed."),
    ("phonebook", "The phonebook’s URL is ready. Whoever has it can read those contacts."),
    ("directory", "The directory is ready. Name its editors below."),
    ("directory-removed", "The directory is removed."),
    ("granted", "They can now edit this directory."),
    ("ungranted", "They can no longer edit this directory."),
    ("revoked", "That URL is revoked."),
    ("imported", "Imported."),
    ("password", "The password is changed, and other browsers are signed out."),
    (
        "password-and-urls",
        "The password is changed, other browsers are signed out, and all secret URLs are revoked.",
    ),
    ("role", "The role is changed."),
    ("account", "The account is ready."),
    ("removed", "The account is removed, with all its lists."),
    ("signed-out", "You are signed out."),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Section {
    None,
    Overview,
    Contacts,
    Lists,
    Directories,
    Services,
    Changes,
    Watches,
    Transfer,
    Phone,
    Accounts,
}

impl Section {
    pub fn of(usage: &Usage) -> Self {
        if *usage == Usage::RlsServices { Self::Services } else { Self::Lists }
    }
}

struct Tab {
    label: &'static str,
    href: String,
    is_current: bool,
}

impl Tab {
    fn all(tabs: Vec<(Section, &'static str, String)>, current: Section) -> Vec<Self> {
        let tab = |(section, label, href)| Self { label, href, is_current: section == current };
        tabs.into_iter().map(tab).collect()
    }
}

#[derive(Template)]
#[template(path = "shell.html")]
pub struct Shell<'a> {
    pub request: &'a Request<'a>,
    pub title: &'a str,
    pub context: Option<&'a PageContext<'a>>,
    pub section: Section,
    pub refusal: Option<&'a Problem>,
    /// Rendered by a template of ours, and so escaped already.
    pub body: String,
}

impl<'a> Shell<'a> {
    pub fn new(request: &'a Request<'a>, title: &'a str) -> Self {
        let (context, refusal, body) = Default::default();
        Self { request, title, context, section: Section::None, refusal, body }
    }

    pub fn around(mut self, body: &impl Template) -> Answer {
        self.body = body.render().map_err(Problem::internal)?;
        let mut response =
            HttpResponse::build(self.refusal.map_or(StatusCode::OK, Problem::status));
        for pair in [
            (header::CONTENT_TYPE, "text/html; charset=utf-8"),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::REFERRER_POLICY, "same-origin"),
            (header::CACHE_CONTROL, "no-store"),
            (header::VARY, "Accept"),
        ] {
            response.insert_header(pair);
        }
        Ok(response.body(self.render().map_err(Problem::internal)?))
    }

    fn asset(&self, name: &str) -> String {
        format!("{}/static/{name}?v={}", root(self.request), *assets::VERSION)
    }

    fn notice(&self) -> Option<&'static str> {
        let done = self.request.query("done")?;
        NOTICES.iter().find(|(code, _)| *code == done).map(|(_, words)| *words)
    }

    /// The revision that the notice offers to undo.
    fn undoable(&self) -> Option<u64> {
        self.request.query("undo")?.parse().ok()
    }

    /// Whether a field has the focus, because it is at fault.
    fn marks_field(&self) -> bool {
        self.context.and_then(|context| context.refusal.as_ref()).is_some_and(|r| r.field.is_some())
    }

    fn alert(&self) -> Option<String> {
        self.refusal.map(|problem| sentence(problem.detail()))
    }

    fn tabs(&self, context: &PageContext<'_>) -> Vec<Tab> {
        let home = context.home();
        let (at, ui) = (|rest| context.links.of(&home, rest), |rest| context.ui_of(&home, rest));
        let mut tabs = vec![
            (Section::Overview, "Overview", at("introspection")),
            (Section::Contacts, "Contacts", ui("contacts")),
            (Section::Lists, "Lists", at("resource-lists/index")),
            (Section::Directories, "Directories", context.directories()),
            (Section::Services, "Services", at("rls-services/index")),
            (Section::Changes, "Changes", at("changes")),
            (Section::Watches, "Watches", at("watches")),
            (Section::Transfer, "Import & export", ui("import")),
            (Section::Phone, "Set up a phone", ui("phone")),
        ];
        let accounts = (Section::Accounts, "Accounts", format!("{}/ui/accounts", context.root));
        tabs.extend(context.is_admin().then_some(accounts));
        Tab::all(tabs, if context.is_shared() { Section::Directories } else { self.section })
    }

    /// The pages of the directory that this one is about.
    fn directory_tabs(&self, context: &PageContext<'_>, name: &DocumentName) -> Vec<Tab> {
        let transfer = if context.may_write() { "Import & export" } else { "Export" };
        let mut tabs = vec![
            (Section::Contacts, "Contacts", context.ui("contacts")),
            (Section::Lists, "Lists", directories::page_of(context, name)),
            (Section::Changes, "Changes", context.changes(None)),
            (Section::Transfer, transfer, context.ui("import")),
            (Section::Phone, "Put on a phone", context.own_page("phone", None)),
        ];
        let settings = (Section::Accounts, "Settings", directory_settings::path(context, name));
        tabs.extend(context.is_admin().then_some(settings));
        Tab::all(tabs, self.section)
    }

    /// The URL of the feed that the page follows.
    fn feed(&self, context: &PageContext<'_>) -> String {
        [&self.request.links().base, &context.changes(None)[context.root.len()..]].concat()
    }

    /// The change feed's `updated` when this page was rendered. The script uses it to notice that
    /// the page is stale.
    fn updated(&self, context: &PageContext<'_>) -> String {
        context.snapshot.change_feed().when.to_string()
    }
}

/// The path of the base URL, without a slash at its end.
pub fn root<'a>(request: &'a Request<'_>) -> &'a str {
    let after_scheme = request.links().base.split_once("://").map_or("", |(_, rest)| rest);
    after_scheme.find('/').map_or("", |start| &after_scheme[start..])
}

/// A cause, as the API words it, with a capital and a full stop.
pub fn sentence(cause: &str) -> String {
    let first_word = cause.split(' ').next().unwrap_or_default();
    let mut sentence = cause.to_owned();
    if let Some(first) = sentence.get_mut(..1).filter(|_| !first_word.contains(['@', ':', '/'])) {
        first.make_ascii_uppercase();
    }
    if !sentence.ends_with(['.', '?']) {
        sentence.push('.');
    }
    sentence
}

pub fn see_other(path: &str) -> HttpResponse {
    HttpResponse::SeeOther().insert_header((header::LOCATION, path)).finish()
}

/// Gives a page the status of a problem, and the headers that go with that.
pub fn adopt(page: &mut HttpResponse, problem: Problem) {
    let plain = problem.into_response();
    *page.status_mut() = plain.status();
    for (name, value) in plain.headers().iter().filter(|(name, _)| *name != header::CONTENT_TYPE) {
        page.headers_mut().append(name.clone(), value.clone());
    }
}

#[derive(Template)]
#[template(path = "failure.html")]
struct Failure<'a> {
    root: &'a str,
    title: &'static str,
    cause: String,
    prose: Vec<(&'static str, &'a str)>,
}

pub fn failure(request: &Request<'_>, problem: Problem) -> Answer {
    explain(request, None, problem)
}

/// The error page for a signed-in user. If a form was refused and its page no longer exists, this
/// shows the refusal and not the 404.
pub fn failure_of(context: &PageContext<'_>, problem: Problem) -> Answer {
    let refusal = context.refusal.as_ref().map(|refusal| &refusal.problem);
    let refusal = refusal.map(|refusal| Problem::new(refusal.status(), refusal.detail()));
    explain(context.request, Some(context), refusal.unwrap_or(problem))
}

fn explain(request: &Request<'_>, context: Option<&PageContext<'_>>, problem: Problem) -> Answer {
    let title = match problem.status() {
        StatusCode::NOT_FOUND => "Not found",
        StatusCode::FORBIDDEN => "Not allowed",
        StatusCode::PAYLOAD_TOO_LARGE => "Too large",
        status if status.is_server_error() => "Something went wrong",
        _ => "That did not work",
    };
    let prose = context.map(|context| context.form.prose()).unwrap_or_default();
    let body = Failure { root: root(request), title, cause: sentence(problem.detail()), prose };
    let mut page = Shell { context, ..Shell::new(request, title) }.around(&body)?;
    adopt(&mut page, problem);
    Ok(page)
}
