//! A request whose last byte is held back, so that something can happen while it is under way.

use std::io::Read;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{PASSWORD, Response, Server, Wire};

/// The header line that signs in to an account which the harness has added.
pub fn authorization(user: &str) -> String {
    format!("Authorization: Basic {}\r\n", BASE64_STANDARD.encode(format!("{user}:{PASSWORD}")))
}

pub struct HeldRequest {
    pub wire: Wire,
    line: String,
    last: u8,
}

impl HeldRequest {
    /// Returns once the server has begun to handle the request.
    pub fn begin(
        server: &Server,
        method: &str,
        target: &str,
        headers: &str,
        body: impl AsRef<[u8]>,
    ) -> Self {
        let (last, most) = body.as_ref().split_last().unwrap();
        let line = format!("{method} {target} HTTP/1.1");
        let mut wire = Wire::to(server);
        wire.send(format!(
            "{line}\r\nHost: localhost\r\nConnection: close\r\nExpect: 100-continue\r\n\
             Content-Length: {}\r\n{headers}\r\n",
            most.len() + 1
        ));
        let mut interim = [0; 25];
        wire.0.read_exact(&mut interim).unwrap();
        assert_eq!(&interim, b"HTTP/1.1 100 Continue\r\n\r\n");
        wire.send(most);
        // On PostgreSQL the sign-in ends after the interim answer.
        std::thread::sleep(Duration::from_millis(200));
        Self { wire, line, last: *last }
    }

    pub fn finish(mut self) -> Response {
        self.wire.send([self.last]);
        Response::parse(self.line, self.wire.rest().as_bytes())
    }
}
