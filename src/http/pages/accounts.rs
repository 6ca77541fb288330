//! One's own password and, for admins, everybody's accounts.

use actix_web::http::StatusCode;
use askama::Template;
use clap::ValueEnum;

use super::context::{Outcome, PageContext, Refusal};
use super::paging::Paged;
use super::rows::Row;
use super::session;
use super::shell::Section;
use super::tree::Choice;
use crate::accounts::manage::{self, SecretUrls};
use crate::gateway::{Admin, Error};
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::UserId;
use crate::records::Role;

const MIN_PASSWORD_CHARS: usize = 8;

const ROLES: [(Role, &str); 3] = [
    (Role::User, "User: their own lists"),
    (Role::Admin, "Admin: everything"),
    (Role::Rls, "List server: reads all lists"),
];

#[derive(Template)]
#[template(path = "account.html")]
struct Account<'a> {
    context: &'a PageContext<'a>,
    role: Role,
}

#[derive(Template)]
#[template(path = "accounts.html")]
struct Accounts<'a> {
    context: &'a PageContext<'a>,
    rows: Paged<Row>,
}

fn roles() -> Vec<Choice> {
    ROLES.into_iter().map(|(role, label)| Choice::new(role, label)).collect()
}

pub fn show(context: &PageContext<'_>) -> Answer {
    let role = context.snapshot.account.as_ref().map_or(Role::User, |account| account.role);
    let section = if context.is_own() { Section::None } else { Section::Accounts };
    context.page(section, "Account", &Account { context, role })
}

pub async fn show_all(context: &PageContext<'_>) -> Answer {
    let admin = context.admin()?;
    let words = context.query("q").to_lowercase();
    let mut users = manage::user_names(&admin, usize::MAX).await?;
    users.retain(|user| user.as_str().to_lowercase().contains(&words));
    let marked = users.iter().position(|user| user.as_str() == context.query("at"));
    let Paged { items: users, pager } = Paged::of(context, users, marked);
    let mut items = Vec::new();
    for user in users {
        let Some(role) = manage::role_of(&admin, &user).await? else { continue };
        items.push(Row {
            title: user.to_string(),
            is_marked: user.as_str() == context.query("at"),
            href: Some(context.ui_of(&user.into(), "account")),
            aside: role.to_string(),
            ..Row::default()
        });
    }
    context.page(Section::Accounts, "Accounts", &Accounts { context, rows: Paged { items, pager } })
}

fn role(context: &PageContext<'_>) -> Result<Role, Problem> {
    Role::from_str(context.form.get("role"), false)
        .map_err(|_| Problem::bad_request("choose a role"))
}

fn new_password<'a>(context: &'a PageContext<'_>) -> Result<&'a str, Refusal> {
    let password = context.form.get("new-password");
    if password.chars().count() < MIN_PASSWORD_CHARS {
        let cause = format!("the password needs at least {MIN_PASSWORD_CHARS} characters");
        return Err(context.form.field("new-password").error(cause).into());
    }
    Ok(password)
}

fn user<'a>(context: &'a PageContext<'_>) -> Result<&'a UserId, Problem> {
    context.snapshot.owner.user().ok_or_else(|| Problem::not_found("there is no such user"))
}

/// Refuses an admin's change to their own account, so that the last admin cannot lock everybody
/// out.
fn admin_of_another(context: &PageContext<'_>) -> Result<Admin, Problem> {
    let admin = context.admin()?;
    match context.is_own() {
        true => Err(Problem::new(
            StatusCode::FORBIDDEN,
            "only another admin can make this change to your account",
        )),
        false => Ok(admin),
    }
}

pub async fn add(context: &PageContext<'_>) -> Outcome {
    let gateway = context.request.gateway;
    let form = &context.form;
    let in_name = |error: Error| Refusal::from(error).in_field("user");
    let user = gateway.settings.user(form.get("user").trim()).map_err(|e| in_name(e.into()))?;
    let admin = context.admin()?;
    manage::add_user(&admin, &user, role(context)?, new_password(context)?)
        .await
        .map_err(in_name)?;
    context.done(&links::with(&context.action(), "at", user), "account")
}

/// One's own password is changed only with the old one, since a browser may be left open.
pub async fn set_password(context: &PageContext<'_>) -> Outcome {
    let request = context.request;
    let form = &context.form;
    let user = user(context)?;
    let password = new_password(context)?;
    if password != form.get("again") {
        return Err(form.field("again").error("the two new passwords differ").into());
    }
    if context.is_own()
        && session::check_password(request, user.as_str(), form.get("password")).await?.is_none()
    {
        let wrong = Problem::new(StatusCode::FORBIDDEN, "the present password is wrong");
        return Err(Refusal::from(wrong).in_field("password"));
    }
    let (urls, notice) = match form.has("revoke-urls") {
        true => (SecretUrls::Revoke, "password-and-urls"),
        false => (SecretUrls::Keep, "password"),
    };
    manage::set_password(&context.reader.access().account_writer()?, password, urls).await?;
    if !context.is_own() {
        return context.done(&context.action(), notice);
    }
    let path = links::with(&context.action(), "done", notice);
    Ok(session::renew(request, user, password, &path).await?)
}

pub async fn set_role(context: &PageContext<'_>) -> Outcome {
    let admin = admin_of_another(context)?;
    manage::set_role(&admin, user(context)?, role(context)?).await?;
    context.done(&context.action(), "role")
}

pub async fn remove(context: &PageContext<'_>) -> Outcome {
    let admin = admin_of_another(context)?;
    let user = user(context)?;
    if context.form.get("confirm").trim() != user.as_str() {
        let cause = format!("to remove this account, type {user}");
        return Err(context.form.field("confirm").error(cause).into());
    }
    manage::remove_user(&admin, user).await?;
    context.done(&format!("{}/ui/accounts", context.root), "removed")
}
