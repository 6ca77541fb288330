//! Who asks.

use std::net::IpAddr;

use super::{Current, Error, Gateway, Header, Load, Result, UserSnapshot};
use crate::lists::{Owner, UserId};
use crate::records::{Account, Role, Session, SignOuts};

#[derive(Clone)]
pub enum Caller {
    /// Somebody at the command line, who can read the store anyway.
    Operator,
    /// The gateway itself: pruning, the SIP mirror, watches and the like.
    Server,
    /// Somebody whose credentials fit the account in this header, with their session if they
    /// came by one.
    User(Current, Option<Session>),
}

impl Gateway {
    /// The header against which a user's credentials are checked. It has no account if there is
    /// no such user. A shared store also says how often sign-ins from `address` have failed.
    pub async fn look_up(&self, user: &UserId, address: Option<IpAddr>) -> Result<Current> {
        self.cache.header(&user.clone().into(), address).await
    }

    /// The owner that a caller means by a name in a path. A phone that signs in with its account's
    /// name in another case also builds its paths that way.
    pub async fn owner_meant(&self, caller: &Caller, named: &Owner) -> Result<Owner> {
        match caller.user().zip(named.user()) {
            Some((own, other)) if own != other && own.is_like(other) => {
                let is_free = Box::pin(self.look_up(other, None)).await?.header.account.is_none();
                Ok(if is_free { caller.owner() } else { named.clone() })
            }
            _ => Ok(named.clone()),
        }
    }

    /// Fails if the caller has lost the account, the password, the role or the session that they
    /// signed in with.
    pub async fn confirm(&self, caller: &Caller) -> Result<()> {
        let Caller::User(own, session) = caller else { return Ok(()) };
        let latest = self.cache.header(&own.header.owner, None).await?.header;
        caller.confirm(&latest)?;
        match session {
            Some(_) => caller.confirm_session(&*self.cache.snapshot(&latest, &Load::NONE).await?),
            None => Ok(()),
        }
    }

    /// The same check of the account against what is in memory, for a write that cannot wait.
    pub(super) fn confirm_cached(&self, caller: &Caller) -> Result<()> {
        let Some(own) = caller.header() else { return Ok(()) };
        let is_later = |cached: &Header| cached.version > own.version || cached.account.is_none();
        let later = self.cache.cached_header(&own.owner).filter(|cached| is_later(cached));
        later.map_or(Ok(()), |later| caller.confirm(&later))
    }
}

impl Caller {
    pub fn header(&self) -> Option<&Header> {
        match self {
            Self::User(current, _) => Some(&current.header),
            Self::Operator | Self::Server => None,
        }
    }

    pub fn user(&self) -> Option<&UserId> {
        self.header()?.owner.user()
    }

    pub fn role(&self) -> Role {
        let role_of = |header: &Header| header.account.as_ref().map_or(Role::User, |a| a.role);
        self.header().map_or(Role::Admin, role_of)
    }

    /// The owner of the caller's own data.
    pub fn owner(&self) -> Owner {
        self.header().map_or(Owner::Global, |header| header.owner.clone())
    }

    pub fn is(&self, owner: &Owner) -> bool {
        self.header().is_some_and(|header| header.owner == *owner)
    }

    /// Fails if `latest` is the caller's own header, and their account has been removed, made
    /// anew, or given another password or role since they signed in.
    pub(super) fn confirm(&self, latest: &Header) -> Result<()> {
        let grant = |header: &Header| {
            header.account.as_deref().map(|a: &Account| (a.id, a.secret_since, a.role))
        };
        match self.header().filter(|own| own.owner == latest.owner) {
            Some(own) if grant(own) != grant(latest) => Err(Error::AccountChanged),
            _ => Ok(()),
        }
    }

    /// Fails if `latest` is the caller's own data, and they have signed out of their session.
    pub(super) fn confirm_session(&self, latest: &UserSnapshot) -> Result<()> {
        let Self::User(_, Some(session)) = self else { return Ok(()) };
        let ended = if self.is(&latest.owner) { latest.get::<SignOuts>(&[])? } else { None };
        match ended.is_some_and(|ended| ended.include(*session)) {
            true => Err(Error::AccountChanged),
            false => Ok(()),
        }
    }
}
