//! Fetches elements from other XCAP servers: only from allowed hosts, and within limits.

use std::io::Read;
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;
use url::Url;

use crate::gateway::ReferenceSettings;
use crate::http_client;
use crate::lists::uri;

const MAX_REQUESTS: usize = 100;

/// Slow servers must not take all the threads that the store also needs.
static THREADS: Semaphore = Semaphore::const_new(16);

/// The fetches of one flat list, which share its limits.
pub struct Fetches<'a> {
    settings: &'a ReferenceSettings,
    requests: usize,
    bytes: usize,
    time: Duration,
}

enum Answer {
    Body(Vec<u8>),
    Moved(Url),
}

impl<'a> Fetches<'a> {
    pub fn new(settings: &'a ReferenceSettings) -> Self {
        Self {
            settings,
            requests: MAX_REQUESTS,
            bytes: settings.external_max_bytes,
            time: settings.external_timeout,
        }
    }

    pub fn were_made(&self) -> bool {
        self.requests < MAX_REQUESTS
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
                        let max = self.settings.external_max_bytes;
                        format!(
                            "other servers sent over {max} bytes (the limit external-max-bytes)"
                        )
                    });
                }
            }
        }
        let max = self.settings.external_max_redirects;
        Err(format!("it redirects over {max} times (the limit external-max-redirects)"))
    }

    async fn request(&mut self, url: Url) -> Result<Answer, String> {
        if !self.settings.external_allow.iter().any(|allowed| allowed.admits(&url)) {
            let origin = url.origin().ascii_serialization();
            return Err(format!("{origin} is in neither --root-alias nor --external-allow"));
        }
        let too_many = || format!("one flat list makes at most {MAX_REQUESTS} requests");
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
            let max = self.settings.external_timeout.as_secs();
            Err(format!("other servers took over {max} s (the limit external-timeout)"))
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
