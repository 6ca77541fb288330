//! Lists, contacts and services as RFC 5023 collections and members.

mod addresses;
mod caching;
mod collections;
mod discovery;
mod drafts;
mod editing;
mod habits;
mod posting;
mod refusals;
