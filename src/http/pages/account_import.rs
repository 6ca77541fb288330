//! A page.

use super::context::{Outcome, PageContext};
use crate::http::Answer;
use crate::http::problem::Problem;

pub async fn add(_context: &PageContext<'_>) -> Outcome {
    Err(Problem::no_page().into())
}
