//! Takes an owner's watches through the changes that they have not seen.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use uuid::Uuid;

use super::decision::{ChangeContext, Decision, Indexed};
use super::deliveries;
use super::targets::Services;
use crate::filter::FilterSet;
use crate::gateway::{Decoded, Error, Load, Reader, Result, Transaction, UserSnapshot};
use crate::history::change_log;
use crate::history::versions::{self, Replay};
use crate::lists::{Change, DocumentName, Revision};
use crate::records::watch::{Cause, Delivery, Evaluated, FilterVersion, WatchPart, WatchState};
use crate::store::{Key, Order};

/// After this long a reader gets the deliveries so far, and the rest with the next request.
const TIME_LIMIT: Duration = Duration::from_secs(15);
const CHANGES_PER_COMMIT: usize = 256;
const STATES_PER_READ: usize = 256;
const TIME_PER_COMMIT: Duration = Duration::from_secs(1);
/// Deliveries are committed early once they take this much memory.
const BYTES_PER_COMMIT: usize = 4 << 20;
/// How many values of `<changed>` nodes an owner's watches remember, in equal shares.
const MAX_REMEMBERED_VALUES: usize = 50_000;
/// After this long, other people's heavy work gets a thread.
const TIME_PER_SLICE: Duration = Duration::from_millis(20);
/// Each evaluation is followed by a pause this many times as long, so that readers who wait for
/// every change leave the store to its writers.
const PAUSE_FACTOR: u32 = 5;
const MAX_PAUSE: Duration = Duration::from_millis(200);

/// An evaluation under way.
#[derive(Default)]
struct Evaluation {
    /// Each watch with the versions of its filters that still have changes to see, oldest first.
    watches: Vec<(Uuid, Vec<(FilterVersion, FilterSet)>)>,
    /// Only those that remember something.
    states: BTreeMap<Key, WatchState>,
    last: Option<(DocumentName, Indexed)>,
    // These are yet to be committed.
    changed_states: BTreeSet<(Uuid, Key)>,
    deliveries: BTreeMap<Uuid, Vec<Delivery>>,
    delivery_bytes: usize,
}

fn state_key(watch: Uuid, document: &DocumentName) -> Key {
    WatchState::key_in(watch, document.id().0.as_bytes())
}

/// A reader and a snapshot whose watches have seen every change that `reader` knows of, unless
/// that takes too long.
pub async fn evaluate_pending(mut reader: Reader) -> Result<(Reader, Arc<UserSnapshot>)> {
    let goal = reader.header().log.revision;
    let snapshot = reader.snapshot(&Load::NONE).await?;
    if snapshot.evaluated()? >= goal {
        return Ok((reader, snapshot));
    }
    let (gateway, owner) = (reader.gateway().clone(), reader.owner().clone());
    let mut commits = gateway.notifier.subscribe(&owner);
    let deadline = Instant::now() + TIME_LIMIT;
    let mut lock = None;
    loop {
        reader = reader.refreshed().await?;
        let snapshot = reader.snapshot(&Load::NONE).await?;
        let started = Instant::now();
        if snapshot.evaluated()? >= goal.min(snapshot.log.revision) || started >= deadline {
            return Ok((reader, snapshot));
        }
        let Some(lock) = lock.take() else {
            tokio::select! {
                mine = gateway.watch_locks.lock(&owner) => lock = Some(mine),
                _ = commits.changed() => {}
            }
            continue;
        };
        // What an evaluation needs may be pruned or deleted under it, and then it starts afresh.
        if let Err(error) = Box::pin(evaluate_changes(&reader, &snapshot, deadline)).await
            && (reader.refreshed().await?.header().version == snapshot.version
                || !matches!(error, Error::NotFound(_)))
        {
            return Err(error);
        }
        gateway.workers.spawn(async move {
            tokio::time::sleep((started.elapsed() * PAUSE_FACTOR).min(MAX_PAUSE)).await;
            drop(lock);
        });
    }
}

