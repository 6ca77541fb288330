//! What a store adds when several gateways use it at once.

use std::net::IpAddr;
use std::time::Duration;

use async_trait::async_trait;

use super::{Result, Version};
use crate::lists::Owner;

/// An owner's current version and count of failed sign-ins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VersionCheck {
    pub version: Version,
    /// Whether every later commit will be dated in a later second than this version. Only then is
    /// the version's time safe to send as `Last-Modified`, which counts whole seconds.
    pub is_sealed: bool,
    pub failures: Failures,
}

/// The failed sign-ins to one account from one address, in the present window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Failures {
    pub count: u32,
    /// What is left of the window.
    pub left: Duration,
}

/// Signs Digest nonces.
pub type NonceKey = [u8; 32];

#[async_trait]
pub trait Shared: Send + Sync {
    /// Returns the owner's latest version, and their failed sign-ins from `address`. Calls that
    /// wait together share one query.
    async fn check_version(&self, owner: &Owner, address: Option<IpAddr>) -> Result<VersionCheck>;

    /// Counts a failed sign-in. The first one opens a window of this length.
    async fn count_failure(
        &self,
        owner: &Owner,
        address: Option<IpAddr>,
        window: Duration,
    ) -> Result<Failures>;

    /// Returns the cached key. A store that loses its record of spent nonces makes a new key.
    fn nonce_key(&self) -> NonceKey;

    async fn refresh_nonce_key(&self) -> Result<NonceKey>;

    /// Marks this count of the nonce as used, for at least `memory`. Returns false if it was used
    /// before, or if `key` is no longer the current key.
    async fn spend_nonce(
        &self,
        key: &NonceKey,
        nonce: &[u8],
        count: u32,
        memory: Duration,
    ) -> Result<bool>;
}
