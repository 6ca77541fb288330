//! Counts failed sign-ins for each account and address, in memory. Gateways that share a store also
//! count them in the store. The local count is still needed, to limit concurrent guesses.

use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use quick_cache::unsync::Cache;

use crate::lists::UserId;
use crate::store::Failures;

pub const WINDOW: Duration = Duration::from_secs(60);
const MAX_REMEMBERED: usize = 50_000;

pub type Source = (UserId, Option<IpAddr>);

/// Returns the address that failures are counted under. For IPv6 that is the /64 network, because
/// one host can use any address in it.
pub fn network(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
    }
}

pub struct Throttle {
    max_failures: u32,
    /// When the window began, and the failures in it.
    failures: Mutex<Cache<Source, (Instant, u32)>>,
}

impl Throttle {
    pub fn new(max_failures: u32) -> Self {
        Self { max_failures, failures: Mutex::new(Cache::new(MAX_REMEMBERED)) }
    }

    /// How long this source must wait, if it has failed too often.
    pub fn wait(&self, source: &Source) -> Option<Duration> {
        let (since, count) = *self.failures.lock().get(source)?;
        WINDOW.checked_sub(since.elapsed()).filter(|_| count >= self.max_failures)
    }

    /// The same, after the failures that a shared store knows of.
    pub fn wait_after(&self, failures: Failures) -> Option<Duration> {
        (failures.count > 0 && failures.count >= self.max_failures).then_some(failures.left)
    }

    pub fn count_failure(&self, source: Source) {
        let mut failures = self.failures.lock();
        let open = failures.get(&source).copied().filter(|(since, _)| since.elapsed() < WINDOW);
        let (since, count) = open.unwrap_or((Instant::now(), 0));
        failures.insert(source, (since, count.saturating_add(1)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ipv6_network_counts_as_one_address() {
        let of = |address: &str| network(address.parse().unwrap()).to_string();
        assert_eq!(of("2001:db8:1:2:aaaa:bbbb:cccc:dddd"), "2001:db8:1:2::");
        assert_eq!(of("192.0.2.7"), "192.0.2.7");
    }
}
