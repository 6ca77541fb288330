//! Makes, changes and deletes watches.

use std::sync::Arc;

use uuid::Uuid;

use super::deliveries;
use super::targets::{Services, Targets};
use crate::filter::FilterSet;
use crate::gateway::{
    Error, HistoryRemoval, Load, Precondition, Reader, Result, Transaction, UserSnapshot, Writer,
};
use crate::lists::{Document, DocumentName, Usage};
use crate::records::Feed;
use crate::records::watch::{
    Cause, Delivery, Evaluated, FilterVersion, OldFilters, Watch, WatchPart,
};
use crate::tokens;
use crate::xml::{Bounds, text};

const MAX_TITLE_CHARS: usize = 255;
/// Beyond this size, an owner's documents are not loaded all together.
const MAX_LOADED_BYTES: usize = 4 << 20;

pub enum WatchEdit {
    Replace(String),
    /// Applies a filter set to the stored one, by filter id.
    Merge(String),
    Rename(String),
}

fn clean(title: &str) -> Option<String> {
    let fit = |c: char| if text::is_char(c) && !c.is_control() { c } else { ' ' };
    let title: String = title.trim().chars().map(fit).take(MAX_TITLE_CHARS).collect();
    Some(title).filter(|title| !text::is_blank(title))
}

fn services_of(snapshot: &UserSnapshot) -> Services {
    let services = snapshot.loaded_documents().filter(|d| d.name().usage == Usage::RlsServices);
    Services::new(&snapshot.owner, services.map(|found| (**found).clone()).collect())
}

fn is_about(set: &FilterSet, services: &Services, document: &Document) -> bool {
    let targets = Targets::new(set, services, &[document]);
    set.concerns(&|uri| targets.of(uri))
}

/// The documents that a set is about, the `index` of each usage first. Of those that are not
/// loaded, these are the ones in `found_earlier`.
fn documents_for(
    set: &FilterSet,
    snapshot: &UserSnapshot,
    found_earlier: &[DocumentName],
) -> Vec<DocumentName> {
    let services = services_of(snapshot);
    let loaded = snapshot.loaded_documents().filter(|document| is_about(set, &services, document));
    let others = found_earlier
        .iter()
        .filter(|name| snapshot.lacks(name) && snapshot.document_tag(name).is_some());
    let mut names: Vec<_> = loaded.map(|d| d.name()).chain(others).cloned().collect();
    names.sort_by_key(|name| (name.usage.clone(), !name.is_index()));
    names
}

/// Goes through an owner's documents one by one, to find those that a set is about.
async fn find_documents(reader: &Reader, set: Arc<FilterSet>) -> Result<Vec<DocumentName>> {
    let names = || reader.header().existing_summaries().map(|summary| &summary.name);
    let load = Load::named(names().filter(|name| name.usage == Usage::RlsServices).cloned());
    let services = Arc::new(services_of(&*reader.snapshot(&load).await?));
    let mut found = Vec::new();
    for name in names() {
        let (set, services, document) =
            (set.clone(), services.clone(), reader.document(name).await?);
        let look = move || is_about(&set, &services, &document);
        if reader.gateway().workers.run_heavy(reader.owner(), look).await? {
            found.push(name.clone());
        }
    }
    Ok(found)
}

/// Without a `title`, the watch is named after its first filter.
pub async fn create(writer: &Writer, title: Option<String>, filters: String) -> Result<Watch> {
    let set = Arc::new(FilterSet::parse(&filters, writer.gateway().settings.bounds())?);
    let reader = writer.reader().await?;
    let (load, found_earlier) = match reader.size_of(&Load::ALL) {
        ..=MAX_LOADED_BYTES => (Load::ALL, Vec::new()),
        _ => (Load::NONE, find_documents(&reader, set.clone()).await?),
    };
    writer
        .write(load, move |transaction| {
            let max = transaction.settings.max_watches;
            if transaction.snapshot().watches()?.len() >= max {
                let cause = format!("there would be over {max} watches (the limit max-watches)");
                return Err(Error::Conflict(cause));
            }
            let (id, now, revision) =
                (Uuid::new_v4(), transaction.tick(), transaction.snapshot().log.revision);
            let given = title.as_deref().and_then(clean).or_else(|| clean(set.first_id()));
            let watch = Watch {
                id,
                title: given.unwrap_or_else(|| "Watch".into()),
                filters: String::new(),
                warnings: Vec::new(),
                created: now,
                edited: now,
                delivered: now,
                feed_version: now,
                is_deleted: false,
                versions: Vec::new(),
            };
            let watch = with_filters(transaction, watch, &set)?;
            transaction.resize_watch(0, watch.length())?;
            let first = Delivery {
                revision,
                when: now,
                cause: Cause::Start(transaction.by.clone()),
                enclosures: documents_for(&set, transaction.snapshot(), &found_earlier),
                filters: now,
            };
            transaction.put(&Delivery::numbered(id, revision.0), &first)?;
            let revision = transaction.snapshot().evaluated()?;
            transaction.put(Evaluated::KEY, &Evaluated { revision })?;
            transaction.put(&watch.own_key(), &watch).map(|()| watch)
        })
        .await
}

