//! Which addresses a callback may have. Nothing here touches the network.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::{Arc, LazyLock};

use ipnet::IpNet;

/// What does not lead to a host on the public Internet: the special-purpose ranges, multicast, and
/// the address at which Azure serves its virtual machines. Of IPv6, all that lies outside `2000::/3`,
/// and within it the ranges for documentation and for tunnels to an IPv4 address.
const NOT_PUBLIC: &str = "\
    0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 168.63.129.16/32 169.254.0.0/16 172.16.0.0/12 \
    192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 \
    203.0.113.0/24 224.0.0.0/3 \
    ::/3 4000::/2 8000::/1 2001::/23 2001:db8::/32 2002::/16 3fff::/20";

static REFUSED: LazyLock<Vec<IpNet>> =
    LazyLock::new(|| NOT_PUBLIC.split(' ').filter_map(|network| network.parse().ok()).collect());

/// Admits public addresses, and those in the operator's networks.
#[derive(Clone)]
pub struct AddressRules(Arc<[IpNet]>);

impl AddressRules {
    pub fn new(allowed: &[IpNet]) -> Self {
        Self(allowed.into())
    }

    pub fn admit(&self, address: IpAddr) -> bool {
        let address = destination(address);
        let is_in = |networks: &[IpNet]| networks.iter().any(|network| network.contains(&address));
        is_in(&self.0) || !is_in(&REFUSED)
    }
}

/// The IPv4 address that a mapped or a NAT64 address (RFC 6052) stands for.
fn destination(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(v6) if v6.segments()[..6] == [0x64, 0xff9b, 0, 0, 0, 0] => {
            Ipv4Addr::from_bits(v6.to_bits() as u32).into()
        }
        _ => address.to_canonical(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admitted<'a>(allowed: &[&str], addresses: &'a str) -> Vec<&'a str> {
        let allowed = Vec::from_iter(allowed.iter().map(|network| network.parse().unwrap()));
        let rules = AddressRules::new(&allowed);
        addresses.split_whitespace().filter(|text| rules.admit(text.parse().unwrap())).collect()
    }

    #[test]
    fn no_spelling_of_an_internal_address_is_admitted() {
        let internal = "0.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.9.9.9 169.254.0.1
            172.16.0.0 172.31.255.255 192.168.1.1 198.19.0.1 224.0.0.1 255.255.255.255
            :: ::1 ::10.0.0.1 ::ffff:127.0.0.1 ::ffff:10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1
            2001::1 2002:a00:1::1 fc00::1 fdff::1 fe80::1 fec0::1 ff02::1";
        assert_eq!(admitted(&[], internal), [""; 0]);
        assert_eq!(REFUSED.len(), NOT_PUBLIC.split(' ').count());
    }

    #[test]
    fn the_public_neighbours_of_internal_ranges_are_admitted() {
        let public = "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0
            223.255.255.255 ::ffff:11.0.0.0 64:ff9b::11.0.0.0 2001:200:: 2003:: 3ffe::";
        assert_eq!(admitted(&[], public), Vec::from_iter(public.split_whitespace()));
    }

    #[test]
    fn an_allowed_network_admits_nothing_beside_it() {
        let addresses = "10.1.0.7 ::ffff:10.1.0.7 10.2.0.7 127.0.0.1 fd00::7 fd01::7";
        let expected = ["10.1.0.7", "::ffff:10.1.0.7", "fd00::7"];
        assert_eq!(admitted(&["10.1.0.0/16", "fd00::/16"], addresses), expected);
    }
}
