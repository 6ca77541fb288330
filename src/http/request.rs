//! One request, as the front ends see it.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::sync::Arc;

use actix_web::http::Method;
use actix_web::http::header::AsHeaderName;
use actix_web::{HttpRequest, web};

use super::connections::Connection;
use super::problem::Problem;
use super::shares::Share;
use super::{Links, Site};
use crate::gateway::{Caller, Gateway, Load, NativeReader, Turn};
use crate::lists::Owner;

pub struct Request<'a> {
    pub site: &'a Arc<Site>,
    pub gateway: &'a Arc<Gateway>,
    pub http: &'a HttpRequest,
    pub(super) connection: &'a Rc<Connection>,
    pub(super) payload: Cell<Option<web::Payload>>,
    /// The memory that the body takes, and its share of `--max-upload-bytes`.
    pub(super) upload: Cell<(usize, Option<Share>)>,
    /// Set once the request has signed in.
    caller: OnceCell<Caller>,
    /// Its place among its user's requests, if they were being counted.
    place: OnceCell<Share>,
    pub turn: Turn,
    user: OnceCell<Owner>,
    links: OnceCell<Links>,
}

impl<'a> Request<'a> {
    pub fn new(
        site: &'a Arc<Site>,
        http: &'a HttpRequest,
        connection: &'a Rc<Connection>,
        payload: web::Payload,
    ) -> Self {
        let gateway = &site.gateway;
        let payload = Cell::new(Some(payload));
        let (upload, caller, place, turn, user, links) = Default::default();
        Self { site, gateway, http, connection, payload, upload, caller, place, turn, user, links }
    }

    pub fn caller(&self) -> Option<&Caller> {
        self.caller.get()
    }

    /// Whose share of the server this request uses. All who have not signed in have one together.
    pub fn user(&self) -> &Owner {
        self.user.get().unwrap_or(&Owner::Global)
    }

    /// Notes who has signed in, and counts the request as theirs.
    pub fn admit(&self, caller: &Caller) -> Result<(), Problem> {
        if let Some(header) = caller.header() {
            self.count_for(&header.owner)?;
        }
        self.caller.get_or_init(|| caller.clone());
        Ok(())
    }

    /// A connection with a request under way is not closed to make room, so one user must not
    /// have them all. Counting takes a lock, and begins only when places get scarce.
    pub fn count_for(&self, user: &Owner) -> Result<(), Problem> {
        if self.site.connections.is_crowded() {
            let mut place = self.site.requests.share_of(Some(user));
            place.grow_within_quarter(1)?;
            self.place.get_or_init(|| place);
        }
        self.user.get_or_init(|| user.clone());
        self.connection.set_signed_in();
        Ok(())
    }

    /// Fails if whoever signed in has lost their rights since.
    pub async fn confirm_caller(&self) -> Result<(), Problem> {
        match self.caller() {
            Some(caller) => Ok(Box::pin(self.gateway.confirm(caller)).await?),
            None => Ok(()),
        }
    }

    /// Waits until this request may load these documents, if they are large.
    pub async fn wait_for_turn(&self, reader: &NativeReader, load: &Load) {
        self.wait_for_turn_of(reader.owner(), reader.size_of(load)).await;
    }

    /// The same, for what is or may be large.
    pub async fn wait_for_large_turn(&self, owner: &Owner) {
        self.wait_for_turn_of(owner, usize::MAX).await;
    }

    /// Everybody reads the directories, so each user waits for those in their own queue.
    pub async fn wait_for_turn_of(&self, owner: &Owner, bytes: usize) {
        let owner = if *owner == Owner::Global { self.user() } else { owner };
        self.gateway.workers.wait_for_turn(&self.turn, owner, bytes).await;
    }

    /// The method, with HEAD as GET: the server leaves the body out by itself.
    pub fn method(&self) -> &'a str {
        if self.http.method() == Method::HEAD { "GET" } else { self.http.method().as_str() }
    }

    /// The path, not decoded, and without the base URL's own if a proxy has left that on.
    pub fn path(&self) -> &'a str {
        let path = self.http.uri().path();
        match path.strip_prefix(&self.site.prefix) {
            Some("") => "/",
            Some(rest) if rest.starts_with('/') => rest,
            _ => path,
        }
    }

    /// The first value of a header, if it is UTF-8.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&'a str> {
        std::str::from_utf8(self.http.headers().get(name)?.as_bytes()).ok()
    }

    /// The items of a header that is a list, from all its lines.
    pub fn header_items(&self, name: impl AsHeaderName) -> impl Iterator<Item = &'a str> {
        let lines = self.http.headers().get_all(name).filter_map(|line| line.to_str().ok());
        lines.flat_map(|line| line.split(',')).map(str::trim).filter(|item| !item.is_empty())
    }

    pub fn query(&self, name: &str) -> Option<Cow<'a, str>> {
        let mut pairs = url::form_urlencoded::parse(self.http.query_string().as_bytes());
        pairs.find(|(found, _)| found == name).map(|(_, value)| value)
    }

    pub fn query_number(&self, name: &str) -> Result<Option<u64>, Problem> {
        let bad = |_| Problem::bad_request(format!("in the query, {name} is not a number"));
        self.query(name).map(|value| value.parse().map_err(bad)).transpose()
    }

    pub fn links(&self) -> &Links {
        self.links.get_or_init(|| Links::new(self.base(), &self.site.settings))
    }
}
