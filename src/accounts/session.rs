//! Sessions of browsers. A session is a signed ticket that the browser keeps, so every gateway on
//! the store honours it; only its early end is stored.

use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::gateway::records::{Record, space};
use crate::gateway::{Caller, Gateway, Home, Result, Transaction};
use crate::lists::{Stamp, UserId};

const MOST_SIGN_OUTS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Session {
    began: Stamp,
    nonce: u64,
}

impl Session {
    pub const SECONDS: u64 = 14 * 86_400;

    fn is_over(self, now: Stamp) -> bool {
        now.seconds().saturating_sub(self.began.seconds()) > Self::SECONDS
    }
}

/// The sessions of one user that ended before their time.
#[derive(Default, Serialize, Deserialize)]
pub struct SignOuts {
    /// Every session up to this one has ended, which keeps the record small.
    through: Option<Session>,
    /// Oldest first.
    ended: Vec<Session>,
}

impl Record for SignOuts {
    const SPACE: u8 = space::SIGN_OUT;
}

impl SignOuts {
    fn include(&self, session: Session) -> bool {
        Some(session) <= self.through || self.ended.contains(&session)
    }

    fn add(&mut self, session: Session, now: Stamp) {
        self.ended.retain(|ended| !ended.is_over(now));
        self.ended.push(session);
        self.ended.sort_unstable();
        if self.ended.len() > MOST_SIGN_OUTS {
            self.through = self.through.max(Some(self.ended.remove(0)));
        }
    }
}

pub struct Sessions {
    gateway: Arc<Gateway>,
    signer: Hmac<Sha256>,
}

impl Sessions {
    pub async fn new(gateway: &Arc<Gateway>) -> anyhow::Result<Self> {
        let signer = Hmac::new_from_slice(&gateway.site_key().await?)?;
        Ok(Self { gateway: gateway.clone(), signer })
    }

    /// The account and the date of its password are signed too, so a new one voids the signature.
    fn sign(&self, purpose: &str, home: &Home, session: Option<Session>) -> String {
        let since = home.account.as_ref().map(|account| account.secret_since).unwrap_or_default();
        let (began, nonce) = session.map_or((0, 0), |session| (session.began.0, session.nonce));
        let message = format!("{purpose} {} {} {} {began} {nonce}", home.owner, home.id(), since.0);
        let signature = self.signer.clone().chain_update(message).finalize();
        BASE64_URL_SAFE_NO_PAD.encode(signature.into_bytes())
    }

    /// The ticket of a new session for the owner of `home`, whose password has been checked.
    pub fn begin(&self, home: &Home) -> String {
        self.ticket(home, Session { began: Stamp::now(), nonce: rand::random() })
    }

    // ticket = base64url(user) "." began "." nonce "." signature
    fn ticket(&self, home: &Home, session: Session) -> String {
        let user = BASE64_URL_SAFE_NO_PAD.encode(home.owner.as_str());
        let signature = self.sign("session", home, Some(session));
        format!("{user}.{}.{}.{signature}", session.began.0, session.nonce)
    }

    /// The user's data and the session, if the ticket is ours and still good.
    pub async fn resume(&self, ticket: &str) -> Result<Option<(Arc<Home>, Session)>> {
        let Some((user, session)) = read(ticket) else { return Ok(None) };
        let home = self.gateway.home(&user.into()).await?;
        let is_ours = bool::from(self.ticket(&home, session).as_bytes().ct_eq(ticket.as_bytes()));
        let is_good = is_ours
            && home.account.is_some()
            && !session.is_over(Stamp::now())
            && !home.get::<SignOuts>(&[])?.is_some_and(|ended| ended.include(session));
        Ok(is_good.then_some((home, session)))
    }

    pub async fn end(&self, caller: &Caller, session: Session) -> Result<()> {
        let end = move |transaction: &mut Transaction<'_>| {
            transaction.home().check_exists()?;
            let mut ended: SignOuts = transaction.home().get(&[])?.unwrap_or_default();
            ended.add(session, Stamp::now());
            transaction.put(&[], &ended)
        };
        self.gateway.transact(caller, &caller.owner(), end).await
    }

    /// What a form must carry to show that it came from one of our pages. A browser that sends
    /// its password with each request has no session.
    pub fn form_token(&self, home: &Home, session: Option<Session>) -> String {
        self.sign("form", home, session)
    }
}

fn read(ticket: &str) -> Option<(UserId, Session)> {
    let mut parts = ticket.split('.');
    let user = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(parts.next()?).ok()?).ok()?;
    let (began, nonce) = (Stamp(parts.next()?.parse().ok()?), parts.next()?.parse().ok()?);
    Some((UserId::parse(&user, None).ok()?, Session { began, nonce }))
}

#[cfg(test)]
mod tests {
    use super::*;

    const DAY: u64 = 86_400_000_000;

    fn begun_at(micros: u64) -> Session {
        Session { began: Stamp(micros), nonce: 7 }
    }

    #[test]
    fn a_session_lasts_fourteen_days() {
        assert!(!begun_at(DAY).is_over(Stamp(15 * DAY)));
        assert!(begun_at(DAY).is_over(Stamp(15 * DAY + 1_000_000)));
    }

    #[test]
    fn no_number_of_sign_outs_revives_a_session_or_grows_the_record() {
        let mut ended = SignOuts::default();
        (1..=1000).for_each(|micros| ended.add(begun_at(micros), Stamp(DAY)));
        assert!((1..=1000).all(|micros| ended.include(begun_at(micros))));
        assert!(!ended.include(begun_at(1001)));
        assert_eq!(ended.ended.len(), MOST_SIGN_OUTS);
    }
}
