//! The bridge to a SIP server's database: an import from it, and a mirror into it.
//!
//! An [`Import`] copies the tables `subscriber` and `xcap` into the store, as its
//! [`ImportSettings`] say. [`start_mirror`] starts a task that keeps the table `xcap` current, as
//! its [`MirrorSettings`] say. Both reach the database through [`Sql`](sql::Sql), and handle each
//! stored document as a [`Row`](xcap::Row).

mod import;
mod mirror;
mod provenance;
mod sql;
mod subscribers;
mod xcap;

pub use import::{Import, ImportSettings};
pub use mirror::{MirrorSettings, start_mirror};
