//! Who owns a document.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::uri;
use crate::xml::text::{excerpt, is_char};

const LONGEST: usize = 254;

/// An account's address, such as `alice@example.com`. The domain is in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct UserId(Arc<str>);

#[derive(Debug, thiserror::Error)]
#[error("{name:?} is not a user name such as alice@example.com: {cause}")]
pub struct BadUserName {
    name: String,
    cause: &'static str,
}

impl UserId {
    /// Reads any spelling of an account: with or without `sip:`, and percent-encoded or not. With a
    /// `default_domain`, it may also lack its domain or be a global `tel:` number.
    pub fn parse(text: &str, default_domain: Option<&str>) -> Result<Self, BadUserName> {
        let bad = |cause| BadUserName { name: excerpt(text).into(), cause };
        let decoded = uri::percent_decode(text).ok_or_else(|| bad("it is not UTF-8"))?;
        let number = uri::global_number(&decoded);
        let address = match decoded.split_at_checked(4) {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("sip:") => rest,
            _ => number.as_deref().unwrap_or(&decoded),
        };
        let (local, domain) = match (address.split_once('@'), default_domain) {
            (Some(parts), _) => parts,
            (None, Some(domain)) => (address, domain),
            (None, None) => return Err(bad("it has no domain, and --domain is not set")),
        };
        let fits = |c: char| match c.is_ascii() {
            true => c.is_ascii_alphanumeric() || "-_.!~*'()&=+$,;?/".contains(c),
            false => is_char(c) && !c.is_control() && !c.is_whitespace(),
        };
        if local.is_empty() || !local.chars().all(fits) {
            return Err(bad("the part before the @ is empty or has a character that SIP forbids"));
        }
        if !Self::is_domain(domain) {
            return Err(bad("the part after the @ is not a domain"));
        }
        if local.len() + domain.len() >= LONGEST {
            return Err(bad("it is too long"));
        }
        let mut address = [local, "@", domain].concat();
        address[local.len()..].make_ascii_lowercase();
        Ok(Self(address.into()))
    }

    pub fn is_domain(text: &str) -> bool {
        let fits = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        !text.is_empty() && text.bytes().all(fits)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether the two names differ at most in the case of ASCII letters.
    pub fn is_like(&self, other: &Self) -> bool {
        self.0.eq_ignore_ascii_case(&other.0)
    }

    pub fn to_lower_case(&self) -> Self {
        match self.0.bytes().any(|byte| byte.is_ascii_uppercase()) {
            true => Self(self.0.to_ascii_lowercase().into()),
            false => self.clone(),
        }
    }

    pub fn local(&self) -> &str {
        self.0.split_once('@').map_or(&self.0, |(local, _)| local)
    }

    pub fn domain(&self) -> &str {
        self.0.split_once('@').map_or("", |(_, domain)| domain)
    }
}

impl fmt::Display for UserId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A user's home directory, or XCAP's global tree.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Owner {
    Global,
    User(UserId),
}

impl Owner {
    const GLOBAL: &str = "global";

    pub fn user(&self) -> Option<&UserId> {
        match self {
            Self::Global => None,
            Self::User(user) => Some(user),
        }
    }

    pub fn as_str(&self) -> &str {
        self.user().map_or(Self::GLOBAL, UserId::as_str)
    }

    /// The reverse of [`as_str`](Self::as_str).
    pub fn parse(text: &str) -> Result<Self, BadUserName> {
        match text {
            Self::GLOBAL => Ok(Self::Global),
            _ => UserId::parse(text, None).map(Self::User),
        }
    }
}

impl From<UserId> for Owner {
    fn from(user: UserId) -> Self {
        Self::User(user)
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