/// New filters apply to the changes from now on. Earlier changes keep the old ones.
pub async fn edit(
    writer: &Writer,
    id: Uuid,
    edit: WatchEdit,
    condition: Precondition,
) -> Result<Watch> {
    writer
        .write(Load::NONE, move |transaction| {
            let (old, bounds) = (transaction.snapshot().watch(id)?, transaction.settings.bounds());
            condition.check(Some(old.edited.into()))?;
            let mut watch = Watch { edited: transaction.tick(), ..old.clone() };
            let watch = match &edit {
                WatchEdit::Replace(filters) => {
                    with_filters(transaction, watch, &FilterSet::parse(filters, bounds)?)?
                }
                WatchEdit::Merge(patch) => with_filters(
                    transaction,
                    watch,
                    &FilterSet::parse(&old.filters, Bounds::STORED)?.merge(patch, bounds)?,
                )?,
                WatchEdit::Rename(title) => {
                    let blank = || Error::BadRequest("a watch needs a title".into());
                    (watch.title, watch.feed_version) =
                        (clean(title).ok_or_else(blank)?, watch.edited);
                    watch
                }
            };
            if (&watch.title, &watch.filters) == (&old.title, &old.filters) {
                return Ok(old);
            }
            transaction.resize_watch(old.length(), watch.length())?;
            transaction.put(&watch.own_key(), &watch).map(|()| watch)
        })
        .await
}

/// Its secret URLs go with it.
pub async fn delete(writer: &Writer, id: Uuid, condition: Precondition) -> Result<()> {
    writer
        .write(Load::NONE, move |transaction| {
            let watch = transaction.snapshot().watch(id)?;
            condition.check(Some(watch.edited.into()))?;
            transaction.resize_watch(watch.length(), 0)?;
            let (title, filters, warnings, versions) = Default::default();
            let (edited, is_deleted) = (transaction.tick(), true);
            transaction.put(
                &watch.own_key(),
                &Watch { title, filters, warnings, versions, edited, is_deleted, ..watch },
            )?;
            tokens::revoke_where(transaction, |token| token.feed == Feed::Watch(id))?;
            let (deleted, left): (Vec<_>, Vec<_>) = transaction
                .snapshot()
                .watches_and_tombstones()?
                .into_iter()
                .partition(|w| w.is_deleted);
            for oldest in deleted.iter().skip(transaction.settings.max_watches) {
                transaction.delete::<Watch>(&Watch::key_in(oldest.id, &[]))?;
            }
            if left.is_empty() { transaction.delete::<Evaluated>(Evaluated::KEY) } else { Ok(()) }
        })
        .await?;
    // Should this be cut short, retention finds the tombstone and finishes it.
    loop {
        let (mut removal, reader) = HistoryRemoval::begin(&writer.reader().await?).await?;
        deliveries::gather_all(&reader, id, &mut removal).await?;
        if writer.write(Load::NONE, move |transaction| removal.apply(transaction)).await? {
            return Ok(());
        }
    }
}

/// Gives a watch a new version of its filters, named by when it was `edited`.
fn with_filters(
    transaction: &mut Transaction<'_>,
    mut watch: Watch,
    set: &FilterSet,
) -> Result<Watch> {
    let (filters, max) = (set.to_xml(), transaction.settings.max_filter_bytes);
    if filters.len() > max.max(watch.filters.len()) {
        let cause = format!("the filter set would pass {max} bytes (the limit max-filter-bytes)");
        return Err(Error::Conflict(cause));
    }
    if filters == watch.filters {
        return Ok(watch);
    }
    let (old, after) =
        (std::mem::replace(&mut watch.filters, filters), transaction.snapshot().log.revision);
    // A version that saw no change is of no further use, unless it shaped the first entry.
    let is_unused = |last: &mut FilterVersion| last.after == after && last.id != watch.created;
    if let (None, Some(last)) = (watch.versions.pop_if(is_unused), watch.versions.last()) {
        transaction
            .put(&OldFilters::numbered(watch.id, last.id.0), &OldFilters { filters: old })?;
    }
    watch.versions.push(FilterVersion { after, id: watch.edited });
    Ok(Watch { warnings: set.warnings(), ..watch })
}
