//! Browser sessions. A session is a signed ticket that the browser keeps in a cookie, so every
//! gateway on the store accepts it. The store records only sign-outs.

use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use super::manage::site_key;
use crate::gateway::{Caller, Error, Gateway, Header, Load, Result, Scope, Transaction};
use crate::lists::{Stamp, UserId};
use crate::records::{Session, SignOuts};

const MAX_SIGN_OUTS: usize = 200;

impl Session {
    pub const SECONDS: u64 = 14 * 86_400;

    fn is_over(self, now: Stamp) -> bool {
        now.seconds().saturating_sub(self.began.seconds()) > Self::SECONDS
    }
}

impl SignOuts {
    fn add(&mut self, session: Session, now: Stamp) {
        self.ended.retain(|ended| !ended.is_over(now));
        self.ended.push(session);
        self.ended.sort_unstable();
        if self.ended.len() > MAX_SIGN_OUTS {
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
        let signer = Hmac::new_from_slice(&site_key(gateway).await?)?;
        Ok(Self { gateway: gateway.clone(), signer })
    }

    /// The signature covers the account's id and the time at which its password was set. So a new
    /// password, or a new account with the same name, invalidates it.
    fn sign(&self, purpose: &str, header: &Header, session: Option<Session>) -> String {
        let since = header.account.as_ref().map(|account| account.secret_since).unwrap_or_default();
        let (began, nonce) = session.map_or((0, 0), |session| (session.began.0, session.nonce));
        let message =
            format!("{purpose} {} {} {} {began} {nonce}", header.owner, header.id(), since.0);
        let signature = self.signer.clone().chain_update(message).finalize();
        BASE64_URL_SAFE_NO_PAD.encode(signature.into_bytes())
    }

    /// The ticket of a new session for the owner of `header`, whose password has been checked.
    pub fn begin(&self, header: &Header) -> String {
        self.ticket(header, Session { began: Stamp::now(), nonce: rand::random() })
    }

    // ticket = base64url(user) "." began "." nonce "." signature
    fn ticket(&self, header: &Header, session: Session) -> String {
        let user = BASE64_URL_SAFE_NO_PAD.encode(header.owner.as_str());
        let signature = self.sign("session", header, Some(session));
        format!("{user}.{}.{}.{signature}", session.began.0, session.nonce)
    }

    /// The caller and the session, if the ticket is ours and still good.
    pub async fn resume(&self, ticket: &str) -> Result<Option<(Caller, Session)>> {
        let Some((user, session)) = read(ticket) else { return Ok(None) };
        let current = self.gateway.look_up(&user, None).await?;
        let expected = self.ticket(&current.header, session);
        let is_ours = bool::from(expected.as_bytes().ct_eq(ticket.as_bytes()));
        if !is_ours || current.header.account.is_none() || session.is_over(Stamp::now()) {
            return Ok(None);
        }
        let caller = Caller::User(current, Some(session));
        let reader =
            self.gateway.access(&caller, &user.into(), Scope::Everything)?.reader().await?;
        // A snapshot is refused to a session that has signed out.
        match reader.snapshot(&Load::NONE).await {
            Err(Error::AccountChanged) => Ok(None),
            snapshot => snapshot.map(|_| Some((caller, session))),
        }
    }

    pub async fn end(&self, caller: &Caller, session: Session) -> Result<()> {
        let end = move |transaction: &mut Transaction<'_>| {
            let mut ended: SignOuts = transaction.snapshot().get(&[])?.unwrap_or_default();
            ended.add(session, Stamp::now());
            transaction.put(&[], &ended)
        };
        let access = self.gateway.access(caller, &caller.owner(), Scope::Everything)?;
        access.account_writer()?.write(Load::NONE, end).await
    }

    /// The CSRF token that a form must carry. `session` is `None` for a browser that sends its
    /// password with each request.
    pub fn form_token(&self, header: &Header, session: Option<Session>) -> String {
        self.sign("form", header, session)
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
        assert_eq!(ended.ended.len(), MAX_SIGN_OUTS);
    }
}
