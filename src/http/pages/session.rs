//! Signing in and out, and the cookie.

use actix_web::http::{StatusCode, header};
use askama::Template;

use super::context::PageContext;
use super::cookie::Cookie;
use super::form::{Form, KEPT};
use super::shell::{self, Shell};
use crate::accounts::{Attempt, Credentials, Refusal};
use crate::gateway::Caller;
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::lists::{Owner, UserId};
use crate::records::Session;

/// The pages' script marks its requests with this, which no other site can make a browser send.
const SCRIPT_HEADER: &str = "x-rosterpub-page";
const HOME: &str = "/introspection";

/// Somebody who has signed in.
pub struct Visitor {
    pub caller: Caller,
    /// `None` if the browser sends Basic or Digest credentials.
    pub session: Option<Session>,
}

/// A browser that has neither a session nor credentials gets the API's 401.
pub async fn visitor(request: &Request<'_>, owner: Option<&Owner>) -> Result<Visitor, Problem> {
    if let Some(ticket) = Cookie::SESSION.read(request)
        && let Some((caller, session)) = request.site.pages.sessions.resume(ticket).await?
    {
        return Ok(Visitor { caller, session: Some(session) });
    }
    let caller = request.sign_in(owner).await?;
    Ok(Visitor { caller, session: None })
}

/// Whether this is a read by the pages' script.
pub fn is_script(request: &Request<'_>) -> bool {
    request.method() == "GET" && request.header(SCRIPT_HEADER).is_some()
}

/// Signs in a request from the pages' script. It gets no Basic or Digest challenge, which would
/// open a password dialog.
pub async fn caller(request: &Request<'_>) -> Result<Caller, Problem> {
    match visitor(request, None).await {
        Err(problem) if problem.status() == StatusCode::UNAUTHORIZED => Err(form_challenge()),
        visitor => Ok(visitor?.caller),
    }
}

/// A browser answers the usual challenges with a dialog of its own, which would hide our form.
fn form_challenge() -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, "the session has ended")
        .header(header::WWW_AUTHENTICATE, r#"Cookie realm="rosterpub""#)
}

/// Goes to `path` with a new session for somebody whose password has just been checked.
fn begin(request: &Request<'_>, caller: &Caller, path: &str) -> Answer {
    let header =
        caller.header().ok_or_else(|| Problem::internal("only a user can have a session"))?;
    Cookie::SESSION.set(request, &request.site.pages.sessions.begin(header), shell::see_other(path))
}

/// Redirects to `path` with a new session after a password change. If the password has changed
/// again since, no session begins.
pub async fn renew(request: &Request<'_>, user: &UserId, password: &str, path: &str) -> Answer {
    match check_password(request, user.as_str(), password).await? {
        Some(caller) => begin(request, &caller, path),
        None => Ok(shell::see_other(path)),
    }
}

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignIn<'a> {
    root: &'a str,
    /// Where to go afterwards, below the root.
    next: &'a str,
    user: &'a str,
    /// A form that was posted after its session had ended.
    kept: &'a str,
    /// The same, if it was posted just now.
    form: &'a Form,
    domain: &'a str,
}

fn page(request: &Request<'_>, next: &str, form: &Form, refusal: Option<&Problem>) -> Answer {
    let domain = request.gateway.settings.domain.as_deref().unwrap_or("example.com");
    let (user, kept) = match request.path().starts_with("/ui/sign-in") {
        true => (form.get("user"), form.get(KEPT).to_owned()),
        false => ("", form.to_kept()),
    };
    let body = SignIn { root: shell::root(request), next, user, kept: &kept, form, domain };
    Shell { refusal, ..Shell::new(request, "Sign in") }.around(&body)
}

/// The form, in place of the page that was asked for. Other clients than browsers also get the
/// API's `challenge`.
pub async fn ask_to_sign_in(request: &Request<'_>, challenge: Problem) -> Answer {
    let query = request.http.uri().query().map(|query| format!("?{query}"));
    let target = &[request.path(), &query.unwrap_or_default()].concat();
    let mut response = match request.method() {
        "GET" => page(request, target, &Form::default(), None)?,
        _ => {
            let form = Form::read(request, false).await.unwrap_or_default();
            let cause =
                "your session has ended, so nothing was saved; sign in to get your form back";
            page(request, target, &form, Some(&Problem::bad_request(cause)))?
        }
    };
    let marks = ["upgrade-insecure-requests", "sec-fetch-dest", SCRIPT_HEADER];
    let is_browser = marks.into_iter().any(|name| request.header(name).is_some());
    shell::adopt(&mut response, if is_browser { form_challenge() } else { challenge });
    Ok(response)
}

pub fn show_sign_in(request: &Request<'_>) -> Answer {
    page(request, HOME, &Form::default(), None)
}

pub async fn sign_in(request: &Request<'_>) -> Answer {
    request.check_origin()?;
    let form = Form::read(request, false).await?;
    let next = Some(form.get("next")).filter(|next| is_own_page(next)).unwrap_or(HOME);
    let problem = match check_password(request, form.get("user").trim(), form.get("password")).await
    {
        Ok(Some(caller)) => {
            let mut response = begin(request, &caller, &[shell::root(request), next].concat())?;
            // The browser posts this form on to that page, which shows the kept one again.
            if form.has(KEPT) && next.starts_with("/ui/") && !next.starts_with("/ui/sign-") {
                *response.status_mut() = StatusCode::TEMPORARY_REDIRECT;
            }
            return Ok(response);
        }
        Ok(None) => Problem::new(StatusCode::FORBIDDEN, "the user name or the password is wrong"),
        Err(problem) => problem,
    };
    let mut response = page(request, next, &form, Some(&problem))?;
    shell::adopt(&mut response, problem);
    Ok(response)
}

/// Whether a browser that is sent to this path stays on our site.
pub fn is_own_page(path: &str) -> bool {
    let is_plain = path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    is_plain && path.starts_with('/') && !path.contains("//") && !path.contains("..")
}

/// Checks a password as the API does, so that guesses here count against the same limit.
pub async fn check_password(
    request: &Request<'_>,
    name: &str,
    password: &str,
) -> Result<Option<Caller>, Problem> {
    let credentials = Credentials::Password { name: name.into(), password: password.into() };
    let domain = request.gateway.settings.domain.as_deref();
    let attempt =
        Attempt { credentials, method: "POST", domain, address: request.client_address() };
    match request.site.authenticator.sign_in(attempt).await {
        Ok(caller) => Ok(Some(caller)),
        Err(Refusal::Wrong | Refusal::Stale) => Ok(None),
        Err(Refusal::Throttled(wait)) => {
            let seconds = (wait.as_secs() + 1).min(60);
            let cause = format!("too many wrong passwords; try again in {seconds} seconds");
            let problem = Problem::new(StatusCode::TOO_MANY_REQUESTS, cause);
            Err(problem.header(header::RETRY_AFTER, seconds.to_string()))
        }
        Err(Refusal::Failed(error)) => Err(error.into()),
    }
}

pub async fn sign_out(context: &PageContext<'_>) -> Answer {
    if let Some(session) = context.session {
        context.request.site.pages.sessions.end(&context.caller, session).await?;
    }
    let path = format!("{}/ui/sign-in?done=signed-out", context.root);
    Cookie::SESSION.set(context.request, "", shell::see_other(&path))
}
