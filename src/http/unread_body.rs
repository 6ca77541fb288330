//! Reads and drops a body that no handler wanted. A client that is disconnected while it still
//! sends never sees its answer, and a Digest client sends its first request without credentials.

use std::convert::Infallible;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::body::{BoxBody, MessageBody, SizedStream};
use actix_web::http::StatusCode;
use futures_util::{StreamExt, stream};
use tokio::time::timeout;

use super::connections::Upload;
use super::request::Request;

/// How long an answer waits for the end of the body, so that the connection can be used again.
const WAIT: Duration = Duration::from_secs(2);

impl Request<'_> {
    /// Gives the response to send. If the body is slow, the response goes out whole, but ends only
    /// once the body has, which keeps the connection open that long.
    pub async fn discard_body(&self, response: HttpResponse) -> HttpResponse {
        let Some(payload) = self.payload.take() else { return response };
        // A client that waits for 100 Continue sends its body only if it has lost patience.
        let is_held_back = self.http.head().expect() && !self.connection.is_body_wanted();
        let max_pause = if is_held_back { WAIT } else { self.site.settings.client_timeout };
        let mut upload = Upload::new(payload, max_pause);
        if !is_held_back {
            let to_the_end =
                async { while let Ok(Some(Ok(_))) = upload.next(self.connection).await {} };
            let has_ended = timeout(WAIT, to_the_end).await.is_ok();
            if has_ended || upload.received == 0 && response.status() != StatusCode::UNAUTHORIZED {
                return response;
            }
        }
        let (head, body) = response.into_parts();
        let bytes = match body.try_into_bytes() {
            Ok(bytes) => bytes,
            Err(stream) => return head.set_body(stream),
        };
        let (connection, max) = (self.connection.clone(), self.gateway.settings.max_document_bytes);
        let rest = async move {
            while upload.received <= max
                && matches!(upload.next(&connection).await, Ok(Some(Ok(_))))
            {}
            connection.end_request();
        };
        let length = bytes.len() as u64;
        let nothing = stream::once(rest).filter_map(async |()| None);
        let pieces = stream::iter([Ok::<_, Infallible>(bytes)]).chain(nothing);
        head.set_body(BoxBody::new(SizedStream::new(length, pieces)))
    }
}
