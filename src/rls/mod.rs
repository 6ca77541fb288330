//! What list servers use: flat lists, subsets and the global index.
//!
//! [`flat`] finds a [`Service`](flat::Service) by its URI, and follows its references to a flat
//! list of contacts. [`index`] joins every user's services into one document.

mod fetch;
pub mod flat;
pub mod index;
