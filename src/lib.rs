//! rosterpub keeps SIP contact lists, and serves them over AtomPub and XCAP.
//!
//! The supported interfaces are the command line and the HTTP routes. This library only offers
//! the program's entry point.

#![forbid(unsafe_code)]

mod accounts;
mod cli;
mod filter;
mod formats;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod gateway;
mod http;
mod http_client;
mod lists;
mod sip;
mod store;
mod xml;

pub use cli::run;
