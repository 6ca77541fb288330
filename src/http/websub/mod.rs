//! The WebSub hub's endpoint.

use super::Answer;
use super::problem::Problem;
use super::request::Request;

pub async fn post(_request: &Request<'_>) -> Answer {
    Err(Problem::no_route())
}
