//! Who asks.

use std::net::IpAddr;

use super::{Current, Error, Gateway, Header, Result};
use crate::lists::{Owner, UserId};
use crate::records::{Account, Role};

#[derive(Clone)]
pub enum Caller {
    /// Somebody at the command line, who can read the store anyway.
    Operator,
    /// The gateway itself: pruning, the SIP mirror, watches and the like.
    Server,
    /// Somebody whose credentials fit the account in this header.
    User(Current),
}

impl Gateway {
    /// The header against which a user's credentials are checked. It has no account if there is
    /// no such user. A shared store also says how often sign-ins from `address` have failed.
    pub async fn look_up(&self, user: &UserId, address: Option<IpAddr>) -> Result<Current> {
        self.cache.header(&user.clone().into(), address).await
    }
}

impl Caller {
    pub fn header(&self) -> Option<&Header> {
        match self {
            Self::User(current) => Some(&current.header),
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
}
