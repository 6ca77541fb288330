//! Pages for people in a browser.
//!
//! A resource of the API has its page at the same URL, and that page's forms are posted to the
//! same path under `/ui`. A form that is refused gets its page again, with the cause and with
//! what was typed.

mod accounts;
mod assets;
mod changes;
mod context;
mod cookie;
mod form;
mod lists;
mod member;
mod overview;
mod paging;
mod router;
mod rows;
mod services;
mod session;
mod shell;
mod source;
mod transfer;
mod tree;
mod watches;

use std::sync::Arc;

use actix_web::http::header;

pub use session::{caller, is_script};

use super::Answer;
use super::request::Request;
use super::routes::Route;
use crate::accounts::Sessions;
use crate::gateway::Gateway;

const HTML: &str = "text/html";

pub struct State {
    sessions: Sessions,
}

impl State {
    pub async fn new(gateway: &Arc<Gateway>) -> anyhow::Result<Self> {
        Ok(Self { sessions: Sessions::new(gateway).await? })
    }
}

/// Whether this request gets a page in place of the API's answer.
pub fn is_wanted(request: &Request<'_>, route: &Route<'_>) -> bool {
    match route {
        Route::Browser(_) => true,
        Route::Root
        | Route::Service(_)
        | Route::Introspection(_)
        | Route::Collection(..)
        | Route::Member(..)
        | Route::Changes(_)
        | Route::History(..)
        | Route::Unknown(_) => prefers_html(request),
        Route::Watches(_, rest) => rest.len() <= 1 && prefers_html(request),
        _ => false,
    }
}

/// HTML must be liked better than anything that the API has to offer.
fn prefers_html(request: &Request<'_>) -> bool {
    let offers = [
        "application/xml",
        "application/atom+xml",
        "application/atomsvc+xml",
        "application/app-introspection+xml",
        HTML,
    ];
    let names_text = |range: &str| range.get(..5).is_some_and(|s| s.eq_ignore_ascii_case("text/"));
    request.method() == "GET"
        && request.header_items(header::ACCEPT).any(names_text)
        && request.preferred(offers) == HTML
}

pub async fn answer(request: &Request<'_>, route: Route<'_>) -> Answer {
    let answer = match &route {
        Route::Browser(path) => match path[..] {
            ["static", name] => return assets::serve(request, name),
            ["favicon.ico"] => return assets::serve(request, "icon.svg"),
            ["ui", "sign-in"] => session::sign_in(request).await,
            _ => router::answer(request, route).await,
        },
        _ => router::answer(request, route).await,
    };
    answer.or_else(|problem| shell::failure(request, problem))
}
