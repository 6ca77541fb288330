//! Every route with its methods and handlers, for the API and the pages alike.
//!
//! A row starts with its paths and the [`Route`] that `route.rs` parses them into. It may hold:
//!
//! - `before { … }`: checks and look-ups whose errors take precedence over a 405.
//! - `"GET" => …`: the handler of a method. GET also serves HEAD. Any other method gets 405, with
//!   the row's methods in `Allow`. A row without methods gets 404.
//! - `page => …`: the HTML page, for a GET that prefers HTML, and for the same path under `/ui`.
//! - `form "save" => …`: a form of that page, posted under `/ui` and named by its field `do`.
//!
//! The rarer handlers are boxed, which keeps the future of every request small. An XCAP GET and a
//! poll of the change feed are not boxed.

mod syntax;
#[cfg(test)]
mod tests;

use actix_web::http::StatusCode;

use self::syntax::route_table;
use super::atompub::{collection, discovery, member};
use super::feeds::{feed, history, watches};
use super::pages::context::{Outcome, PageContext};
use super::pages::form::Form;
use super::pages::{self, session, shell};
use super::problem::Problem;
use super::request::Request;
use super::rls::{dialect, flat, global_index, subset};
use super::route::Route::{self, *};
use super::xcap::{self, computed};
use super::{Answer, operations, phonebook, websub};
use crate::documents::collections::CollectionId;
use crate::gateway::Access;

