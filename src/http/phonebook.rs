//! Phonebooks, at their secret URLs.

use super::Answer;
use super::request::Request;
use crate::tokens;

pub async fn get(request: &Request<'_>, secret: &str) -> Answer {
    tokens::open(request.gateway, secret).await?;
    Err(tokens::unknown().into())
}
