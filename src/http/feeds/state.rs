//! How far a feed has come, which decides a 304 and what a page of it shows.

use std::sync::Arc;

use crate::gateway::{Header, Reader, Result, Tag, UserSnapshot};
use crate::history::change_log;
use crate::lists::{Owner, Stamp};
use crate::records::{Feed, FeedHead};
use crate::{tokens, watches};

pub struct FeedState {
    pub reader: Reader,
    pub snapshot: Arc<UserSnapshot>,
    pub feed: Feed,
    pub tag: Tag,
    /// The time of its latest entry.
    pub when: Stamp,
    /// Whether it has every entry that the changes so far will make.
    pub is_complete: bool,
}

impl FeedState {
    /// A watch is first taken through the changes that it has yet to see.
    pub async fn read(reader: Reader, feed: Feed) -> Result<Self> {
        let (mut reader, mut snapshot) = reader.with_snapshot().await?;
        let (tag, when, is_complete) = match feed {
            Feed::Changes(_) | Feed::Directory(_) | Feed::DirectoryList(_) => {
                let head = change_log::feed_head(&snapshot, feed.list())?;
                if let Feed::DirectoryList(list) = feed {
                    change_log::check_sees_deleted_list(&reader, &snapshot, list).await?;
                }
                (tag_of(&snapshot, head), head.when, true)
            }
            Feed::Watch(id) => {
                snapshot.watch(id)?;
                (reader, snapshot) = watches::evaluate_pending(reader).await?;
                let watch = snapshot.watch(id)?;
                let is_complete = snapshot.evaluated()? == snapshot.log.revision;
                (watch.feed_version.into(), watch.delivered, is_complete)
            }
            Feed::Phonebook(_) => return Err(tokens::unknown()),
        };
        Ok(Self { reader, snapshot, feed, tag, when, is_complete })
    }
}

/// The entity tag of a change feed. Pruning changes a feed too, until nothing is left of it. What
/// a feed of the global owner shows also depends on which directories the caller reads.
pub fn tag_of(header: &Header, head: FeedHead) -> Tag {
    let directories = if header.owner == Owner::Global { header.summaries() } else { &[] };
    let names = directories.iter().fold(0, |all, one| all ^ one.name.id().0.as_u64_pair().0);
    Tag(head.when.0 ^ header.log.floor.min(head.revision).0.rotate_right(24) ^ names)
}
