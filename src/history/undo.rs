//! Reverses one change as a new change.

use std::sync::Arc;

use parking_lot::Mutex;

use super::change_log;
use super::versions::{self, pruned, rewind};
use crate::formats::change_feed;
use crate::gateway::{Decoded, Error, Load, Reader, Result, Transaction, Writer};
use crate::lists::{Change, DocumentName, MemberId, Obstacle, PastChange, Revision};
use crate::records::{Record, Undo, revision_in, revision_key};
use crate::store::Order;

/// Undoes the change `revision`, together with the others that the same write made, such as the
/// mending of references after a move. Gives the revision of the new change.
pub async fn undo(writer: &Writer, revision: Revision) -> Result<Revision> {
    let reader = writer.reader().await?.refreshed().await?;
    let _lock = reader.gateway().version_locks.lock(reader.owner()).await;
    let changes = one_write(&reader, revision).await?;
    if !changes.iter().all(|change| reader.sees(change)) {
        return Err(Error::NotFound(format!("there is no change {revision}")));
    }
    reader.check_may_try(&Load::named(changes.iter().map(|change| change.document.clone())))?;
    let last = changes.last().map_or(revision, |change| change.revision);
    let mut steps = Vec::new();
    for change in changes.iter().rev() {
        let present = Arc::unwrap_or_clone(reader.document(&change.document).await?);
        let (after, _) = rewind(&reader, present, change.revision).await?;
        let (before, _) = rewind(&reader, after.clone(), Revision(change.revision.0 - 1)).await?;
        let written = versions::written_by(&reader, &after).await?;
        steps.push(PastChange { before, after, written });
    }
    let load = Load::named(changes.into_iter().map(|change| change.document));
    let bytes =
        steps.iter().map(|step| step.before.native_length().max(step.after.native_length())).sum();
    // An obstacle must fail the write, and is named afterwards, which takes reads.
    let obstacle = Arc::new(Mutex::new(None));
    let found = obstacle.clone();
    let reverse = move |transaction: &mut Transaction<'_>| {
        *found.lock() = None;
        transaction.undoes = Some(revision);
        for step in &steps {
            transaction.edit(step.after.name(), |editor| match editor.undo(step) {
                Ok(()) => Ok(()),
                Err(Obstacle::Invalid(violation)) => {
                    Err(Error::Conflict(format!("this change cannot be undone: {violation}")))
                }
                Err(Obstacle::Later(member)) => {
                    *found.lock() = Some((step.after.name().clone(), member));
                    Err(Error::Conflict("a later change is in the way".into()))
                }
            })?;
        }
        transaction
            .first_change()
            .ok_or_else(|| Error::Conflict("this change has been undone already".into()))
    };
    let outcome = writer.write_sized(load, bytes, reverse).await;
    let obstacle = obstacle.lock().take();
    match (outcome, obstacle) {
        (Err(Error::Conflict(cause)), Some((name, member))) => {
            let named = describe_obstacle(&reader.refreshed().await?, &name, member, last).await?;
            Err(Error::Conflict(named.map_or(cause.clone(), |named| format!("{cause}: {named}"))))
        }
        (outcome, _) => outcome,
    }
}

async fn change_at(reader: &Reader, revision: Revision) -> Result<Change> {
    if revision == Revision::NONE || revision > reader.header().log.revision {
        return Err(Error::NotFound(format!("there is no change {revision}")));
    }
    reader.record(&revision.0.to_be_bytes()).await?.ok_or_else(pruned)
}

/// The changes that were made together with `revision`, in order.
async fn one_write(reader: &Reader, revision: Revision) -> Result<Vec<Change>> {
    let first = change_at(reader, revision).await?.follows.unwrap_or(revision);
    let mut changes = vec![change_at(reader, first).await?];
    let mut later =
        change_log::between(reader, (first, reader.header().log.revision), Order::Ascending, 4);
    while let Some(Decoded { record, .. }) = later.next::<Change>().await? {
        if record.follows != Some(first) {
            break;
        }
        changes.push(record);
    }
    Ok(changes)
}

/// Describes the latest change after `floor` to a member, or to a whole document.
async fn describe_obstacle(
    reader: &Reader,
    name: &DocumentName,
    member: Option<MemberId>,
    floor: Revision,
) -> Result<Option<String>> {
    let keys = revision_key::<Undo>(floor.next())..Undo::all_keys().end;
    let mut records = reader.scan(keys, Order::Descending, 32);
    while let Some(Decoded { record: undo, key, .. }) = records.next::<Undo>().await? {
        let is_meant = |id: MemberId| undo.is_creation() || undo.written.contains(&id);
        if undo.head.name != *name || !member.is_none_or(is_meant) {
            continue;
        }
        let change = change_at(reader, revision_in(&key)).await?;
        let items = change_feed::items(&change, None);
        // A change may write a member only to make room beside it.
        let is_about = |item: &&change_feed::Item<'_>| {
            member.zip(item.event).is_none_or(|(id, event)| event.id == id)
        };
        let title = match items.iter().find(is_about) {
            Some(item) => item.title(),
            None if member.is_none() => change_feed::EntryText::of_document(&change).title,
            None => continue,
        };
        let author = change_feed::author(change.by.as_ref());
        return Ok(Some(format!("“{title}” (change {}, by {author})", change.revision)));
    }
    Ok(None)
}
