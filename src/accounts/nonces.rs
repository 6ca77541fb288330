//! Digest nonces. A nonce is its time of issue and some random bytes, with a signature, so a
//! challenge needs no memory. Only the nonce counts that came with a right password are remembered:
//! in memory, or in the store if other gateways share it.

use std::collections::BTreeMap;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use sha2::Sha256;

use crate::lists::Stamp;
use crate::store::{self, NonceKey, Shared};

const LIFETIME_MICROSECONDS: u64 = 300 * 1_000_000;
/// How long a shared store remembers a used nonce. Gateways' clocks may differ, so a gateway
/// accepts a nonce from one lifetime before its time of issue until one lifetime after. This is
/// longer than any of them accepts it.
const SHARED_MEMORY: Duration = Duration::from_micros(4 * LIFETIME_MICROSECONDS);
const MAX_REMEMBERED: usize = 200_000;

/// The time of issue, and the random part.
type Nonce = (u64, u64);

pub struct Nonces {
    /// The signing key is new at each start, because the used counts do not survive a restart.
    key: NonceKey,
    used: Mutex<Used>,
}

#[derive(Default)]
struct Used {
    /// The highest count, and a bit for it and for each of the 127 below it.
    counts: BTreeMap<Nonce, (u32, u128)>,
    /// Nonces that were issued at or before this time have been forgotten, so they are refused.
    horizon: u64,
}

impl Nonces {
    pub fn new() -> Self {
        Self { key: rand::random(), used: Mutex::default() }
    }

    pub fn issue(&self, shared: Option<&dyn Shared>) -> String {
        write(&shared.map_or(self.key, Shared::nonce_key), (Stamp::now().0, rand::random()))
    }

    /// Says whether the nonce is ours and fresh, and has not been used with this count.
    pub async fn spend(
        &self,
        shared: Option<&dyn Shared>,
        text: &str,
        count: u32,
    ) -> store::Result<bool> {
        match shared {
            None => Ok(self.spend_here(text, count, Stamp::now())),
            Some(shared) => Box::pin(spend_shared(shared, text, count)).await,
        }
    }

    fn spend_here(&self, text: &str, count: u32, now: Stamp) -> bool {
        let Some(nonce) = read(&self.key, text) else { return false };
        let used = &mut *self.used.lock();
        used.horizon = used.horizon.max(now.0.saturating_sub(LIFETIME_MICROSECONDS));
        while let Some((&(issued, _), _)) = used.counts.first_key_value()
            && (issued <= used.horizon || used.counts.len() >= MAX_REMEMBERED)
        {
            used.horizon = used.horizon.max(issued);
            used.counts.pop_first();
        }
        if nonce.0 <= used.horizon {
            return false;
        }
        let (highest, seen) = used.counts.entry(nonce).or_default();
        if count > *highest {
            (*highest, *seen) = (count, seen.checked_shl(count - *highest).unwrap_or_default());
        }
        let bit = 1_u128.checked_shl(*highest - count).filter(|bit| *seen & bit == 0);
        bit.inspect(|bit| *seen |= bit).is_some()
    }
}

async fn spend_shared(shared: &dyn Shared, text: &str, count: u32) -> store::Result<bool> {
    let spend = async |key: NonceKey| match read(&key, text) {
        Some((issued, _)) if issued.abs_diff(Stamp::now().0) < LIFETIME_MICROSECONDS => {
            shared.spend_nonce(&key, text.as_bytes(), count, SHARED_MEMORY).await
        }
        _ => Ok(false),
    };
    let known = shared.nonce_key();
    if spend(known).await? {
        return Ok(true);
    }
    // The store may have a new key, which another gateway has signed this nonce with.
    let latest = shared.refresh_nonce_key().await?;
    Ok(latest != known && spend(latest).await?)
}

fn signature(key: &NonceKey, (issued, random): Nonce) -> Hmac<Sha256> {
    // HMAC pads a short key with zeros to the hash's block (RFC 2104 §2).
    let block: [u8; 64] = std::array::from_fn(|at| key.get(at).copied().unwrap_or_default());
    let signer = Hmac::<Sha256>::new(&block.into());
    signer.chain_update(issued.to_be_bytes()).chain_update(random.to_be_bytes())
}

/// Encodes a nonce. 33 bytes leave no spare bits in Base64, so each nonce has only one encoding.
fn write(key: &NonceKey, nonce: Nonce) -> String {
    let signature = signature(key, nonce).finalize().into_bytes();
    URL_SAFE_NO_PAD
        .encode([&nonce.0.to_be_bytes(), &nonce.1.to_be_bytes(), &signature[..17]].concat())
}

fn read(key: &NonceKey, text: &str) -> Option<Nonce> {
    let bytes: [u8; 33] = URL_SAFE_NO_PAD.decode(text).ok()?.try_into().ok()?;
    let number = |at: usize| bytes[at..at + 8].try_into().ok().map(u64::from_be_bytes);
    let nonce = (number(0)?, number(8)?);
    signature(key, nonce).verify_truncated_left(&bytes[16..]).ok().map(|()| nonce)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nonce_lasts_five_minutes_and_does_not_revive_when_the_clock_steps_back() {
        let (nonces, at) = (Nonces::new(), |seconds: u64| Stamp((1000 + seconds) * 1_000_000));
        let nonce = write(&nonces.key, (at(0).0, 7));
        assert!(nonces.spend_here(&nonce, 1, at(0)));
        assert!(nonces.spend_here(&nonce, 2, at(299)));
        assert!(!nonces.spend_here(&nonce, 3, at(300)));
        assert!(!nonces.spend_here(&nonce, 1, at(1)));
    }

    #[test]
    fn counts_may_come_in_any_order_but_each_only_once() {
        let nonces = Nonces::new();
        let nonce = nonces.issue(None);
        let spent = [3, 1, 3, 2, 1].map(|count| nonces.spend_here(&nonce, count, Stamp::now()));
        assert_eq!(spent, [true, true, false, true, false]);
        assert!(!Nonces::new().spend_here(&nonce, 9, Stamp::now()));
    }
}
