//! The sample user of `serve --demo`.

use std::sync::Arc;

use crate::accounts::{manage, random_password};
use crate::documents::native;
use crate::gateway::{Caller, Error, Gateway, Precondition};
use crate::http::Links;
use crate::lists::{DocumentName, Owner, Usage, UserId};
use crate::records::Role;

pub const DOMAIN: &str = "example.com";

const DOCUMENTS: [(Usage, &str); 2] = [
    (Usage::ResourceLists, include_str!("../../examples/resource-lists.xml")),
    (Usage::RlsServices, include_str!("../../examples/rls-services.xml")),
];

/// Adds the sample user unless she exists. Returns the URL and sign-in details to print.
pub async fn install(gateway: &Arc<Gateway>, links: &Links) -> anyhow::Result<String> {
    let admin = gateway.admin(&Caller::Operator)?;
    let user = UserId::parse("alice", Some(DOMAIN))?;
    let owner = Owner::User(user.clone());
    let password = random_password();
    let password = match manage::add_user(&admin, &user, Role::User, &password).await {
        Err(Error::Conflict(_)) => {
            format!("  her password is unchanged; `rosterpub user passwd {user}` sets one")
        }
        added => {
            added?;
            for (usage, source) in DOCUMENTS {
                let name = DocumentName::index(usage);
                let always = Precondition::default();
                native::put(&admin.access(&owner).writer()?, name, source.into(), always).await?;
            }
            format!("  password: {password}")
        }
    };
    Ok(format!("Open {}/introspection and sign in as {user}\n{password}\n", links.base))
}
