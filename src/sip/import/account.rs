//! Makes an account of a subscriber.

use std::sync::Arc;

use super::Import;
use super::report::{Outcome, RowResult};
use crate::accounts::manage::{create_account, set_secret};
use crate::gateway::{Load, Result, Transaction};
use crate::lists::UserId;
use crate::records::sip::Imports;
use crate::records::{Role, Secret};
use crate::sip::subscribers::Subscriber;
use crate::sip::xcap;

impl Import {
    fn user_of(&self, subscriber: &Subscriber) -> anyhow::Result<UserId> {
        let domain = self.gateway.settings.domain.as_deref();
        xcap::user(&subscriber.username, &subscriber.domain, domain)
    }

    /// The keys by which `schedule` orders this row among others. The only key is the user's name
    /// in lower case, so names that differ only in case are imported in order.
    pub(super) fn subscriber_keys(&self, subscriber: &Subscriber) -> Vec<String> {
        self.user_of(subscriber).iter().map(|user| user.as_str().to_lowercase()).collect()
    }

    pub(super) async fn subscriber(&self, subscriber: &Arc<Subscriber>) -> RowResult {
        let user = self.user_of(subscriber)?;
        let (settings, realm) = (self.gateway.settings.clone(), self.settings.realm.clone());
        let (source, name) = (subscriber.clone(), user.clone());
        let derive = move || source.secret(&name, realm.as_deref(), &settings);
        let (secret, remark) = match self.gateway.settings.no_digest {
            true => self.gateway.workers.run_heavy(&user.clone().into(), derive).await??,
            false => derive()?,
        };
        let owner = user.clone().into();
        let store =
            move |transaction: &mut Transaction<'_>| import_secret(transaction, &user, &secret);
        let outcome = self.write(&owner, Load::NONE, 0, store).await?;
        let remark = remark.filter(|_| outcome != Outcome::Unchanged);
        Ok((outcome, remark.iter().map(ToString::to_string).collect()))
    }
}

/// Adds the account, or follows a change of password. A password that was set here stays, and so
/// does an Argon2 hash, which cannot be compared with the subscriber's.
pub fn import_secret(tx: &mut Transaction<'_>, user: &UserId, secret: &Secret) -> Result<Outcome> {
    let mut imports = Imports::of(tx.snapshot())?;
    let outcome = match tx.snapshot().account.clone() {
        None => {
            create_account(tx, user, Role::User, secret.clone())?;
            Outcome::Added
        }
        Some(account)
            if imports.password == Some(account.secret_since)
                && matches!(account.secret, Secret::Digest(_))
                && account.secret != *secret =>
        {
            set_secret(tx, secret.clone())?;
            Outcome::Updated
        }
        Some(_) => return Ok(Outcome::Unchanged),
    };
    imports.password = tx.snapshot().account.as_ref().map(|account| account.secret_since);
    tx.put(&[], &imports).map(|()| outcome)
}
