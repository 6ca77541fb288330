//! HTTP by hand, for requests that no client library would send.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{ALICE, PASSWORD, Server};

/// A connection on which a test writes and reads by hand.
pub struct Wire(pub TcpStream);

impl Wire {
    pub fn to(server: &Server) -> Self {
        let socket = TcpStream::connect(server.url.split_once("://").unwrap().1).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(300))).unwrap();
        Self(socket)
    }

    /// Sends the head of one of Alice's requests, with further header lines.
    pub fn begin(server: &Server, method: &str, target: &str, more: &str) -> Self {
        let credentials = BASE64_STANDARD.encode(format!("{ALICE}:{PASSWORD}"));
        let head = format!("Host: localhost\r\nAuthorization: Basic {credentials}\r\n{more}");
        let mut wire = Self::to(server);
        wire.send(format!("{method} {target} HTTP/1.1\r\n{head}Connection: close\r\n\r\n"));
        wire
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.write_all(bytes.as_ref()).unwrap();
    }

    /// All that comes until the server ends the connection, which it must.
    pub fn rest(mut self) -> String {
        let mut bytes = Vec::new();
        if let Err(error) = self.0.read_to_end(&mut bytes) {
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
        String::from_utf8_lossy(&bytes).into_owned()
    }
}
