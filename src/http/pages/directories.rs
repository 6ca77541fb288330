//! A page.

use super::context::{Outcome, PageContext};
use crate::http::Answer;
use crate::http::problem::Problem;

pub async fn show_all(_context: &PageContext<'_>) -> Answer {
    Err(Problem::no_page())
}

pub async fn submit(_context: &PageContext<'_>) -> Outcome {
    Err(Problem::no_page().into())
}
