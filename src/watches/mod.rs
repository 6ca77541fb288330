//! Watches: stored RFC 4661 filter sets, each with a feed of deliveries. A
//! [`Watch`](crate::records::watch::Watch) holds the filter set, and a
//! [`Delivery`](crate::records::watch::Delivery) is one entry of its feed.
//!
//! [`manage`] makes and changes a watch, and [`deliveries`] reads its feed. A write does nothing
//! for watches. Instead [`evaluate_pending`] takes them through the change log, in order, when a
//! feed is read and before retention removes a change. Deliveries are committed together with the
//! revision that was reached, and only if nobody has moved that meanwhile. So no gateway loses or
//! repeats one. Only a history that has passed its size does not wait for them: [`skip_through`]
//! then tells each watch what it has missed.

mod decision;
pub mod deliveries;
mod evaluation;
pub mod manage;
mod targets;

pub use evaluation::{evaluate_pending, skip_through};
