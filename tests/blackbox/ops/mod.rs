//! Running in production: nothing lost, and nobody let in.

mod backup;
mod cache;
mod check;
mod crash;
mod disk;
mod fixtures;
pub mod limits;
mod manual;
mod power_cut;
mod proxy;
mod races;
mod running;
pub mod sign_in;
mod slow_clients;
pub mod tls;
mod upgrade;

use std::io::{Read, Write};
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

pub fn send_signal(server: &Server, signal: Signal) {
    kill_process(pid(server), signal).unwrap();
}

pub fn wait_for_log(server: &Server, words: &str) {
    eventually(words, || server.log().contains(words).then_some(()));
}

fn serve(site: Site) -> Server {
    Server::on(site, &["--domain", "example.com"], &[])
}

/// Starts the server through another program, which gets its command line last.
pub fn serve_under(site: Site, mut wrapper: Command) -> Server {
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
pub fn document_of(bytes: usize, filler: char) -> String {
    let with = |name: &str| lists_of(&format!("<list><display-name>{name}</display-name></list>"));
    with(&filler.to_string().repeat(bytes - with("").len()))
}

/// A filter set that tells of each new contact.
pub fn filter_set() -> String {
    format!(
        "<filter-set xmlns='urn:ietf:params:xml:ns:simple-filter'>\
         <ns-bindings><ns-binding prefix='rl' urn='{RL}'/></ns-bindings>\
         <filter id='new'><trigger><added>//rl:entry</added></trigger></filter></filter-set>"
    )
}

pub fn post_watch(client: &Client, filters: &str) -> Response {
    client.request("POST", &client.path("watches")).body("", filters).send()
}
