//! Fetches elements from other XCAP servers: only from allowed hosts, and within limits.

use std::io::Read;
use std::str::FromStr;
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;
use url::{Host, Url};

use super::Settings;
use crate::http_client;
use crate::lists::uri;

const MOST_REQUESTS: usize = 100;

/// Slow servers must not take all the threads that the store also needs.
static THREADS: Semaphore = Semaphore::const_new(16);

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
    fn admits(&self, url: &Url) -> bool {
        let port = if self.port.is_some() { url.port_or_known_default() } else { url.port() };
        url.host().is_some_and(|host| host == self.host) && port == self.port
    }
}

/// The fetches of one flat list, which share its limits.
pub struct Fetches<'a> {
    settings: &'a Settings,
    requests: usize,
    bytes: usize,
    time: Duration,
}

enum Answer {
    Body(Vec<u8>),
    Moved(Url),
}

impl<'a> Fetches<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self {
            settings,
            requests: MOST_REQUESTS,
            bytes: settings.external_max_bytes,
            time: settings.external_timeout,
        }
    }

    pub fn were_made(&self) -> bool {
        self.requests < MOST_REQUESTS
    }

    /// The body of a 200 answer, or why there is none.
    pub async fn get(&mut self, mut url: Url) -> Result<Vec<u8>, String> {
        for _ in 0..=self.settings.external_max_redirects {
            match self.request(url).await? {
                Answer::Moved(next) => url = next,
                Answer::Body(body) => {
                    let left = self.bytes.checked_sub(body.len());
                    self.bytes = left.unwrap_or_default();
                    return left.map(|_| body).ok_or_else(|| {
                        let most = self.settings.external_max_bytes;
                        format!(
                            "other servers sent over {most} bytes (the limit external-max-bytes)"
                        )
                    });
                }
            }
        }
        let most = self.settings.external_max_redirects;
        Err(format!("it redirects over {most} times (the limit external-max-redirects)"))
    }

    async fn request(&mut self, url: Url) -> Result<Answer, String> {
        if !self.settings.external_allow.iter().any(|allowed| allowed.admits(&url)) {
            let origin = url.origin().ascii_serialization();
            return Err(format!("{origin} is in neither --root-alias nor --external-allow"));
        }
        let too_many = || format!("one flat list makes at most {MOST_REQUESTS} requests");
        self.requests = self.requests.checked_sub(1).ok_or_else(too_many)?;
        let (bytes, time, start) = (self.bytes, self.time, Instant::now());
        let exchange = async move {
            let permit = THREADS.acquire().await;
            let work = move || (exchange(&url, bytes, time), permit).0;
            tokio::task::spawn_blocking(work).await.map_err(|error| error.to_string())?
        };
        // The client's own timeout does not cover the name look-up.
        let answer =
            if time.is_zero() { None } else { tokio::time::timeout(time, exchange).await.ok() };
        self.time = time.saturating_sub(start.elapsed());
        answer.filter(|_| !self.time.is_zero()).unwrap_or_else(|| {
            let most = self.settings.external_timeout.as_secs();
            Err(format!("other servers took over {most} s (the limit external-timeout)"))
        })
    }
}

/// One GET. It reads a byte more than `most_bytes`, so that the caller can tell an excess.
fn exchange(url: &Url, most_bytes: usize, time: Duration) -> Result<Answer, String> {
    let request = http_client::agent(time).get(url.as_str());
    let response = request.header("Accept", "application/xcap-el+xml").call().map_err(|error| {
        format!("its server cannot be reached: {}", http_client::describe(&error))
    })?;
    let location = response.headers().get("Location").and_then(|value| value.to_str().ok());
    match (response.status().as_u16(), location) {
        (200, _) => {
            let mut body = Vec::new();
            let mut reader =
                response.into_body().into_reader().take((most_bytes as u64).saturating_add(1));
            reader
                .read_to_end(&mut body)
                .map_err(|error| format!("the answer broke off: {error}"))?;
            Ok(Answer::Body(body))
        }
        (301 | 302 | 303 | 307 | 308, Some(location)) => {
            let next = url.join(location).ok().and_then(|next| uri::http(next.as_str()));
            next.map(Answer::Moved).ok_or_else(|| "it redirects to no HTTP URI".into())
        }
        (status, _) => Err(format!("its server answered {status}")),
    }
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
