//! What has happened to an owner's documents.
//!
//! Each change is one revision, with two records. [`change_log`] reads the first, which says what
//! happened and is what feeds show. [`versions`] applies the second, which holds what the change
//! replaced, to make earlier versions of a document.

pub mod change_log;
pub mod versions;
