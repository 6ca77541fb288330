//! Pages for people in a browser.
//!
//! A resource of the API has its page at the same URL, and that page's forms are posted to the
//! same path under `/ui`. A form that is refused gets its page again, with the cause and with
//! what was typed.

pub mod account_import;
pub mod accounts;
mod address_book;
mod address_fields;
pub mod assets;
pub mod changes;
pub mod contacts;
pub mod context;
mod cookie;
pub mod directories;
mod directory_settings;
pub mod export;
pub mod form;
mod listing;
pub mod lists;
pub mod member;
pub mod overview;
mod paging;
pub mod phone;
mod rows;
mod secrets;
pub mod selection;
pub mod services;
pub mod session;
pub mod shell;
mod sizes;
pub mod source;
mod targets;
pub mod transfer;
mod tree;
pub mod undo;
pub mod watches;

use std::sync::Arc;

use actix_web::http::header;

use super::request::Request;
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

/// Whether this is a GET whose `Accept` ranks HTML above every media type of the API.
pub fn prefers_html(request: &Request<'_>) -> bool {
    let offers = [
        "application/xml",
        "application/atom+xml",
        "application/atomsvc+xml",
        "application/app-introspection+xml",
        HTML,
    ];
    let names_text = |range: &str| range.get(..5).is_some_and(|s| s.eq_ignore_ascii_case("text/"));
    // Java's default ranks HTML first, and is known by the two image types that follow.
    let is_javas = |accept: &str| accept.starts_with("text/html, image/gif, image/jpeg, *");
    request.method() == "GET"
        && request.header_items(header::ACCEPT).any(names_text)
        && request.preferred(offers) == HTML
        && !request.header(header::ACCEPT).is_some_and(is_javas)
}
