//! Which references are ours, and which others may be fetched.

use std::str::FromStr;
use std::time::Duration;

use url::{Host, Url};

use super::period;
use crate::lists::flatten::Roots;
use crate::lists::uri;

#[derive(Clone, Debug, clap::Args)]
#[group(id = "rls")]
#[command(next_help_heading = "References between lists")]
pub struct ReferenceSettings {
    /// Another URL of this server's XCAP root, as clients write it in references (repeatable)
    #[arg(long = "root-alias", global = true, value_name = "URL", value_parser = alias)]
    pub root_aliases: Vec<Url>,

    /// An XCAP server from which external lists may be fetched (repeatable)
    #[arg(long, global = true, value_name = "HOST[:PORT]")]
    pub external_allow: Vec<AllowedHost>,

    /// What other servers may send for one flat list
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 4 << 20)]
    pub external_max_bytes: usize,

    /// How long other servers may take for one flat list
    #[arg(long, global = true, value_name = "TIME", default_value = "5s", value_parser = period)]
    pub external_timeout: Duration,

    /// Redirects of one external list
    #[arg(long, global = true, value_name = "N", default_value_t = 3)]
    pub external_max_redirects: usize,
}

impl ReferenceSettings {
    /// The URLs under which a reference names this server. `base` is its own.
    pub fn roots(&self, base: &str) -> Roots {
        Roots(self.root_aliases.iter().cloned().chain(uri::http(base)).collect())
    }
}

/// A host with a port, or with the default ports of HTTP and HTTPS.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AllowedHost {
    host: Host,
    port: Option<u16>,
}

impl FromStr for AllowedHost {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bad = || format!("{text:?} is not HOST or HOST:PORT, such as xcap.example.org:8080");
        let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
            Some((host, port)) => (host, Some(port.parse().map_err(|_| bad())?)),
            None => (text, None),
        };
        let host = Host::parse(host).ok().filter(|_| !host.contains('*')).ok_or_else(bad)?;
        Ok(Self { host, port })
    }
}

impl AllowedHost {
    pub fn admits(&self, url: &Url) -> bool {
        let port = if self.port.is_some() { url.port_or_known_default() } else { url.port() };
        url.host().is_some_and(|host| host == self.host) && port == self.port
    }
}

fn alias(text: &str) -> Result<Url, &'static str> {
    uri::http(text).ok_or("expected a URL such as https://xcap.example.com/xcap-root")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_is_allowed_only_on_its_own_ports() {
        for (allowed, url, admits) in [
            ("Xcap.example.org", "https://xcap.EXAMPLE.org/a", true),
            ("xcap.example.org", "http://xcap.example.org:80/a", true),
            ("xcap.example.org", "http://xcap.example.org:8080/a", false),
            ("xcap.example.org", "http://a.xcap.example.org/a", false),
            ("xcap.example.org", "http://xcap.example.org@example.net/a", false),
            ("xcap.example.org:443", "https://xcap.example.org/a", true),
            ("xcap.example.org:443", "http://xcap.example.org/a", false),
            ("[2001:db8::1]", "http://[2001:DB8:0::1]/a", true),
            ("[2001:db8::1]:81", "http://[2001:db8::1]:81/a", true),
        ] {
            let host: AllowedHost = allowed.parse().unwrap();
            assert_eq!(host.admits(&url.parse().unwrap()), admits, "{allowed} {url}");
        }
        for text in ["", "*", "*.example.org", "http://example.org", "example.org/a", "a:b"] {
            assert!(text.parse::<AllowedHost>().is_err(), "{text}");
        }
    }
}
