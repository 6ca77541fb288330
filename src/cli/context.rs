//! What a task runs against.

use std::sync::Arc;

use crate::gateway::{self, Access, Caller, Gateway, Scope};
use crate::http::Links;
use crate::lists::Owner;

/// The running server's gateway and settings if there is a server, or else the command's own.
#[derive(Clone)]
pub struct Context {
    pub gateway: Arc<Gateway>,
    pub links: Links,
}

impl Context {
    /// The operator's access to the data of a user, named in any spelling.
    pub fn access(&self, user: &str) -> gateway::Result<Access> {
        let owner = self.gateway.settings.user(user)?.into();
        self.gateway.access(&Caller::Operator, &owner, Scope::Everything)
    }

    /// Whether a URL that names this `user`, or a directory if it names none, can be `owner`'s.
    pub fn is_own_or_shared(&self, user: Option<&str>, owner: &Owner) -> gateway::Result<bool> {
        let user = user.map(|user| self.gateway.settings.user(user)).transpose()?;
        Ok(user.is_none_or(|user| owner.user() == Some(&user)))
    }
}
