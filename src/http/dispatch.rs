//! Finds the route, signs the caller in, and calls the handler that the route table names.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix_web::body::{BodySize, MessageBody};
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::http::{ConnectionType, Method, StatusCode, Version};
use actix_web::{HttpRequest, HttpResponse, web};

use super::connections::Connection;
use super::problem::Problem;
use super::request::Request;
use super::route::Route;
use super::{Answer, Site, feeds, operations, pages, table};
use crate::gateway::{Access, Scope};
use crate::lists::{Owner, uri};
use crate::records::Role;

/// A read that has taken this long checks its caller's rights again before its answer leaves.
/// Checking after every read would cost a second query on a shared store.
const SLOW_READ: Duration = Duration::from_millis(50);

pub async fn handle(site: Arc<Site>, http: HttpRequest, payload: web::Payload) -> HttpResponse {
    let Some(connection) = http.conn_data::<Rc<Connection>>().cloned() else {
        return Problem::internal("a request came without its connection").into_response();
    };
    match *http.method() {
        Method::GET | Method::HEAD => respond(site, http, connection, payload).await,
        _ => connection.run_to_end(respond(site, http, connection.clone(), payload)).await,
    }
}

async fn respond(
    site: Arc<Site>,
    http: HttpRequest,
    connection: Rc<Connection>,
    payload: web::Payload,
) -> HttpResponse {
    connection.begin_request();
    let request = Request::new(&site, &http, &connection, payload);
    let route_of = |path| Route::of(path, &site.settings.xcap_root, &site.gateway.settings);
    let route = match route_of(request.path()) {
        // If the base URL's path is `/global` and a proxy has stripped it, what is left of a
        // directory's path only looks as if it still had that prefix.
        Route::Unknown(None) if !site.prefix.is_empty() => route_of(http.uri().path()),
        route => route,
    };
    let observation = operations::Observation::begin(&route);
    let admit = |response| {
        site.downloads.admit(download_user(&request, &route), request.method(), response)
    };
    let mut answer = answer(&request, &route).await.map(admit);
    // A write is checked when it commits. The client decides how long a subset's body takes.
    if request.method() == "GET" && observation.elapsed() >= SLOW_READ
        || matches!(route, Route::Subset)
    {
        answer = request.confirm_caller().await.and(answer);
    }
    let mut response = answer.unwrap_or_else(Problem::into_response);
    request.turn.end();
    add_default_headers(&mut response);
    suit_http_1_0(&http, &mut response);
    if request.method() != "GET" {
        response = request.discard_body(response).await;
    }
    observation.end(&request, &response);
    connection.end_request();
    response
}

/// Whose share of the downloads an answer uses. A list server or an admin reads for many users at
/// once, so their answers count for the owner of the data.
fn download_user<'a>(request: &'a Request<'_>, route: &'a Route<'_>) -> &'a Owner {
    let serves_others = request.caller().is_some_and(|caller| caller.role() != Role::User);
    route.owner().filter(|_| serves_others).unwrap_or(request.user())
}

/// Users' markup is served as XML, so browsers are told not to run it or sniff its type. A 304
/// needs only `Cache-Control`, because the browser reuses the headers that it stored.
fn add_default_headers(response: &mut HttpResponse) {
    static DEFAULTS: [(HeaderName, HeaderValue); 3] = [
        (header::CACHE_CONTROL, HeaderValue::from_static("private, no-cache")),
        (header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
        (header::CONTENT_SECURITY_POLICY, HeaderValue::from_static("default-src 'none'; sandbox")),
    ];
    let is_unchanged = response.status() == StatusCode::NOT_MODIFIED;
    let headers = response.headers_mut();
    for (name, value) in if is_unchanged { &DEFAULTS[..1] } else { &DEFAULTS[..] } {
        if !headers.contains_key(name) {
            headers.insert(name.clone(), value.clone());
        }
    }
}

/// HTTP/1.0 has no chunks, so an answer of unknown length ends with the connection.
fn suit_http_1_0(http: &HttpRequest, response: &mut HttpResponse) {
    if http.version() < Version::HTTP_11 && response.body().size() == BodySize::Stream {
        response.head_mut().no_chunking(true);
        response.head_mut().set_connection_type(ConnectionType::Close);
    }
}

async fn answer(request: &Request<'_>, route: &Route<'_>) -> Answer {
    let as_page = |problem| pages::shell::failure(request, problem);
    // A browser also gets its 404 as a page.
    let may_be_page =
        table::has_page(route) || matches!(route, Route::Unknown(_) | Route::BadWatchId(_));
    if may_be_page && pages::prefers_html(request) {
        return Box::pin(table::serve_page(request, route)).await.or_else(as_page);
    }
    let access = match table::is_public(route) {
        true => None,
        false => Some(authorize(request, route).await?),
    };
    let answer = table::answer(request, access.as_ref(), route).await;
    match route {
        Route::Ui(_) | Route::SignIn => answer.or_else(as_page),
        Route::SecretFeed(..) | Route::Phonebook(_) => Ok(feeds::feed::keep_url_private(answer)),
        _ => answer,
    }
}

/// Signs the caller in, and checks their right to the data of the owner in the path, or else
/// to their own.
async fn authorize(request: &Request<'_>, route: &Route<'_>) -> Result<Access, Problem> {
    if request.method() != "GET" {
        request.check_origin()?;
    }
    // The change feed is the only part of the API that accepts a session cookie.
    let caller = match route {
        Route::Changes(_) | Route::DirectoryChanges(_) if pages::session::is_script(request) => {
            Box::pin(pages::session::caller(request)).await?
        }
        _ => request.sign_in(route.owner()).await?,
    };
    request.admit(&caller)?;
    let is_native = route.xcap_uri().is_some() || matches!(route, Route::History(..));
    let scope = if is_native { Scope::NativeDocuments } else { Scope::Everything };
    let owner = match route.owner() {
        Some(named) => request.gateway.owner_meant(&caller, named).await?,
        None => caller.owner(),
    };
    let access = request.gateway.access(&caller, &owner, scope)?;
    Ok(match route.directory().filter(|_| request.method() == "GET") {
        Some(directory) => access.narrowed_to(directory),
        None => access,
    })
}

impl Request<'_> {
    /// Refuses cross-site request forgery. Browsers send `Origin` with each write, and over HTTPS
    /// also `Sec-Fetch-Site`, which stays correct behind any proxy. Other clients send neither.
    pub fn check_origin(&self) -> Result<(), Problem> {
        let is_ours = |origin: url::Url| {
            uri::http(&self.links().base).is_some_and(|base| base.origin() == origin.origin())
                || self.header(header::HOST) == Some(origin.authority())
        };
        let is_own = match (self.header("sec-fetch-site"), self.http.headers().get(header::ORIGIN))
        {
            (Some(relation), _) => matches!(relation, "same-origin" | "none"),
            (None, Some(origin)) => origin.to_str().ok().and_then(uri::http).is_some_and(is_ours),
            (None, None) => true,
        };
        let foreign = || Problem::new(StatusCode::FORBIDDEN, "this request came from another site");
        is_own.then_some(()).ok_or_else(foreign)
    }
}
