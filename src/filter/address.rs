//! Compares the URIs of resources, and finds their domains (RFC 4661 §3.4).

use percent_encoding::percent_decode_str;

use crate::lists::uri;

#[derive(Debug)]
pub enum Address {
    AtHost {
        /// `None` for `pres:`, `im:` and no scheme, which name a person and not a protocol.
        scheme: Option<String>,
        user: String,
        host: String,
        port: String,
        /// In lower case, each after a semicolon.
        parameters: String,
    },
    Other(String),
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// The form in which hosts are compared.
pub fn domain(host: &str) -> String {
    host.trim_end_matches('.').to_lowercase()
}

fn until<'a>(text: &'a str, stops: &[char]) -> (&'a str, &'a str) {
    text.split_at(text.find(stops).unwrap_or(text.len()))
}

fn pairs(parameters: &str) -> impl Iterator<Item = (&str, &str)> {
    // Caps the number of pairs, because comparing two URIs takes time quadratic in it.
    parameters.split(';').skip(1).take(16).map(|parameter| until(parameter, &['=']))
}

impl Address {
    pub fn parse(uri: &str) -> Self {
        let uri = uri::plain(uri);
        let (scheme, rest) = match uri.split_once(':') {
            Some((scheme, rest)) if !scheme.contains('@') => (scheme.to_ascii_lowercase(), rest),
            _ => (String::new(), &*uri),
        };
        let (user, location) = match (scheme.as_str(), rest.split_once('@')) {
            ("tel", _) => {
                let (number, parameters) = until(rest, &[';']);
                let number = number.replace(['-', '.', '(', ')'], "");
                return Self::Other(format!("tel:{number}{parameters}").to_lowercase());
            }
            (_, Some(parts)) if !rest.starts_with("//") => parts,
            ("sip" | "sips", None) => ("", rest),
            _ => return Self::Other(format!("{scheme}:{rest}")),
        };
        let (authority, parameters) = until(until(location, &['?', '/']).0, &[';']);
        let (host, port) = match authority.rsplit_once(':') {
            Some(parts) if !authority.ends_with(']') => parts,
            _ => (authority, ""),
        };
        Self::AtHost {
            scheme: (!matches!(scheme.as_str(), "" | "pres" | "im")).then_some(scheme),
            user: decode(user),
            host: domain(host),
            port: port.into(),
            parameters: parameters.to_lowercase(),
        }
    }

    pub fn is_in(&self, domain: &str) -> bool {
        matches!(self, Self::AtHost { host, .. } if host == domain)
    }

    /// A scheme or a parameter is compared only if both addresses have it.
    pub fn matches(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Other(ours), Self::Other(theirs)) => ours == theirs,
            (
                Self::AtHost { scheme, user, host, port, parameters },
                Self::AtHost { scheme: s, user: u, host: h, port: p, parameters: theirs },
            ) => {
                (user, host, port) == (u, h, p)
                    && (scheme.is_none() || s.is_none() || scheme == s)
                    && pairs(parameters).all(|a| pairs(theirs).all(|b| a.0 != b.0 || a.1 == b.1))
            }
            _ => false,
        }
    }
}