/// Lets the watches skip the changes up to `last`, which are about to be removed. Each watch that
/// had any of them to see gets an entry that says so.
pub fn skip_through(transaction: &mut Transaction<'_>, last: &Change) -> Result<()> {
    let Change { revision, when, .. } = *last;
    let (events, feeds) = Default::default();
    let change = Change { predecessor: None, events, feeds, ..last.clone() };
    let cause = "it was removed with all earlier changes before this feed was read, \
                 because the history had passed its size (the limit max-history-bytes)";
    for watch in transaction.snapshot().watches()? {
        if let Some(version) = watch.versions.iter().rfind(|version| version.after < revision) {
            let cause = Cause::Unevaluated(change.clone(), cause.into());
            let notice =
                Delivery { revision, when, cause, enclosures: vec![], filters: version.id };
            deliveries::add(transaction, watch, &[notice])?;
        }
    }
    transaction.put(Evaluated::KEY, &Evaluated { revision })
}

async fn evaluate_changes(
    reader: &Reader,
    snapshot: &UserSnapshot,
    deadline: Instant,
) -> Result<()> {
    let writer = reader.gateway().as_server(reader.owner()).writer()?;
    let top = reader.header().log.revision;
    let mut reached = snapshot.evaluated()?;
    let mut evaluation = Evaluation::begin(reader, snapshot).await?;
    let mut replay = Replay::new(reader);
    while reached < top {
        let (from, started) = (reached, Instant::now());
        let mut changes =
            change_log::between(reader, (from, top), Order::Ascending, CHANGES_PER_COMMIT);
        for _ in 0..CHANGES_PER_COMMIT {
            let Some(Decoded { record: change, .. }) = changes.next::<Change>().await? else {
                break;
            };
            reached = change.revision;
            evaluation = evaluation.after(change, &mut replay).await?;
            if started.elapsed() > TIME_PER_COMMIT || evaluation.delivery_bytes > BYTES_PER_COMMIT {
                break;
            }
        }
        if reached == from {
            return Err(Error::NotFound(format!("the change after revision {from} is missing")));
        }
        let shared = Arc::new(evaluation);
        let (saved, account) = (shared.clone(), snapshot.id());
        let commit = move |transaction: &mut Transaction<'_>| {
            let latest = transaction.snapshot();
            let is_ours = latest.id() == account && latest.evaluated()? == from;
            if is_ours {
                saved.save(transaction)?;
                transaction.put(Evaluated::KEY, &Evaluated { revision: reached })?;
            }
            Ok(is_ours)
        };
        let is_ours = writer.write(Load::NONE, commit).await?;
        let done = Arc::into_inner(shared).filter(|_| is_ours && Instant::now() < deadline);
        let Some(done) = done else { break };
        let Evaluation { watches, states, last, .. } = done;
        evaluation = Evaluation { watches, states, last, ..Evaluation::default() };
    }
    Ok(())
}

impl Evaluation {
    async fn begin(reader: &Reader, snapshot: &UserSnapshot) -> Result<Self> {
        let mut evaluation = Self::default();
        let reached = snapshot.evaluated()?;
        for watch in snapshot.watches()? {
            let first = watch.versions.iter().rposition(|v| v.after <= reached).unwrap_or(0);
            let mut sets = Vec::new();
            for version in &watch.versions[first..] {
                sets.push((*version, deliveries::filters(reader, &watch, version.id).await?));
            }
            evaluation.watches.push((watch.id, sets));
            tokio::task::yield_now().await;
        }
        let mut states =
            reader.scan(WatchState::of_all_watches(), Order::Ascending, STATES_PER_READ);
        while let Some(Decoded { key, record, .. }) = states.next().await? {
            evaluation.states.insert(key, record);
        }
        Ok(evaluation)
    }