route_table! {
    |request, access, context|

    public {
        "/healthz": Health => {
            "GET" => operations::health(),
        }
        "/readyz": Ready => {
            "GET" => Box::pin(operations::ready(request)).await,
        }
        "/feeds/{token}" | "/feeds/{token}/{enclosure}": SecretFeed(token, rest) => {
            before { let opened = Box::pin(feed::open_secret(request, token)).await?; }
            "GET" => feed::get(request, opened, rest).await,
        }
        "/phonebooks/{token}" | "/phonebooks/{token}/{file}": Phonebook(token) => {
            "GET" => Box::pin(phonebook::get(request, token)).await,
            "POST" => Box::pin(phonebook::get(request, token)).await,
        }
        "/websub": Hub => {
            "POST" => Box::pin(websub::post(request)).await,
        }
        "/static/{name}" | "/favicon.ico": Asset(name) => {
            "GET" => pages::assets::serve(request, name),
        }
        "/ui/sign-in": SignIn => {
            "GET" => session::show_sign_in(request),
            "POST" => Box::pin(session::sign_in(request)).await,
        }
        // Pages sign the caller in by themselves, because they also accept a session cookie.
        "/ui/{path}": Ui(route) => {
            "GET" => Box::pin(serve_page(request, route)).await,
            "POST" => Box::pin(serve_page(request, route)).await,
        }
        "/{unknown}": Unknown(None) => {}
    }

    signed_in {
        // AtomPub
        "/": Root => {
            "GET" => Box::pin(discovery::root(request, access)).await,
            page => pages::overview::show(context).await,
        }
        "/service" | "/users/{user}/service": Service(_) => {
            "GET" => Box::pin(discovery::service(request, access)).await,
            page => pages::overview::show(context).await,
        }
        "/introspection" | "/users/{user}/introspection": Introspection(_) => {
            "GET" => Box::pin(discovery::introspection(request, access)).await,
            page => pages::overview::show(context).await,
        }
        "/categories": Categories => {
            "GET" => discovery::categories(request),
        }
        "/users/{user}/resource-lists/{doc}" | "/users/{user}/lists/{id}"
        | "/global/resource-lists/{doc}" | "/global/lists/{id}": Lists(_, id) => {
            "GET" => Box::pin(collection::get(request, access, id.clone())).await,
            "POST" => Box::pin(collection::post(request, access, id.clone())).await,
            page => pages::lists::show(context, id).await,
            form "add-contact" | "add-list" | "add-reference" | "sort" =>
                pages::lists::add(context, id).await,
        }
        "/users/{user}/rls-services/{doc}": Services(_, name) => {
            before { let id = CollectionId::Document(name.clone()); }
            "GET" => Box::pin(collection::get(request, access, id)).await,
            "POST" => Box::pin(collection::post(request, access, id)).await,
            page => pages::services::show_all(context, name).await,
            form "add-service" => pages::services::add(context, name).await,
        }
        "/users/{user}/members/{id}" | "/global/members/{id}": Member(_, id) => {
            "GET" => Box::pin(member::get(request, access, *id)).await,
            "PUT" => Box::pin(member::put(request, access, *id)).await,
            "DELETE" => Box::pin(member::delete(request, access, *id)).await,
            page => pages::member::show(context, *id).await,
            form "save" | "move" => pages::member::save(context, *id).await,
            form "save-service" => pages::services::save(context, *id).await,
            form "refer" => pages::member::refer(context, *id).await,
            form "delete" => pages::member::delete(context, *id).await,
        }

        // Changes, history and watches
        "/users/{user}/changes" | "/global/changes" | "/global/changes/{doc}":
        Changes(_) | DirectoryChanges(_) => {
            before { let opened = feed::open_changes(request, access).await?; }
            "GET" => feed::get(request, opened, &[]).await,
            page => pages::changes::show(context).await,
            form "undo" => pages::undo::submit(context).await,
        }
        "/users/{user}/history/{auid}/{doc}/{revision}"
        | "/global/history/{auid}/{doc}/{revision}": History(_, name, revision) => {
            "GET" => Box::pin(history::get(request, access, name, *revision)).await,
            "POST" => Box::pin(history::restore(request, access, name, *revision)).await,
            page => pages::changes::show_version(context, name, *revision).await,
            form "restore" => pages::changes::restore(context, name, *revision).await,
        }
        "/users/{user}/undo/{revision}" | "/global/undo/{revision}": Undo(_, revision) => {
            "POST" => Box::pin(history::undo(request, access, *revision)).await,
        }
        "/users/{user}/watches": Watches(_) => {
            "GET" => Box::pin(watches::list(request, access)).await,
            "POST" => Box::pin(watches::create(request, access)).await,
            page => pages::watches::show_all(context).await,
            form "add-watch" | "paste-watch" => pages::watches::add(context).await,
            form "add-secret" => pages::watches::add_secret(context, None).await,
            form "revoke" => pages::watches::revoke(context, None).await,
        }
        "/users/{user}/watches/{id}": Watch(_, id) => {
            "GET" => Box::pin(watches::get_entry(request, access, *id)).await,
            "PUT" => Box::pin(watches::rename(request, access, *id)).await,
            "PATCH" => Box::pin(watches::merge_filters(request, access, *id)).await,
            "DELETE" => Box::pin(watches::delete(request, access, *id)).await,
            page => pages::watches::show(context, *id).await,
            form "rename" | "refilter" => pages::watches::edit(context, *id).await,
            form "delete" => pages::watches::delete(context, *id).await,
            form "add-secret" => pages::watches::add_secret(context, Some(*id)).await,
            form "revoke" => pages::watches::revoke(context, Some(*id)).await,
        }
        "/users/{user}/watches/{id}/filters": WatchFilters(_, id) => {
            "GET" => Box::pin(watches::get_filters(request, access, *id)).await,
            "PUT" => Box::pin(watches::replace_filters(request, access, *id)).await,
            "PATCH" => Box::pin(watches::merge_filters(request, access, *id)).await,
            "DELETE" => Box::pin(watches::delete(request, access, *id)).await,
        }
        "/users/{user}/watches/{id}/feed"
        | "/users/{user}/watches/{id}/feed/{enclosure}": WatchFeed(_, id, rest) => {
            before { let opened = feed::open_watch(access, *id).await?; }
            "GET" => feed::get(request, opened, rest).await,
        }

        // XCAP. `--xcap-root` can move `/xcap-root`.
        "/xcap-root/{auid}/users/{user}/{doc}"
        | "/xcap-root/{auid}/users/{user}/{doc}/~~/{node}"
        | "/xcap-root/{auid}/global/{doc}": Xcap(at, usage) => {
            before { let selector = request.selector(at, usage.namespace.as_deref())?; }
            "GET" => xcap::get(request, access, at, usage, selector).await,
            "PUT" => Box::pin(xcap::put(request, access, at, usage, selector)).await,
            "DELETE" => Box::pin(xcap::delete(request, access, at, selector)).await,
        }
        "/xcap-root/{auid}/users/{user}/{doc}/~~/{node}/namespace::*": XcapBindings(at, usage) => {
            before { let selector = request.selector(at, usage.namespace.as_deref())?; }
            "GET" => xcap::get(request, access, at, usage, selector).await,
        }
        "/xcap-root/xcap-caps/global/index"
        | "/xcap-root/org.openmobilealliance.xcap-directory/users/{user}/directory.xml":
        XcapComputed(at) => {
            before { let document = Box::pin(computed::build(request, access, at)).await?; }
            "GET" => computed::get(request, at, document),
        }

        // For list servers
        "/xcap-root/rls-services/global/index": GlobalIndex(at) => {
            before { let server = global_index::open(request, access, at)?; }
            "GET" => Box::pin(global_index::get(request, &server, at)).await,
        }
        "/xcap-draft/resource-lists/users/{user}/{doc}": XcapDraft(at) => {
            before { dialect::check(at)?; }
            "GET" => Box::pin(dialect::get(request, access, at)).await,
            "PUT" => Box::pin(dialect::put(request, access, at)).await,
            "DELETE" => Box::pin(dialect::delete(request, access, at)).await,
        }
        "/rls/flat": Flat => {
            "GET" => Box::pin(flat::get(request, access.caller())).await,
        }
        "/rls/subset": Subset => {
            "POST" => Box::pin(subset::post(request, access.caller())).await,
        }

        // For operators
        "/metrics": Metrics => {
            before { let admin = request.gateway.admin(access.caller())?; }
            "GET" => Box::pin(operations::metrics(request, &admin)).await,
        }

        // Pages that have no counterpart in the API
        "/ui/users/{user}/search" | "/ui/global/search": Search(_) => {
            page => pages::contacts::search(context).await,
        }
        "/ui/users/{user}/contacts" | "/ui/global/contacts": Contacts(_) => {
            page => pages::contacts::show(context).await,
        }
        "/ui/users/{user}/selection" | "/ui/global/selection": Selection(_) => {
            page => pages::selection::show(context).await,
            form _ => pages::selection::submit(context).await,
        }
        "/ui/users/{user}/phone": Phone(_) => {
            page => pages::phone::show(context).await,
            form _ => pages::phone::submit(context).await,
        }
        "/ui/directories": Directories => {
            page => pages::directories::show_all(context).await,
            form _ => pages::directories::submit(context).await,
        }
        "/ui/users/{user}/xml" | "/ui/global/xml": Source(_) => {
            page => pages::source::show(context).await,
        }
        "/ui/users/{user}/import" | "/ui/global/import": Import(_) => {
            page => pages::transfer::show(context).await,
            form "preview" | "import" => pages::transfer::import(context).await,
        }
        "/ui/users/{user}/export" | "/ui/global/export": Export(_) => {
            page => pages::export::download(context).await,
        }
        "/ui/users/{user}/account": Account(_) => {
            page => pages::accounts::show(context),
            form "password" => pages::accounts::set_password(context).await,
            form "role" => pages::accounts::set_role(context).await,
            form "remove" => pages::accounts::remove(context).await,
        }
        "/ui/accounts": Accounts => {
            page => pages::accounts::show_all(context).await,
            form "add-account" => pages::accounts::add(context).await,
            form "add-accounts" => pages::account_import::add(context).await,
        }
        "/ui/sign-out": SignOut => {
            page => pages::overview::show(context).await,
            form _ => Ok(session::sign_out(context).await?),
        }

        "/users/{user}/{unknown}" | "/users/{user}/watches/{unknown}":
        Unknown(Some(_)) | BadWatchId(_) | BadWatchPath(_) => {}
    }
}

