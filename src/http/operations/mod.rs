//! What operators watch: health, readiness, metrics and the request log.

mod metrics;
mod traffic;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;

pub use metrics::metrics;
pub use traffic::{Observation, State};

use super::Answer;
use super::problem::Problem;
use super::request::Request;
use crate::store::StoreError;

/// Shows that the process is running.
pub fn health() -> Answer {
    Ok(HttpResponse::Ok().content_type("text/plain").body("ok\n"))
}

/// Shows whether the store would accept a write. Anybody may ask, so the details go only to the log.
pub async fn ready(request: &Request<'_>) -> Answer {
    let Err(error) = request.gateway.probe().await else { return health() };
    tracing::warn!(error = error.to_string(), "not ready");
    let cause = match error {
        StoreError::Full(_) => "the disk is full",
        _ => "the store is unavailable",
    };
    Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, cause))
}
