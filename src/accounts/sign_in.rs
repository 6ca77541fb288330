//! Checks credentials. An unknown user gets the same answer as a wrong password, after the same
//! amount of hashing, so that nobody can tell which users exist.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use quick_cache::sync::Cache;
use sha2::Sha256;

use super::manage::change_account;
use super::nonces::Nonces;
use super::secret::joined;
use super::throttle::{self, Source, Throttle};
use super::{DigestResponse, random_password};
use crate::gateway::{self, Caller, Current, Gateway, Load, Transaction};
use crate::lists::{Owner, UserId};
use crate::records::{DigestAlgorithm, Secret};
use crate::store::Failures;

pub enum Credentials {
    Password { name: String, password: String },
    Digest(DigestResponse),
}

pub struct Attempt<'a> {
    pub credentials: Credentials,
    pub method: &'a str,
    /// The domain of a name that has none.
    pub domain: Option<&'a str>,
    pub address: Option<IpAddr>,
}

#[derive(Debug)]
pub enum Refusal {
    Wrong,
    /// The password is right, but the nonce is old or used.
    Stale,
    /// Too many failures; try again after this long.
    Throttled(Duration),
    Failed(gateway::Error),
}

impl From<gateway::Error> for Refusal {
    fn from(error: gateway::Error) -> Self {
        Self::Failed(error)
    }
}

pub struct Authenticator {
    gateway: Arc<Gateway>,
    nonces: Nonces,
    throttle: Throttle,
    /// Stands in for the secret of a user who does not exist.
    decoy: Secret,
    /// Caches successful Argon2 checks, which are slow. Each key is a salted SHA-256 of the stored
    /// hash and the password.
    verified: Arc<Cache<[u8; 32], ()>>,
    salt: [u8; 32],
}

impl Authenticator {
    pub fn new(gateway: Arc<Gateway>) -> gateway::Result<Self> {
        let nobody = UserId::parse("nobody@invalid", None)?;
        Ok(Self {
            nonces: Nonces::new(),
            throttle: Throttle::new(gateway.settings.max_failed_sign_ins),
            decoy: Secret::new(&nobody, &random_password(), &gateway.settings)?,
            verified: Cache::new(20_000).into(),
            salt: rand::random(),
            gateway,
        })
    }

    pub fn nonce(&self) -> String {
        self.nonces.issue(self.gateway.shared_sign_ins())
    }

    /// A stronger algorithm than those offered is accepted, and a weaker one is not.
    fn accepts(&self, algorithm: DigestAlgorithm) -> bool {
        let settings = &self.gateway.settings;
        !settings.no_digest
            && (algorithm != DigestAlgorithm::Md5
                || settings.digest_algorithms.contains(&algorithm))
    }

    pub async fn sign_in(&self, attempt: Attempt<'_>) -> Result<Caller, Refusal> {
        let user = match &attempt.credentials {
            Credentials::Password { name, .. } => UserId::parse(name, attempt.domain),
            Credentials::Digest(digest) if !self.accepts(digest.algorithm) => {
                return Err(Refusal::Wrong);
            }
            Credentials::Digest(digest) => UserId::parse(&digest.username, Some(&digest.realm)),
        };
        let user = user.map_err(|_| Refusal::Wrong)?;
        let network = attempt.address.map(throttle::network);
        // All spellings of a name share their guesses.
        let source = (user.to_lower_case(), network);
        let check_throttle =
            || self.throttle.wait(&source).map(Refusal::Throttled).map_or(Ok(()), Err);
        check_throttle()?;
        let mut current = self.gateway.look_up(&user, network).await?;
        if current.header.account.is_none() {
            current = Box::pin(self.look_up_in_any_case(&user, network)).await?;
        }
        if let Some(wait) = self.throttle.wait_after(current.failures) {
            return Err(Refusal::Throttled(wait));
        }
        let header = &current.header;
        let secret = header.account.as_ref().map_or(&self.decoy, |account| &account.secret);
        let is_right = match &attempt.credentials {
            Credentials::Password { password, .. } => {
                self.verify_password(&header.owner, secret, password).await?
            }
            Credentials::Digest(digest) => digest
                .verify(&secret.digest_hashes(&digest.username, &digest.realm), attempt.method),
        };
        // Check again, because concurrent guesses may all have passed the first check before any of
        // them was counted.
        check_throttle()?;
        if !is_right || header.account.is_none() {
            // An unknown name is not logged, because it may be a password typed into the wrong
            // field.
            let user = header.account.as_ref().map(|_| header.owner.as_str());
            let address = attempt.address.map(tracing::field::display);
            tracing::warn!(user, address, "failed sign-in");
            return Err(Box::pin(self.count_failure(source, &header.owner)).await?);
        }
        let shared = self.gateway.shared_sign_ins();
        if let Credentials::Digest(DigestResponse { nonce, count, .. }) = &attempt.credentials
            && !self.nonces.spend(shared, nonce, *count).await.map_err(gateway::Error::from)?
        {
            return Err(Refusal::Stale);
        }
        Ok(Caller::User(current, None))
    }