/// The error for a method that is not among a row's `methods`.
fn unsupported(methods: &[&str]) -> Problem {
    match methods {
        [] => Problem::no_route(),
        _ => Problem::method_not_allowed(&methods.join(", ").replace("GET", "GET, HEAD")),
    }
}

/// Signs the visitor in, then shows the route's page, or handles a form that was posted to it.
/// A refused form gets its page again, with the cause.
pub async fn serve_page<'a>(request: &'a Request<'a>, route: &Route<'_>) -> Answer {
    let is_post = request.method() == "POST";
    if is_post {
        request.check_origin()?;
    }
    let owner = route.owner();
    let visitor = match session::visitor(request, owner).await {
        Err(problem) if problem.status() == StatusCode::UNAUTHORIZED => {
            if owner.is_none() && !has_page(route) {
                return Err(Problem::no_page());
            }
            return session::ask_to_sign_in(request, problem).await;
        }
        visitor => visitor?,
    };
    request.admit(&visitor.caller)?;
    let mut context = PageContext::new(request, visitor).await?;
    let answer = async {
        context.open(route).await?;
        if is_post {
            context.form = Form::read(request, matches!(route, Import(_))).await?;
            // The client decides how long its form takes to arrive.
            request.confirm_caller().await?;
        }
        context.load(route).await?;
        if is_post {
            let outcome = match context.check_token() {
                Ok(()) => submit_form(&context, route).await,
                Err(problem) => Err(problem.into()),
            };
            match outcome {
                Ok(response) => return Ok(response),
                Err(refusal) => context.refuse(refusal).await?,
            }
        }
        show_page(&context, route).await
    };
    answer.await.or_else(|problem| shell::failure_of(&context, problem))
}
