//! Finds the client's address and base URL, also behind a reverse proxy.

use std::net::{IpAddr, SocketAddr};

use actix_web::http::header::{self, HeaderName};

use super::request::Request;

const X_FORWARDED_PREFIX: HeaderName = HeaderName::from_static("x-forwarded-prefix");

impl<'a> Request<'a> {
    /// The nearest address in the forwarding chain that is not a trusted proxy. Addresses before it
    /// may be forged by the client.
    pub fn client_address(&self) -> Option<IpAddr> {
        let mut nearest = self.peer()?;
        if self.is_trusted(nearest) {
            for hop in self.forwarded(header::X_FORWARDED_FOR, "for").into_iter().rev() {
                let Some(address) = address_of(hop) else { break };
                nearest = address;
                if !self.is_trusted(address) {
                    break;
                }
            }
        }
        Some(nearest)
    }

    /// The URL under which the client reaches us, without a slash at its end.
    pub(super) fn base(&self) -> String {
        let settings = &self.site.settings;
        if let Some(base) = &settings.base_url {
            return base.clone();
        }
        let mut scheme = settings.scheme();
        let mut host = self.header(header::HOST);
        let mut prefix = "";
        if self.peer().is_some_and(|peer| self.is_trusted(peer)) {
            let said = self.forwarded(header::X_FORWARDED_PROTO, "proto").pop().unwrap_or(scheme);
            scheme = if said.eq_ignore_ascii_case("https") { "https" } else { "http" };
            host = self.forwarded(header::X_FORWARDED_HOST, "host").pop().or(host);
            let said = self.header_items(X_FORWARDED_PREFIX).last().filter(|path| is_path(path));
            prefix = said.unwrap_or_default().trim_end_matches('/');
        }
        match host.filter(|host| is_made_of(host, b"-._:[]")) {
            Some(host) => [scheme, "://", host, prefix].concat(),
            None => self.site.own_base.clone(),
        }
    }

    fn peer(&self) -> Option<IpAddr> {
        self.http.peer_addr().map(|peer| peer.ip().to_canonical())
    }

    fn is_trusted(&self, address: IpAddr) -> bool {
        self.site.settings.trusted_proxies.iter().any(|network| network.contains(&address))
    }

    /// The values that the proxies added, the nearest last. A proxy that writes `X-Forwarded-For`
    /// may pass on a client's `Forwarded` (RFC 7239) unchecked, so `Forwarded` is used only if
    /// `X-Forwarded-For` is absent.
    fn forwarded(&self, name: HeaderName, parameter: &str) -> Vec<&'a str> {
        let has = |name| self.http.headers().contains_key(name);
        if has(header::X_FORWARDED_FOR) || !has(header::FORWARDED) {
            return self.hops(name);
        }
        let value_in = |element: &'a str| {
            let mut pairs = element.split(';').filter_map(|pair| pair.split_once('='));
            let (_, value) = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case(parameter))?;
            Some(value.trim().trim_matches('"'))
        };
        self.hops(header::FORWARDED).into_iter().filter_map(value_in).collect()
    }

    /// Splits the header as bytes, so that an invalid byte from the client cannot hide the value
    /// that a proxy appended.
    fn hops(&self, name: HeaderName) -> Vec<&'a str> {
        let lines = self.http.headers().get_all(name);
        let items = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
        items.map(|item| str::from_utf8(item).unwrap_or_default().trim()).collect()
    }
}

// node = ( IPv4address / IPv6address / "[" IPv6address "]" ) [ ":" port ]
fn address_of(node: &str) -> Option<IpAddr> {
    let with_port = node.parse::<SocketAddr>().map(|socket| socket.ip());
    let address = with_port.or_else(|_| node.trim_matches(['[', ']']).parse()).ok()?;
    Some(address.to_canonical())
}

fn is_made_of(text: &str, marks: &[u8]) -> bool {
    let fits = |byte: u8| byte.is_ascii_alphanumeric() || marks.contains(&byte);
    (1..=255).contains(&text.len()) && text.bytes().all(fits)
}

fn is_path(text: &str) -> bool {
    text.starts_with('/') && !text.contains("//") && is_made_of(text, b"-._~/%")
}
