//! What has happened to an owner's documents.
//!
//! Each change is one revision, with two records. [`change_log`] reads the
//! [`Change`](crate::lists::Change), which says what happened and is what feeds show. [`versions`]
//! applies the [`Undo`](crate::records::Undo), which holds what the change replaced, to make
//! earlier versions of a document. A [`Replay`](versions::Replay) gives many versions in order.
//! [`undo`] reverses one change, and keeps the later ones.

pub mod change_log;
pub mod undo;
pub mod versions;
