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
    /// Whether every commit on top of this version will be dated in a later second than it.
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
    /// The failures are those from `address`. Calls that wait together share one query.
    async fn check_version(&self, owner: &Owner, address: Option<IpAddr>) -> Result<VersionCheck>;

    /// Counts a failed sign-in. The first one opens a window of this length.
    async fn count_failure(
        &self,
        owner: &Owner,
        address: Option<IpAddr>,
        window: Duration,
    ) -> Result<Failures>;

    /// The key as last seen. A store that forgets the spent nonces makes a new one.
    fn nonce_key(&self) -> NonceKey;

    async fn refresh_nonce_key(&self) -> Result<NonceKey>;

    /// Says whether `key` is still the key and nobody has spent this count of the nonce. That is
    /// remembered for at least `memory`.
    async fn spend_nonce(
        &self,
        key: &NonceKey,
        nonce: &[u8],
        count: u32,
        memory: Duration,
    ) -> Result<bool>;
}
