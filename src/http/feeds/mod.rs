//! Feeds for feed readers, the watches behind some of them, and the versions that they link to.

pub mod feed;
pub mod history;
mod page;
mod urls;
pub mod watches;