    /// Shows one change to every watch.
    async fn after(mut self, change: Change, replay: &mut Replay<'_>) -> Result<Self> {
        let (name, revision) = (change.document.clone(), change.revision);
        let before = replay.at(&name, Revision(revision.0.saturating_sub(1))).await?;
        let after = replay.at(&name, revision).await?;
        let services = Services::at(replay, revision, Some(&before)).await?;
        let written = versions::written_by(replay.reader, &after).await?;
        let states =
            self.watches.iter().filter_map(|(id, _)| self.states.get(&state_key(*id, &name)));
        let remembered = states.flat_map(|state| &state.members).copied().collect();
        let last = self.last.take().filter(|(document, _)| *document == name);
        let indexed = last.map(|(_, indexed)| indexed.into_next()).unwrap_or_default();
        let (workers, owner) = (&replay.reader.gateway().workers, replay.reader.owner());
        let tree_bytes = before.native_length().max(after.native_length());
        let mut context =
            ChangeContext { change, before, after, written, services, remembered, indexed };
        let mut next = 0;
        while next < self.watches.len() {
            let slice = move || {
                let started = Instant::now();
                while next < self.watches.len() && started.elapsed() < TIME_PER_SLICE {
                    self.evaluate(next, &mut context)?;
                    next += 1;
                }
                Result::Ok((self, context, next))
            };
            let _permit = workers.tree_permit(owner, tree_bytes).await;
            (self, context, next) = workers.run_heavy(owner, slice).await??;
        }
        Ok(Self { last: Some((name, context.indexed)), ..self })
    }

    fn evaluate(&mut self, number: usize, context: &mut ChangeContext) -> Result<()> {
        let (watch, versions) = &self.watches[number];
        let Change { revision, when, .. } = context.change;
        let Some((version, set)) = versions.iter().rfind(|(version, _)| version.after < revision)
        else {
            return Ok(());
        };
        let (watch, filters) = (*watch, version.id);
        let key = state_key(watch, &context.change.document);
        let others = self.states_of(watch).filter(|(other, _)| **other != key);
        let elsewhere: usize = others.map(|(_, state)| state.baseline.len()).sum();
        let room = (MAX_REMEMBERED_VALUES / self.watches.len()).saturating_sub(elsewhere);
        let nothing = WatchState::default();
        let cause = match context.evaluate(set, self.states.get(&key).unwrap_or(&nothing), room)? {
            None => return Ok(()),
            Some(Decision::Remember(state)) => {
                self.set_state(watch, key, state);
                return Ok(());
            }
            Some(Decision::Deliver(cause)) => cause,
        };
        let forgotten = match cause {
            Cause::Unevaluated(..) => self.states_of(watch).map(|(key, _)| key.clone()).collect(),
            _ => vec![key],
        };
        forgotten.into_iter().for_each(|key| self.set_state(watch, key, WatchState::default()));
        let has_content = matches!(&cause, Cause::Change(change) if !change.is_deletion);
        let enclosures = has_content.then(|| context.change.document.clone()).into_iter().collect();
        let delivery = Delivery { revision, when, cause, enclosures, filters };
        self.delivery_bytes += delivery.change().map_or(0, Change::weight);
        self.deliveries.entry(watch).or_default().push(delivery);
        Ok(())
    }

    fn states_of(&self, watch: Uuid) -> impl Iterator<Item = (&Key, &WatchState)> {
        let prefix = WatchState::key_in(watch, &[]);
        self.states.range(prefix.clone()..).take_while(move |(key, _)| key.starts_with(&prefix))
    }

    fn set_state(&mut self, watch: Uuid, key: Key, state: WatchState) {
        let state = Some(state).filter(|state| !state.baseline.is_empty());
        if self.states.get(&key) != state.as_ref() {
            self.changed_states.insert((watch, key.clone()));
            match state {
                Some(state) => self.states.insert(key, state),
                None => self.states.remove(&key),
            };
        }
    }

    /// Writes all that is new for the watches that still exist.
    fn save(&self, transaction: &mut Transaction<'_>) -> Result<()> {
        for (id, deliveries) in &self.deliveries {
            if let Ok(watch) = transaction.snapshot().watch(*id) {
                deliveries::add(transaction, watch, deliveries)?;
            }
        }
        for (id, key) in &self.changed_states {
            let exists = transaction.snapshot().watch(*id).is_ok();
            match self.states.get(key).filter(|_| exists) {
                Some(state) => transaction.put(key, state)?,
                None => transaction.delete::<WatchState>(key)?,
            }
        }
        Ok(())
    }
}
