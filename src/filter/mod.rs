//! RFC 4661 filters, for any XML. `docs/filters.md` describes the language.
//!
//! A [`FilterSet`] answers two questions, each within a [`Budget`]: whether an [`Event`] is
//! delivered ([`FilterSet::evaluate`]), and what the delivered document holds
//! ([`FilterSet::shape`]). Documents are indexed once, as [`Version`]s, which any number of filter
//! sets and threads may share.

mod address;
mod baseline;
mod budget;
mod difference;
mod error;
mod evaluate;
mod excerpt;
mod key_path;
mod locality;
mod members;
mod merge;
mod narrow;
mod path;
mod read;
mod schema;
mod select;
mod set;
mod shape;
mod value;
mod version;

pub use baseline::Baseline;
pub use budget::Budget;
pub use error::FilterError;
pub use evaluate::{Event, Kind, Verdict};
pub use excerpt::excerpts;
pub use key_path::KeyPath;
pub use members::Members;
pub use narrow::Target;
pub use set::FilterSet;
pub use version::{Index, Version};

pub const MEDIA_TYPE: &str = "application/simple-filter+xml";

#[cfg(test)]
mod tests;
