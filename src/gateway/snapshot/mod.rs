//! What the gateway holds in memory of one owner, and the cache of those.
//!
//! There are three levels, and a request loads no more than it needs: the [`Header`], the small
//! records such as watches and claims, and single documents. A [`UserSnapshot`] has the first two,
//! and the documents that a [`Load`] names. Snapshots never change, and share what they can.

mod cache;
mod decode;
mod header;
mod load;
mod user;

pub use cache::{CacheStatistics, Current, SnapshotCache};
pub use header::Header;
pub(super) use header::StandIn;
pub use load::Load;
pub use user::{LocatedMember, UserSnapshot};
