//! Reads and changes documents, in each of the ways that clients see them.
//!
//! [`native`] writes whole documents and XCAP nodes. [`members`] edits one member as an Atom entry,
//! and a [`Collection`](collections::Collection) pages through a document or a list. [`dialect`]
//! shows a document in the syntax of the 2004 drafts. [`working_set`] bounds what a page loads.

pub mod collections;
pub mod dialect;
pub mod members;
pub mod native;
pub mod paging;
pub mod working_set;
