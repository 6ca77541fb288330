//! Why a use case fails.

use crate::filter::FilterError;
use crate::lists::{BadUserName, Rule, Violation};
use crate::store::StoreError;
use crate::xml::{Fault, XmlError};

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The request itself makes no sense.
    #[error("{0}")]
    BadRequest(String),
    #[error("{0}")]
    Forbidden(String),
    #[error("your account has changed since this request began; sign in again")]
    AccountChanged,
    #[error("{0}")]
    NotFound(String),
    #[error("{0}")]
    PreconditionFailed(&'static str),
    /// The request is sound, but not in the present state.
    #[error("{0}")]
    Conflict(String),
    #[error(
        "this user's documents and watches would pass {0} bytes (the limit max-user-bytes); \
         shrink or delete some first"
    )]
    OverQuota(u64),
    #[error(transparent)]
    Invalid(Violation),
    #[error("{}", .0.iter().map(Clash::to_string).collect::<Vec<_>>().join("; "))]
    Taken(Vec<Clash>),
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A fault in this program.
    #[error("{0}")]
    Internal(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// A service URI that is not free.
#[derive(Clone, Debug)]
pub struct Clash {
    pub uri: String,
    /// The node selector of the attribute that holds it.
    pub field: String,
    pub alternatives: Vec<String>,
}

impl std::fmt::Display for Clash {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the service URI {:?} is already taken", self.uri)?;
        self.alternatives.first().map_or(Ok(()), |free| write!(f, ", but {free:?} is free"))
    }
}

impl From<Violation> for Error {
    fn from(violation: Violation) -> Self {
        match violation.rule {
            Rule::NotFound => Self::NotFound(violation.cause),
            _ => Self::Invalid(violation),
        }
    }
}

impl From<XmlError> for Error {
    fn from(error: XmlError) -> Self {
        Self::Invalid(error.into())
    }
}

impl From<FilterError> for Error {
    fn from(error: FilterError) -> Self {
        XmlError::new(Fault::Malformed, error.place, error.without_place()).into()
    }
}

impl From<BadUserName> for Error {
    fn from(error: BadUserName) -> Self {
        Self::BadRequest(error.to_string())
    }
}
