//! Adds accounts from a CSV file, and shows their generated passwords once.

use askama::Template;

use super::context::{Outcome, PageContext, Refusal};
use super::rows;
use super::shell::{Section, sentence};
use crate::accounts::manage;
use crate::forms::accounts::{self, NewAccounts};
use crate::http::problem::Problem;
use crate::lists::UserId;
use crate::records::Role;

#[derive(Template)]
#[template(path = "new_accounts.html")]
struct Page<'a> {
    context: &'a PageContext<'a>,
    /// Each with its password.
    added: Vec<(UserId, Role, String)>,
    /// Each with the cause.
    refused: Vec<(UserId, String)>,
    unused_columns: Vec<String>,
}

/// Each account is a write of its own. The page follows whatever fails, because it alone has the
/// passwords of those that were added.
pub async fn add(context: &PageContext<'_>) -> Outcome {
    let admin = context.admin()?;
    let no_file = || Refusal::from(Problem::bad_request("choose a file")).in_field("file");
    let (_, bytes) = context.form.chosen_file().ok_or_else(no_file)?;
    let NewAccounts { accounts, unused_columns } =
        accounts::read(bytes, &context.request.gateway.settings)
            .map_err(|error| Refusal::from(error).in_field("file"))?;
    let mut body = Page { context, added: Vec::new(), refused: Vec::new(), unused_columns };
    for (user, role) in accounts {
        let password = manage::random_password();
        match manage::add_user(&admin, &user, role, &password).await {
            Ok(()) => body.added.push((user, role, password)),
            Err(error) => body.refused.push((user, sentence(Problem::from(error).detail()))),
        }
    }
    Ok(context.page(Section::Accounts, "New accounts", &body)?)
}
