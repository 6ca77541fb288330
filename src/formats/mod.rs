//! Converts between the model in `lists` and the other formats. Nothing here uses the store or the
//! network.
//!
//! [`atom`] writes a member as an Atom entry, and reads a client's entry as a
//! [`Submission`](atom::Submission). [`change_feed`] describes changes for feed readers.
//! [`contacts`] reads an imported XML, CSV or vCard file into [`Contents`](contacts::Contents),
//! which [`merge`] brings into a stored document. [`dialect`] translates the 2004 draft format.
//! [`flat`] and [`subset`] write what list servers fetch. [`backup`] has the encoder and the
//! decoder of backup files.

pub mod atom;
pub mod backup;
pub mod change_feed;
pub mod contacts;
pub mod dialect;
pub mod flat;
pub mod merge;
pub mod phone_number;
pub mod phonebook;
pub mod presence;
pub mod search;
pub mod subset;
