//! Adding, changing and removing accounts.

use std::sync::Arc;

use rand::distr::{Alphanumeric, SampleString};
use uuid::Uuid;

use crate::gateway::{Admin, Error, Gateway, Load, Result, Transaction, Writer, claims};
use crate::lists::{Owner, UserId};
use crate::records::{Account, Role, Secret, SiteKey};
use crate::tokens;

pub fn random_password() -> String {
    Alphanumeric.sample_string(&mut rand::rng(), 20)
}

pub fn create_account(
    transaction: &mut Transaction<'_>,
    user: &UserId,
    role: Role,
    secret: Secret,
) -> Result<()> {
    if transaction.snapshot().account.is_some() {
        return Err(Error::Conflict(format!("the user {user} exists already")));
    }
    claims::claim_address(transaction, user)?;
    let created = transaction.tick();
    transaction
        .put(&[], &Account { id: Uuid::new_v4(), role, created, secret, secret_since: created })
}

pub fn change_account(
    transaction: &mut Transaction<'_>,
    change: impl FnOnce(&mut Account),
) -> Result<()> {
    transaction.snapshot().check_exists()?;
    let Some(mut account) = transaction.snapshot().account.as_deref().cloned() else {
        return Ok(());
    };
    change(&mut account);
    transaction.put(&[], &account)
}

pub fn set_secret(transaction: &mut Transaction<'_>, secret: Secret) -> Result<()> {
    let since = transaction.tick();
    change_account(transaction, |account| (account.secret, account.secret_since) = (secret, since))
}

async fn hash_password(writer: &Writer, password: &str) -> Result<(UserId, Secret)> {
    let no_user = || Error::NotFound("there is no such user".into());
    let user = writer.owner().user().cloned().ok_or_else(no_user)?;
    let (settings, password) = (writer.gateway().settings.clone(), password.to_owned());
    let hash = move || Secret::new(&user, &password, &settings).map(|secret| (user, secret));
    writer.gateway().workers.run_heavy(writer.owner(), hash).await?
}

pub async fn add_user(admin: &Admin, user: &UserId, role: Role, password: &str) -> Result<()> {
    let writer = admin.creator(&user.clone().into());
    let (user, secret) = hash_password(&writer, password).await?;
    writer.write(Load::NONE, move |new| create_account(new, &user, role, secret.clone())).await
}

/// What a new password does to the user's secret URLs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SecretUrls {
    Keep,
    Revoke,
}

pub async fn set_password(writer: &Writer, password: &str, urls: SecretUrls) -> Result<()> {
    let (_, secret) = hash_password(writer, password).await?;
    let set = move |transaction: &mut Transaction<'_>| {
        if urls == SecretUrls::Revoke {
            tokens::revoke_where(transaction, |_| true)?;
        }
        set_secret(transaction, secret.clone())
    };
    writer.write(Load::NONE, set).await
}

pub async fn set_role(admin: &Admin, user: &UserId, role: Role) -> Result<()> {
    let writer = admin.access(&user.clone().into()).writer()?;
    writer.write(Load::NONE, move |edit| change_account(edit, |account| account.role = role)).await
}

/// Removes an account with all its data, and frees its service URIs.
pub async fn remove_user(admin: &Admin, user: &UserId) -> Result<()> {
    let erase = |transaction: &mut Transaction<'_>| {
        transaction.erase();
        Ok(())
    };
    admin.access(&user.clone().into()).writer()?.write(Load::NONE, erase).await
}

/// The names of the first `limit` users, in order.
pub async fn user_names(admin: &Admin, limit: usize) -> Result<Vec<UserId>> {
    // One of the owners may be the global tree.
    let owners = admin.store().owners("", limit.saturating_add(1)).await?;
    Ok(owners.iter().filter_map(Owner::user).take(limit).cloned().collect())
}

/// Returns the user's role, or `None` if the user has been removed meanwhile.
pub async fn role_of(admin: &Admin, user: &UserId) -> Result<Option<Role>> {
    match admin.access(&user.clone().into()).reader().await {
        Err(Error::NotFound(_)) => Ok(None),
        reader => Ok(reader?.header().account.as_ref().map(|account| account.role)),
    }
}

/// The secret that all gateways on this store share. The first to ask makes it.
pub async fn site_key(gateway: &Arc<Gateway>) -> Result<[u8; 32]> {
    let find = |transaction: &mut Transaction<'_>| match transaction.snapshot().get(&[])? {
        Some(SiteKey { key }) => Ok(key),
        None => {
            let key = rand::random();
            transaction.put(&[], &SiteKey { key }).map(|()| key)
        }
    };
    gateway.as_server(&Owner::Global).writer()?.write(Load::NONE, find).await
}
