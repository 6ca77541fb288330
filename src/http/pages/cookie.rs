//! The two cookies that pages use.

use actix_web::HttpResponse;
use actix_web::http::header::{self, HeaderValue};

use super::shell;
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::records::Session;

pub struct Cookie {
    name: &'static str,
    seconds: u64,
}

impl Cookie {
    pub const SESSION: Self = Self { name: "rosterpub-session", seconds: Session::SECONDS };

    /// Carries a new secret across a redirect, so that it stays out of browser history and logs.
    pub const SECRET: Self = Self { name: "rosterpub-secret", seconds: 60 };

    /// If several cookies have this name, browsers send the one with the longest path first.
    pub fn read<'a>(&self, request: &Request<'a>) -> Option<&'a str> {
        let lines = request.http.headers().get_all(header::COOKIE);
        let mut pairs = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        pairs.find_map(|pair| {
            std::str::from_utf8(pair).ok()?.trim().strip_prefix(self.name)?.strip_prefix('=')
        })
    }

    /// An empty value removes the cookie.
    pub fn set(&self, request: &Request<'_>, value: &str, mut response: HttpResponse) -> Answer {
        let seconds = if value.is_empty() { 0 } else { self.seconds };
        let origins = [Some(&*request.links().base), request.header(header::ORIGIN)];
        let is_secure = origins.into_iter().flatten().any(|url| url.starts_with("https:"));
        let name = self.name;
        let root = shell::root(request);
        let cookie = format!(
            "{name}={value}; Path={root}/; Max-Age={seconds}; HttpOnly; SameSite=Lax{}",
            if is_secure { "; Secure" } else { "" }
        );
        let cookie = HeaderValue::try_from(cookie).map_err(Problem::internal)?;
        response.headers_mut().append(header::SET_COOKIE, cookie);
        Ok(response)
    }
}
