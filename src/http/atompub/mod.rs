//! The Atom Publishing Protocol (RFC 5023).

pub mod collection;
pub mod discovery;
pub mod member;
