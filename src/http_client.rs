//! The HTTP client for requests to other servers.

use std::fmt;
use std::io::ErrorKind;
use std::net::IpAddr;
use std::time::Duration;

use ureq::config::Config;
use ureq::http::Uri;
use ureq::tls::TlsConfig;
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{DefaultConnector, NextTimeout};
use ureq::{Agent, Error};

/// A client that contacts only the host in the URL: it uses no proxy and follows no redirect.
/// Every status counts as a response, and each request gets a new connection.
pub fn agent(timeout: Duration) -> Agent {
    config(timeout).new_agent()
}

/// The same, for URLs from strangers. It connects only to addresses that `admit` accepts.
pub fn guarded_agent(
    timeout: Duration,
    admit: impl Fn(IpAddr) -> bool + Send + Sync + 'static,
) -> Agent {
    Agent::with_parts(config(timeout), DefaultConnector::default(), Guard(Box::new(admit)))
}

fn config(timeout: Duration) -> Config {
    #[expect(deprecated, reason = "ring has no post-quantum key exchange, but sqlx shares it")]
    let provider = rustls::crypto::ring::default_provider();
    let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider.into()).build();
    Agent::config_builder()
        .tls_config(tls)
        .proxy(None)
        .max_redirects(0)
        .max_idle_connections(0)
        .http_status_as_error(false)
        .timeout_global(Some(timeout))
        .user_agent("rosterpub")
        .build()
}

/// Filters the very addresses that the connection will use. So a name cannot give one address for
/// the check and another for the connection.
struct Guard(Box<dyn Fn(IpAddr) -> bool + Send + Sync>);

#[derive(Debug, thiserror::Error)]
#[error("the host has no address that is admitted")]
struct NotAdmitted;

impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Guard")
    }
}

impl Resolver for Guard {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, Error> {
        let found = DefaultResolver::default().resolve(uri, config, timeout)?;
        let mut admitted = self.empty();
        found.iter().filter(|to| self.0(to.ip())).for_each(|to| admitted.push(*to));
        if admitted.is_empty() { Err(Error::Other(Box::new(NotAdmitted))) } else { Ok(admitted) }
    }
}

/// Says why a request failed. ureq's own message may quote the URL, which may hold a password.
pub fn describe(error: &Error) -> &'static str {
    match error {
        Error::Timeout(_) => "the request timed out",
        Error::Other(cause) if cause.is::<NotAdmitted>() => "the host has no public address",
        Error::HostNotFound => "the host was not found",
        Error::BadUri(_) | Error::Http(_) => "the URL is not valid",
        Error::Protocol(_) | Error::LargeResponseHeader(..) => "the response is not valid HTTP",
        Error::Tls(_) | Error::Rustls(_) => "the TLS handshake failed",
        Error::Io(error) if error.get_ref().is_some_and(|cause| cause.is::<rustls::Error>()) => {
            "the TLS handshake failed"
        }
        Error::Io(error) if error.kind() == ErrorKind::ConnectionRefused => {
            "the connection was refused"
        }
        _ => "the connection failed",
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::TcpListener;

    use super::*;

    /// ureq panics on the first HTTPS request if it was given no cryptography provider.
    #[test]
    fn https_to_a_plain_server_fails_in_the_handshake() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("https://{}/", listener.local_addr().unwrap());
        let server = std::thread::spawn(move || {
            let (mut socket, _) = listener.accept().unwrap();
            socket.write_all(b"HTTP/1.1 400 Bad Request\r\n\r\n").unwrap();
            let _ = socket.read_to_end(&mut Vec::new());
        });
        let error = agent(Duration::from_secs(60)).get(url).call().unwrap_err();
        assert_eq!(describe(&error), "the TLS handshake failed");
        server.join().unwrap();
    }
}
