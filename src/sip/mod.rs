//! The bridge to a SIP server: an import from its database, a mirror into it, and calls to it.
//!
//! An [`Import`] copies the tables `subscriber` and `xcap` into the store, as its
//! [`ImportSettings`] say. [`start`] starts the followers that the [`Settings`] ask for. The
//! [`Mirror`](mirror::Mirror) keeps the table `xcap` current, and the
//! [`Refresher`](refresh::Refresher) then tells the SIP server to read it again, by
//! [`Rpc`](rpc::Rpc). The database is reached through [`Sql`](sql::Sql), where each stored document
//! is a [`Row`](xcap::Row). The [`Publisher`](xcap_diff::Publisher) has the SIP server tell
//! softphones which documents have changed.

mod import;
mod mirror;
mod provenance;
mod refresh;
mod rpc;
mod settings;
mod sql;
mod subscribers;
mod xcap;
mod xcap_diff;

pub use import::{Import, ImportSettings};
pub use settings::{Settings, start};
