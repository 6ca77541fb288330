//! Receives a request's body, for as long as it keeps coming.

use std::time::Duration;

use actix_web::error::PayloadError;
use actix_web::web::Payload;
use bytes::Bytes;
use futures_util::StreamExt;
use tokio::time::error::Elapsed;
use tokio::time::{Instant, timeout_at};

use super::Connection;

/// Once the first pause has passed, a body must have come at least this fast.
const MIN_BYTES_PER_SECOND: usize = 4096;

pub struct Upload {
    pub payload: Payload,
    /// How many bytes have come.
    pub received: usize,
    started: Instant,
    max_pause: Duration,
}

impl Upload {
    pub fn new(payload: Payload, max_pause: Duration) -> Self {
        Self { payload, received: 0, started: Instant::now(), max_pause }
    }

    /// The next piece, or `None` at the end of the body.
    pub async fn next(
        &mut self,
        connection: &Connection,
    ) -> Result<Option<Result<Bytes, PayloadError>>, Elapsed> {
        let earned = Duration::from_secs((self.received / MIN_BYTES_PER_SECOND) as u64);
        let deadline = Instant::now().min(self.started + earned) + self.max_pause;
        let piece = connection.receive(timeout_at(deadline, self.payload.next())).await?;
        self.received += piece.iter().flatten().map(Bytes::len).sum::<usize>();
        Ok(piece)
    }
}