    /// The header of the one account with this name in any case, or else an empty one.
    async fn look_up_in_any_case(
        &self,
        user: &UserId,
        network: Option<IpAddr>,
    ) -> gateway::Result<Current> {
        if let Some(only) = self.gateway.only_user_like(user).await? {
            return self.gateway.look_up(&only, network).await;
        }
        // A shared store counts the failures of an unknown name under its lower case. That may be
        // one of several accounts that fit, and must then not be signed in to.
        let lower_case = self.gateway.look_up(&user.to_lower_case(), network).await?;
        match lower_case.header.account {
            None => Ok(lower_case),
            Some(_) => self.gateway.look_up(user, network).await,
        }
    }

    async fn count_failure(&self, source: Source, owner: &Owner) -> gateway::Result<Refusal> {
        self.throttle.count_failure(source.clone());
        let Some(shared) = self.gateway.shared_sign_ins() else { return Ok(Refusal::Wrong) };
        let all = shared.count_failure(owner, source.1, throttle::WINDOW).await?;
        let earlier = Failures { count: all.count.saturating_sub(1), ..all };
        Ok(self.throttle.wait_after(earlier).map_or(Refusal::Wrong, Refusal::Throttled))
    }

    async fn verify_password(
        &self,
        owner: &Owner,
        secret: &Secret,
        password: &str,
    ) -> gateway::Result<bool> {
        let Secret::Argon2(hash) = secret else {
            let fits = secret.verify(password);
            if fits && self.gateway.settings.no_digest {
                Box::pin(self.upgrade_to_argon2(owner, secret.clone(), password.into())).await?;
            }
            return Ok(fits);
        };
        let proof: [u8; 32] =
            joined::<Sha256>(&[&self.salt, hash.as_bytes(), password.as_bytes()]).into();
        if self.verified.get(&proof).is_some() {
            return Ok(true);
        }
        let (secret, password, verified) =
            (secret.clone(), password.to_owned(), self.verified.clone());
        // One name's checks run in turn, so a client's many connections need only one hash.
        let verify = move || {
            let is_right = verified.get(&proof).is_some() || secret.verify(&password);
            if is_right {
                verified.insert(proof, ());
            }
            is_right
        };
        Box::pin(self.gateway.workers.run_heavy(owner, verify)).await
    }

    /// With Digest off, replaces Digest hashes by Argon2id once the password is at hand.
    async fn upgrade_to_argon2(
        &self,
        owner: &Owner,
        old: Secret,
        password: Vec<u8>,
    ) -> gateway::Result<()> {
        let new =
            self.gateway.workers.run_heavy(owner, move || Secret::argon2(&password)).await??;
        let replace = move |transaction: &mut Transaction<'_>| {
            change_account(transaction, |account| {
                if account.secret == old {
                    account.secret = new.clone();
                }
            })
        };
        self.gateway.as_server(owner).writer()?.write(Load::NONE, replace).await
    }
}
