//! The sample user and the sample directory of `serve --demo`.

use std::sync::Arc;

use crate::accounts::{manage, random_password};
use crate::directories;
use crate::documents::native;
use crate::gateway::{Admin, Caller, Error, Gateway, Precondition};
use crate::http::Links;
use crate::lists::{DocumentName, Owner, Usage, UserId};
use crate::records::Role;

pub const DOMAIN: &str = "example.com";

const DOCUMENTS: [(Usage, &str); 2] = [
    (Usage::ResourceLists, include_str!("../../examples/resource-lists.xml")),
    (Usage::RlsServices, include_str!("../../examples/rls-services.xml")),
];

const DIRECTORY: (&str, &str) = ("staff", include_str!("demo-directory.xml"));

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
            add_directory(&admin, &user).await?;
            format!("  password: {password}")
        }
    };
    Ok(format!("Open {}/introspection and sign in as {user}\n{password}\n", links.base))
}

/// A directory of that name may be real, so it is left alone.
async fn add_directory(admin: &Admin, editor: &UserId) -> anyhow::Result<()> {
    let (name, source) = (directories::name(DIRECTORY.0)?, DIRECTORY.1);
    match directories::add(admin, &name, &[]).await {
        Err(Error::Conflict(_)) => return Ok(()),
        added => added?,
    }
    let writer = admin.access(&Owner::Global).writer()?;
    native::put(&writer, name.clone(), source.into(), Precondition::default()).await?;
    Ok(directories::grant(admin, &name, editor).await?)
}
