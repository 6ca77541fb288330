//! All pages and their forms.

use actix_web::http::StatusCode;
use uuid::Uuid;

use super::context::{Outcome, PageContext};
use super::form::{self, Form};
use super::{accounts, changes, lists, member, overview, services, session, shell};
use super::{source, transfer, watches};
use crate::gateway::CollectionId;
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::routes::Route;
use crate::lists::{DocumentName, MemberId, Owner, Revision, Usage};

enum Page {
    Home,
    Lists(CollectionId),
    Services(DocumentName),
    Member(MemberId),
    Search,
    Source,
    Changes,
    Version(DocumentName, Revision),
    Watches,
    Watch(Uuid),
    Transfer,
    Export,
    Account,
    Accounts,
    SignOut,
    Missing,
}

/// The page at a route, and whose it is if the path says so.
fn find<'a>(request: &Request<'a>, route: Route<'a>) -> (Page, Option<Owner>) {
    let (route, own) = match route {
        Route::Browser(path) => match path[..] {
            ["ui", "accounts"] => return (Page::Accounts, None),
            ["ui", "sign-out"] => return (Page::SignOut, None),
            ["ui", ..] => {
                let mirrored = request.path().strip_prefix("/ui").unwrap_or_default();
                (Route::of(mirrored, request.site), path.get(3..).unwrap_or_default().to_vec())
            }
            _ => return (Page::Missing, None),
        },
        route => (route, Vec::new()),
    };
    let owner = route.owner().cloned();
    let page = match (route, &own[..]) {
        (Route::Root | Route::Service(_) | Route::Introspection(_), _) => Page::Home,
        (Route::Collection(_, CollectionId::Document(name)), _)
            if name.usage == Usage::RlsServices =>
        {
            Page::Services(name)
        }
        (Route::Collection(_, id), _) => Page::Lists(id),
        (Route::Member(_, id), _) => Page::Member(id),
        (Route::Changes(_), _) => Page::Changes,
        (Route::History(_, name, revision), _) => Page::Version(name, revision),
        (Route::Watches(_, rest), _) => match rest[..] {
            [] => Page::Watches,
            [id] => Uuid::try_parse(id).map_or(Page::Missing, Page::Watch),
            _ => Page::Missing,
        },
        (Route::Unknown(Some(_)), ["search"]) => Page::Search,
        (Route::Unknown(Some(_)), ["xml"]) => Page::Source,
        (Route::Unknown(Some(_)), ["import"]) => Page::Transfer,
        (Route::Unknown(Some(_)), ["export"]) => Page::Export,
        (Route::Unknown(Some(_)), ["account"]) => Page::Account,
        _ => Page::Missing,
    };
    (page, owner)
}

async fn show(context: &PageContext<'_>, page: &Page) -> Answer {
    match page {
        Page::Home | Page::SignOut => overview::show(context),
        Page::Lists(id) => lists::show(context, id),
        Page::Services(name) => services::show_all(context, name),
        Page::Member(id) => member::show(context, *id).await,
        Page::Search => lists::search(context),
        Page::Source => source::show(context),
        Page::Changes => changes::show(context).await,
        Page::Version(name, revision) => changes::show_version(context, name, *revision).await,
        Page::Watches => watches::show_all(context),
        Page::Watch(id) => watches::show(context, *id).await,
        Page::Transfer => transfer::show(context).await,
        Page::Export => transfer::export(context).await,
        Page::Account => accounts::show(context),
        Page::Accounts => accounts::show_all(context).await,
        Page::Missing => Err(no_page()),
    }
}

/// The field `do` tells the forms of one page apart.
async fn act(context: &PageContext<'_>, page: &Page) -> Outcome {
    context.check_token()?;
    match (page, context.form.get("do")) {
        (Page::Lists(id), "add-contact" | "add-list" | "add-reference") => {
            lists::add(context, id).await
        }
        (Page::Services(name), "add-service") => services::add(context, name).await,
        (Page::Member(id), "save-service") => services::save(context, *id).await,
        (Page::Member(id), "save") => member::save(context, *id).await,
        (Page::Member(id), "move") => member::relocate(context, *id).await,
        (Page::Member(id), "refer") => member::refer(context, *id).await,
        (Page::Member(id), "delete") => member::delete(context, *id).await,
        (Page::Version(name, revision), "restore") => {
            changes::restore(context, name, *revision).await
        }
        (Page::Watches, "add-watch" | "paste-watch") => watches::add(context).await,
        (Page::Watch(id), "rename" | "refilter") => watches::edit(context, *id).await,
        (Page::Watch(id), "delete") => watches::delete(context, *id).await,
        (Page::Watch(id), "add-secret") => watches::add_secret(context, Some(*id)).await,
        (Page::Watches, "add-secret") => watches::add_secret(context, None).await,
        (Page::Watch(id), "revoke") => watches::revoke(context, Some(*id)).await,
        (Page::Watches, "revoke") => watches::revoke(context, None).await,
        (Page::Transfer, "preview" | "import") => transfer::import(context).await,
        (Page::Account, "password") => accounts::set_password(context).await,
        (Page::Account, "role") => accounts::set_role(context).await,
        (Page::Account, "remove") => accounts::remove(context).await,
        (Page::Accounts, "add-account") => accounts::add(context).await,
        (Page::SignOut, _) => Ok(session::sign_out(context).await?),
        (Page::Missing, _) => Err(no_page().into()),
        _ => Err(Problem::bad_request("this page has no such form").into()),
    }
}

fn no_page() -> Problem {
    Problem::not_found("there is no page at this address")
}

pub async fn answer<'a>(request: &'a Request<'a>, route: Route<'a>) -> Answer {
    let is_post = form::is_posted(request)?;
    let (page, owner) = find(request, route);
    let visitor = match session::visitor(request, owner.as_ref()).await {
        Err(problem) if problem.status() == StatusCode::UNAUTHORIZED => {
            return match page {
                Page::Missing if owner.is_none() => Err(no_page()),
                _ => session::ask_to_sign_in(request, problem).await,
            };
        }
        visitor => visitor?,
    };
    let mut context = PageContext::new(request, visitor);
    let answer = async {
        context.switch_owner(owner).await?;
        if is_post {
            context.form = Form::read(request, matches!(page, Page::Transfer)).await?;
            match act(&context, &page).await {
                Ok(response) => return Ok(response),
                Err(refusal) => context.refuse(refusal).await?,
            }
        }
        show(&context, &page).await
    };
    answer.await.or_else(|problem| shell::failure_of(&context, problem))
}
