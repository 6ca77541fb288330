//! For admins: makes and removes a directory, and says who reads and who edits it.

use askama::Template;

use super::context::{Outcome, PageContext, Refusal};
use super::directories::page_of;
use super::shell::Section;
use crate::directories::{self, Listing};
use crate::gateway::Error;
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::{DocumentName, UserId};

#[derive(Template)]
#[template(path = "directory_settings.html")]
struct Settings<'a> {
    context: &'a PageContext<'a>,
    name: &'a str,
    page: String,
    readers: String,
    editors: Vec<UserId>,
}

pub fn path(context: &PageContext<'_>, name: &DocumentName) -> String {
    links::with(&context.directories(), "name", name.name())
}

pub async fn show(context: &PageContext<'_>, Listing { name, readers, .. }: &Listing) -> Answer {
    let body = Settings {
        context,
        name: name.name(),
        page: page_of(context, name),
        readers: Vec::from_iter(readers.iter().cloned()).join(", "),
        editors: directories::editors(&context.admin()?, name).await?,
    };
    context.page(Section::Directories, &format!("Settings of {}", name.name()), &body)
}

fn readers(context: &PageContext<'_>) -> Result<Vec<String>, Refusal> {
    let field = context.form.field("readers");
    let domains = field.typed.split([',', ';', ' ']).filter(|domain| !domain.is_empty());
    let domains: Vec<_> = domains.map(|domain| domain.trim_start_matches('@').to_owned()).collect();
    match domains.iter().find(|domain| !UserId::is_domain(domain)) {
        Some(bad) => {
            Err(field.error(format!("{bad:?} is not a domain such as example.com")).into())
        }
        None => Ok(domains),
    }
}

pub async fn submit(context: &PageContext<'_>) -> Outcome {
    let (form, admin) = (&context.form, context.admin()?);
    let in_field = |name| move |error: Error| Refusal::from(error).in_field(name);
    if context.sent("add-directory") {
        let name = directories::name(form.get("name").trim()).map_err(in_field("name"))?;
        directories::add(&admin, &name, &readers(context)?).await.map_err(in_field("name"))?;
        return context.done(&path(context, &name), "directory");
    }
    let name = directories::name(&context.query("name"))?;
    let user =
        |field| context.request.gateway.settings.user(form.get(field).trim()).map_err(Error::from);
    let notice = match form.get("do") {
        "readers" => {
            directories::set_readers(&admin, &name, &readers(context)?).await.map(|_| "saved")?
        }
        "grant" => {
            let editor = user("editor").map_err(in_field("editor"))?;
            directories::grant(&admin, &name, &editor).await.map_err(in_field("editor"))?;
            "granted"
        }
        "revoke" => {
            directories::revoke(&admin, &name, &user("user")?).await.map(|_| "ungranted")?
        }
        "remove" if form.get("confirm").trim() != name.name() => {
            let cause = format!("to remove this directory, type {}", name.name());
            return Err(form.field("confirm").error(cause).into());
        }
        "remove" => {
            directories::remove(&admin, &name).await?;
            return context.done(&context.directories(), "directory-removed");
        }
        _ => return Err(Problem::bad_request("this page has no such form").into()),
    };
    context.done(&path(context, &name), notice)
}
