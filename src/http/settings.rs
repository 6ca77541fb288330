//! What an operator can set for the HTTP server.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;

use crate::gateway::period;
use crate::lists::uri;

/// The first path segments of the fixed routes that the XCAP root must not use. It may use `global`,
/// `phonebooks` and `websub`, because no path of theirs is an XCAP URI.
const RESERVED: [&str; 12] = [
    "users",
    "feeds",
    "rls",
    "xcap-draft",
    "ui",
    "static",
    "service",
    "introspection",
    "categories",
    "healthz",
    "readyz",
    "metrics",
];

#[derive(Clone, Debug, clap::Args)]
#[group(id = "http")]
#[command(next_help_heading = "HTTP")]
pub struct Settings {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, global = true, value_name = "HOST:PORT", default_value = "127.0.0.1:8080")]
    #[arg(value_parser = address)]
    pub listen: SocketAddr,

    /// The URL under which clients reach the gateway [default: from each request's Host]
    #[arg(long, global = true, value_name = "URL", value_parser = base_url)]
    pub base_url: Option<String>,

    /// The path of the XCAP root
    #[arg(long, global = true, value_name = "PATH", default_value = "/xcap-root", value_parser = root)]
    pub xcap_root: String,

    /// Serve HTTPS with this PEM certificate chain; SIGHUP reads it again
    #[arg(long, global = true, value_name = "FILE")]
    pub tls_cert: Option<PathBuf>,

    /// The PEM private key of that certificate
    #[arg(long, global = true, value_name = "FILE")]
    pub tls_key: Option<PathBuf>,

    /// The address or network of a reverse proxy whose forwarded headers count (repeatable)
    #[arg(long = "trusted-proxy", global = true, value_name = "ADDRESS", value_parser = network)]
    pub trusted_proxies: Vec<IpNet>,

    /// How long a client may take over a request's head, pause in a body, or stay idle
    #[arg(long, global = true, value_name = "TIME", default_value = "20s", value_parser = period)]
    pub client_timeout: Duration,

    /// Open connections; a further one closes the longest idle [default: what the limit on open
    /// files allows]
    #[arg(long, global = true, value_name = "N")]
    #[arg(value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..))]
    pub max_connections: Option<usize>,

    /// The memory for all the request bodies that are under way; one user gets a quarter
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 128 << 20)]
    pub max_upload_bytes: usize,

    /// The memory for all the large answers that clients have yet to read; one user gets a quarter
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 128 << 20)]
    pub max_download_bytes: usize,
}

impl Settings {
    pub(super) fn scheme(&self) -> &'static str {
        if self.tls_cert.is_some() { "https" } else { "http" }
    }

    /// The URL of a socket that is served with these settings.
    pub fn url_at(&self, address: SocketAddr) -> String {
        format!("{}://{address}", self.scheme())
    }

    /// The prefix to strip from request paths: the base URL's path. It is empty if that path starts
    /// like a route, because it would be ambiguous. The proxy must then strip it.
    pub(super) fn prefix(&self) -> &str {
        let path = path_of(self.base_url.as_deref().unwrap_or_default());
        let first = path.split('/').nth(1).unwrap_or_default();
        let is_route = RESERVED.contains(&first) || self.xcap_root.split('/').nth(1) == Some(first);
        if is_route { "" } else { path }
    }
}

/// What follows the host of an absolute URL.
pub(super) fn path_of(url: &str) -> &str {
    match url.split_once("://").filter(|_| uri::scheme(url).is_some()) {
        Some((_, rest)) => rest.find('/').map_or("", |start| &rest[start..]),
        None => url,
    }
}

pub(super) fn network(text: &str) -> Result<IpNet, &'static str> {
    let single = |_| text.parse::<IpAddr>().map(|address| address.to_canonical().into());
    text.parse().or_else(single).map_err(|_| "expected an address, or a network such as 10.0.0.0/8")
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let mut found =
        std::net::ToSocketAddrs::to_socket_addrs(text).map_err(|error| error.to_string())?;
    found.next().ok_or_else(|| "the host has no address".into())
}

/// Gives the URL without a slash at its end.
fn base_url(text: &str) -> Result<String, &'static str> {
    let is_plain = |url: &url::Url| {
        url.query().is_none() && url.fragment().is_none() && !url.authority().contains('@')
    };
    let url = uri::http(text)
        .filter(is_plain)
        .ok_or("expected a URL such as https://lists.example.com")?;
    Ok(url.as_str().trim_end_matches('/').into())
}

/// Gives the path with a slash at its start and none at its end.
fn root(text: &str) -> Result<String, String> {
    let path = text.trim_matches('/');
    let is_plain = |segment: &str| {
        !segment.trim_matches(['.', '~']).is_empty() && uri::encode_segment(segment) == segment
    };
    match path.split('/').next().filter(|first| RESERVED.contains(first)) {
        Some(first) => Err(format!("/{first} is another route")),
        None if path.split('/').all(is_plain) => Ok(format!("/{path}")),
        None => Err("expected a path such as /xcap-root".into()),
    }
}
