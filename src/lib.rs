//! rosterpub keeps SIP contact lists, and serves them over AtomPub and XCAP.
//!
//! The supported interfaces are the command line and the HTTP routes. This library only offers
//! the program's entry point.

mod accounts;
mod backup;
mod cli;
mod clock;
mod directories;
mod documents;
mod filter;
mod followers;
mod formats;
mod forms;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod gateway;
mod history;
mod http;
mod http_client;
mod lists;
mod phonebooks;
mod records;
mod retention;
mod rls;
mod sip;
mod store;
mod tokens;
mod transfer;
mod verify;
mod watches;
mod websub;
mod xml;

pub use cli::run;
