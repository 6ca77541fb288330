//! What list servers use: the global index, flat lists, subsets and the 2004 dialect.

pub mod dialect;
pub mod flat;
pub mod global_index;
pub mod subset;
