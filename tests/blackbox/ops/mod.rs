//! Running in production: nothing lost, and nobody let in.

mod backup;
mod check;
mod crash;
mod disk;
mod fixtures;
mod limits;
mod manual;
mod power_cut;
mod proxy;
mod races;
mod running;
pub mod sign_in;
mod slow_clients;
mod tls;
mod upgrade;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use rustix::process::{Pid, Signal, kill_process};

use crate::harness::*;

const ADMIN: &str = "root@example.com";
const CAROL: &str = "carol@example.com";

fn pid(server: &Server) -> Pid {
    Pid::from_raw(server.pid() as i32).unwrap()
}

fn send_signal(server: &Server, signal: Signal) {
    kill_process(pid(server), signal).unwrap();
}

fn wait_for_log(server: &Server, words: &str) {
    eventually(words, || server.log().contains(words).then_some(()));
}

fn serve(site: Site) -> Server {
    Server::on(site, &["--domain", "example.com"], &[])
}

/// Starts the server through another program, which gets its command line last.
fn serve_under(site: Site, mut wrapper: Command) -> Server {
    wrapper.args([env!("CARGO_BIN_EXE_rosterpub"), "serve", "--listen", "127.0.0.1:0"]);
    wrapper.args(site.store_args());
    Server::from_command(site, wrapper)
}

/// Backs a store up into its site's folder, and gives the file's path.
fn back_up(site: &Site, name: &str) -> String {
    let file = site.folder().join(name).to_str().unwrap().to_owned();
    site.run(&["backup", &file]).succeeds();
    file
}

fn restored(file: &str, site: Site) -> Site {
    site.run(&["restore", file]).succeeds();
    site
}

/// A valid document of exactly this many bytes, most of them in one display name.
fn document_of(bytes: usize, filler: char) -> String {
    let with = |name: &str| lists_of(&format!("<list><display-name>{name}</display-name></list>"));
    with(&filler.to_string().repeat(bytes - with("").len()))
}

/// A filter set that tells of each new contact.
fn filter_set() -> String {
    format!(
        "<filter-set xmlns='urn:ietf:params:xml:ns:simple-filter'>\
         <ns-bindings><ns-binding prefix='rl' urn='{RL}'/></ns-bindings>\
         <filter id='new'><trigger><added>//rl:entry</added></trigger></filter></filter-set>"
    )
}

fn post_watch(client: &Client, filters: &str) -> Response {
    client.request("POST", &client.path("watches")).body("", filters).send()
}

/// A connection on which a test writes and reads by hand.
struct Wire(TcpStream);

impl Wire {
    fn to(server: &Server) -> Self {
        let socket = TcpStream::connect(server.url.split_once("://").unwrap().1).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(300))).unwrap();
        Self(socket)
    }

    /// Sends the head of one of Alice's requests, with further header lines.
    fn begin(server: &Server, method: &str, target: &str, more: &str) -> Self {
        let credentials = BASE64_STANDARD.encode(format!("{ALICE}:{PASSWORD}"));
        let head = format!("Host: localhost\r\nAuthorization: Basic {credentials}\r\n{more}");
        let mut wire = Self::to(server);
        wire.send(format!("{method} {target} HTTP/1.1\r\n{head}Connection: close\r\n\r\n"));
        wire
    }

    fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.write_all(bytes.as_ref()).unwrap();
    }

    /// All that comes until the server ends the connection, which it must.
    fn rest(mut self) -> String {
        let mut bytes = Vec::new();
        if let Err(error) = self.0.read_to_end(&mut bytes) {
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
        String::from_utf8_lossy(&bytes).into_owned()
    }
}
