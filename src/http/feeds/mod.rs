//! Feeds for feed readers, the watches behind some of them, and the versions that they link to.

pub mod discovery;
pub mod feed;
pub mod history;
pub mod page;
pub mod state;
mod urls;
pub mod watches;
