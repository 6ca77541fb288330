//! Makes an account of a subscriber.

use std::sync::Arc;

use super::Import;
use super::report::{Outcome, RowResult};
use super::write::{Edit, Source};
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
        self.write(self.subscriber_edit(subscriber).await?).await
    }

    pub(super) async fn subscriber_edit(
        &self,
        subscriber: &Arc<Subscriber>,
    ) -> anyhow::Result<Edit> {
        let user = self.user_of(subscriber)?;
        let (settings, realm) = (self.gateway.settings.clone(), self.settings.realm.clone());
        let column = self.settings.password_column.unwrap_or_default();
        let (source, name) = (subscriber.clone(), user.clone());
        let derive = move || source.secret(&name, realm.as_deref(), column, &settings);
        let owner = user.clone().into();
        let (secret, remark) = match self.gateway.settings.no_digest {
            true => self.gateway.workers.run_heavy(&owner, derive).await??,
            false => derive()?,
        };
        let run = move |transaction: &mut Transaction<'_>| {
            let outcome = import_secret(transaction, &user, &secret)?;
            Ok((outcome, Vec::from_iter(remark.clone().filter(|_| outcome != Outcome::Unchanged))))
        };
        let source = Source::Subscriber(subscriber.id);
        Ok(Edit { source, owner, load: Load::NONE, bytes: 0, run: Box::new(run) })
    }
}

/// Gives the owner of a document an account without a password, and says whether they had none.
pub fn ensure_account(tx: &mut Transaction<'_>) -> Result<bool> {
    let snapshot = tx.snapshot();
    match snapshot.owner.user().filter(|_| snapshot.account.is_none()).cloned() {
        Some(user) => import_secret(tx, &user, &Secret::Digest(Vec::new())).map(|_| true),
        None => Ok(false),
    }
}

/// Adds the account, or follows a change of password. A password that was set here stays, and so
/// does an Argon2 hash, which cannot be compared with the subscriber's.
fn import_secret(tx: &mut Transaction<'_>, user: &UserId, secret: &Secret) -> Result<Outcome> {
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
