//! An HTTP client that sends exactly what a test says, and only to the test's own server.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::Response;

const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    origin: String,
    authorization: Option<String>,
    /// The user whose paths the helpers build: the one signed in, unless [`Client::visiting`].
    pub owner: String,
}

impl Client {
    pub fn new(origin: &str) -> Self {
        let agent = ureq::Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .allow_non_standard_methods(true)
            .timeout_global(Some(TIMEOUT))
            .build()
            .new_agent();
        Self { agent, origin: origin.to_owned(), authorization: None, owner: String::new() }
    }

    /// A client that sends these Basic credentials with each request.
    pub fn signed_in(&self, name: &str, password: &str) -> Self {
        let credentials = BASE64_STANDARD.encode(format!("{name}:{password}"));
        Self { authorization: Some(format!("Basic {credentials}")), ..self.visiting(name) }
    }

    /// The same credentials, aimed at another user's paths.
    pub fn visiting(&self, owner: &str) -> Self {
        Self { owner: owner.to_owned(), ..self.clone() }
    }

    /// `/users/{owner}/{rest}`.
    pub fn path(&self, rest: &str) -> String {
        format!("/users/{}/{rest}", self.owner)
    }

    /// `target` is a path, or an absolute URL of this server.
    #[track_caller]
    pub fn request(&self, method: &str, target: &str) -> Request<'_> {
        let path = target.strip_prefix(&self.origin).unwrap_or(target);
        assert!(path.starts_with('/'), "{target} is not on {}", self.origin);
        let headers =
            self.authorization.iter().map(|v| ("Authorization".into(), v.clone())).collect();
        Request {
            client: self,
            method: method.to_owned(),
            path: path.to_owned(),
            headers,
            body: None,
        }
    }

    #[track_caller]
    pub fn get(&self, target: &str) -> Response {
        self.request("GET", target).send()
    }

    /// A GET with one more header.
    #[track_caller]
    pub fn get_with(&self, target: &str, name: &str, value: &str) -> Response {
        self.request("GET", target).header(name, value).send()
    }

    #[track_caller]
    pub fn delete(&self, target: &str) -> Response {
        self.request("DELETE", target).send()
    }
}

pub struct Request<'a> {
    client: &'a Client,
    method: String,
    path: String,
    headers: Vec<(String, String)>,
    body: Option<Vec<u8>>,
}

impl Request<'_> {
    /// Sets a header, in place of any earlier value.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Sets the body. An empty media type sends no `Content-Type`.
    pub fn body(mut self, media_type: &str, bytes: impl AsRef<[u8]>) -> Self {
        self.body = Some(bytes.as_ref().to_vec());
        if media_type.is_empty() { self } else { self.header("Content-Type", media_type) }
    }

    #[track_caller]
    pub fn send(self) -> Response {
        match self.try_send() {
            Ok(response) => response,
            Err(error) => panic!("no answer to {}\n{error}", self.describe()),
        }
    }

    /// An error means that no complete answer came, whatever its status would have been.
    pub fn try_send(&self) -> anyhow::Result<Response> {
        // Parsing escapes the characters that a request target may not hold.
        let url = url::Url::parse(&format!("{}{}", self.client.origin, self.path))?;
        let mut request = ureq::http::Request::builder().method(&*self.method).uri(url.as_str());
        for (name, value) in &self.headers {
            request = request.header(name, value);
        }
        let answer = match &self.body {
            Some(body) => self.client.agent.run(request.body(body.as_slice())?)?,
            None => self.client.agent.run(request.body(())?)?,
        };
        let status = answer.status().as_u16();
        let mut headers: Vec<(String, String)> = Vec::new();
        for (name, value) in answer.headers() {
            headers.push((name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()));
        }
        headers.sort_by(|a, b| a.0.cmp(&b.0));
        let mut body = Vec::new();
        answer.into_body().into_reader().read_to_end(&mut body)?;
        Ok(Response { request: self.describe(), status, headers, body })
    }

    /// Writes the request to a socket as it stands, so that brackets and quotes in the target stay
    /// raw and `Content-Length` may be any number. HTTP/1.0 keeps the answer free of chunks.
    #[track_caller]
    pub fn send_raw(self) -> Response {
        let host = self.client.origin.trim_start_matches("http://");
        let body = self.body.as_deref().unwrap_or_default();
        let mut head = format!("{} {} HTTP/1.0\r\nHost: {host}\r\n", self.method, self.path);
        for (name, value) in &self.headers {
            head += &format!("{name}: {value}\r\n");
        }
        if !self.headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("Content-Length")) {
            head += &format!("Content-Length: {}\r\n", body.len());
        }
        let mut socket = TcpStream::connect(host).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        // A server that refuses a request may hang up early; what it said by then is the answer.
        let _ = socket.write_all(&[head.as_bytes(), b"\r\n", body].concat());
        let mut answer = Vec::new();
        let _ = socket.read_to_end(&mut answer);
        Response::parse(self.describe(), &answer)
    }

    fn describe(&self) -> String {
        let headers: String =
            self.headers.iter().map(|(name, value)| format!("{name}: {value}\n")).collect();
        let body = String::from_utf8_lossy(self.body.as_deref().unwrap_or_default());
        format!("{} {}\n{headers}\n{body:.3000}", self.method, self.path)
    }
}
