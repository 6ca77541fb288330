//! The keys that a follower has work for. It holds each at most once, and never gives out a key that
//! is being worked on.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use crate::lists::Stamp;

/// New edits are urgent, so that they do not wait behind the first copy of a whole site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Urgent,
    Backlog,
}

/// What happens to a key after an attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Done,
    /// It is up to date, and is looked at again after this long, or at its next change.
    Recheck(Duration),
    /// It is looked at again after this long, and no change brings that forward.
    Hold(Duration),
    /// Its data is in the way. It is tried again after a growing pause, or at its next change.
    Blocked,
    /// Its receiver failed. It is tried again after a growing pause, and its changes count as lag.
    Failed,
}

/// Pauses that double, from half a second on.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Backoff(Duration);

impl Backoff {
    pub fn next(&mut self, max: Duration) -> Duration {
        self.0 = (self.0 * 2).max(Duration::from_millis(500)).min(max);
        self.0
    }
}

#[derive(Default)]
struct Entry {
    /// The date of the oldest change that no attempt has begun to handle.
    waiting_since: Option<Stamp>,
    /// The same for the changes that the running attempt handles.
    running_since: Option<Stamp>,
    is_running: bool,
    /// Where it stands in the schedule.
    due: Option<(Priority, Instant)>,
    not_before: Option<Instant>,
    /// Whether the next attempt follows the running one without a pause.
    is_hurried: bool,
    backoff: Backoff,
}

struct Entries<K> {
    by_key: HashMap<K, Entry>,
    /// One schedule for each priority.
    schedules: [BTreeSet<(Instant, K)>; 2],
}

pub struct Queue<K> {
    entries: Mutex<Entries<K>>,
    needs_scan: AtomicBool,
    failures: AtomicU64,
    notify: Notify,
}

/// What the metrics show of a queue.
#[derive(Debug, PartialEq, Eq)]
pub struct State {
    pub pending: usize,
    pub blocked: usize,
    pub lag: Duration,
    pub failures: u64,
}

fn earliest(one: Option<Stamp>, other: Option<Stamp>) -> Option<Stamp> {
    one.into_iter().chain(other).min()
}

impl<K: Clone + Ord + Hash> Entries<K> {
    /// Schedules a key, unless it is running or is already due sooner.
    fn schedule(&mut self, key: &K, priority: Priority, time: Instant) {
        let Some(entry) = self.by_key.get_mut(key).filter(|entry| !entry.is_running) else {
            return;
        };
        let mut due = (priority, entry.not_before.map_or(time, |earliest| earliest.max(time)));
        if let Some((old_priority, old_time)) = entry.due {
            self.schedules[old_priority as usize].remove(&(old_time, key.clone()));
            due = (due.0.min(old_priority), due.1.min(old_time));
        }
        entry.due = Some(due);
        self.schedules[due.0 as usize].insert((due.1, key.clone()));
    }
}

impl<K> Default for Queue<K> {
    fn default() -> Self {
        let entries = Entries { by_key: HashMap::new(), schedules: Default::default() };
        let (needs_scan, failures, notify) = Default::default();
        Self { entries: entries.into(), needs_scan, failures, notify }
    }
}

impl<K: Clone + Ord + Hash> Queue<K> {
    /// Notes that `key` has been behind `since` then.
    pub fn add(&self, key: K, since: Stamp, priority: Priority) {
        let mut entries = self.entries.lock();
        let entry = entries.by_key.entry(key.clone()).or_default();
        entry.waiting_since = earliest(entry.waiting_since, Some(since));
        entries.schedule(&key, priority, Instant::now());
        self.notify.notify_one();
    }

    /// Notes a change that has just been made.
    pub fn add_now(&self, key: K) {
        self.add(key, Stamp::now(), Priority::Urgent);
    }

    /// The same, for news that must not wait until the pause after a failure has passed.
    pub fn hurry(&self, key: K) {
        if let Some(entry) = self.entries.lock().by_key.get_mut(&key) {
            (entry.not_before, entry.is_hurried) = (None, entry.is_running);
        }
        self.add_now(key);
    }

    pub(super) fn request_scan(&self) {
        self.needs_scan.store(true, Ordering::Relaxed);
        self.notify.notify_one();
    }

    pub(super) fn take_scan_request(&self) -> bool {
        self.needs_scan.swap(false, Ordering::Relaxed)
    }

    /// Waits until there may be something to do.
    pub(super) async fn wait(&self) {
        let first = |schedule: &BTreeSet<(Instant, K)>| schedule.first().map(|(time, _)| *time);
        let next = self.entries.lock().schedules.iter().filter_map(first).min();
        match next {
            Some(time) => drop(timeout_at(time, self.notify.notified()).await),
            None => self.notify.notified().await,
        }
    }

    /// Up to `max` keys of each priority that are due. Each needs a [`finish`](Self::finish) or a
    /// [`put_back`](Self::put_back).
    pub(super) fn take(&self, max: usize) -> Vec<K> {
        let Entries { by_key, schedules } = &mut *self.entries.lock();
        let now = Instant::now();
        let mut taken = Vec::new();
        for schedule in schedules {
            let due = schedule.iter().take(max).take_while(|(time, _)| *time <= now).count();
            taken.extend((0..due).filter_map(|_| schedule.pop_first()).map(|(_, key)| key));
        }
        for key in &taken {
            let entry = by_key.entry(key.clone()).or_default();
            entry.running_since = entry.waiting_since.take();
            entry.is_running = true;
            entry.due = None;
        }
        taken
    }

    pub(super) fn finish(&self, key: K, next: Next, max_pause: Duration) {
        let mut entries = self.entries.lock();
        let Some(entry) = entries.by_key.get_mut(&key) else { return };
        let has_failed = matches!(next, Next::Blocked | Next::Failed);
        let pause = match next {
            Next::Done => None,
            Next::Recheck(pause) | Next::Hold(pause) => Some(pause),
            Next::Blocked | Next::Failed => Some(entry.backoff.next(max_pause)),
        };
        let again = pause.map(|pause| Instant::now() + pause);
        let unhandled = entry.running_since.take().filter(|_| next == Next::Failed);
        entry.waiting_since = earliest(entry.waiting_since, unhandled);
        entry.is_running = false;
        let is_hurried = std::mem::take(&mut entry.is_hurried);
        entry.not_before =
            again.filter(|_| !is_hurried && matches!(next, Next::Hold(_) | Next::Failed));
        match has_failed {
            true => self.count_failure(),
            false => entry.backoff = Backoff::default(),
        }
        match (entry.waiting_since, again) {
            (Some(_), _) => entries.schedule(&key, Priority::Urgent, Instant::now()),
            (None, Some(again)) => entries.schedule(&key, Priority::Backlog, again),
            (None, None) => drop(entries.by_key.remove(&key)),
        }
        self.notify.notify_one();
    }

    /// Undoes the [`take`](Self::take) of a key.
    pub(super) fn put_back(&self, key: K) {
        let mut entries = self.entries.lock();
        let Some(entry) = entries.by_key.get_mut(&key) else { return };
        entry.waiting_since = earliest(entry.waiting_since, entry.running_since.take());
        entry.is_running = false;
        entries.schedule(&key, Priority::Urgent, Instant::now());
        self.notify.notify_one();
    }

    pub fn count_failure(&self) {
        self.failures.fetch_add(1, Ordering::Relaxed);
    }

    pub fn state(&self) -> State {
        let entries = &self.entries.lock().by_key;
        let since = || entries.values().filter_map(|e| earliest(e.waiting_since, e.running_since));
        let lag = since().min().map_or(0, |oldest| Stamp::now().0.saturating_sub(oldest.0));
        State {
            pending: since().count(),
            blocked: entries.values().filter(|entry| entry.backoff != Backoff::default()).count(),
            lag: Duration::from_micros(lag),
            failures: self.failures.load(Ordering::Relaxed),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    #[test]
    fn a_fresh_edit_overtakes_the_backlog_once_and_keeps_its_first_date() {
        let queue = Queue::default();
        for key in ["ann", "ben", "cat"] {
            queue.add(key, Stamp(1), Priority::Backlog);
        }
        queue.add_now("cat");
        queue.add_now("cat");
        assert_eq!(queue.take(1), ["cat", "ann"]);
        assert_eq!(queue.take(9), ["ben"]);
        ["ann", "ben"].into_iter().for_each(|key| queue.finish(key, Next::Done, HOUR));
        assert!(queue.state().pending == 1 && queue.state().lag > HOUR);
    }

    #[test]
    fn a_change_during_an_attempt_gets_another_afterwards() {
        let queue = Queue::default();
        queue.add_now("ann");
        assert_eq!(queue.take(9), ["ann"]);
        queue.add_now("ann");
        assert_eq!(queue.take(9), [""; 0]);
        queue.finish("ann", Next::Done, HOUR);
        assert_eq!(queue.take(9), ["ann"]);
    }

    #[test]
    fn a_hurried_key_skips_one_pause_even_if_it_is_running() {
        let queue = Queue::default();
        queue.add_now("ann");
        assert_eq!(queue.take(9), ["ann"]);
        queue.hurry("ann");
        queue.finish("ann", Next::Hold(HOUR), HOUR);
        assert_eq!(queue.take(9), ["ann"]);
        queue.finish("ann", Next::Hold(HOUR), HOUR);
        queue.add_now("ann");
        assert_eq!(queue.take(9), [""; 0]);
        queue.hurry("ann");
        assert_eq!(queue.take(9), ["ann"]);
    }

    #[test]
    fn a_change_ends_the_pause_of_a_recheck_but_not_that_of_a_hold() {
        let queue = Queue::default();
        for (key, next) in [("held", Next::Hold(HOUR)), ("rechecked", Next::Recheck(HOUR))] {
            queue.add_now(key);
            assert_eq!(queue.take(9), [key]);
            queue.finish(key, next, HOUR);
        }
        assert_eq!((queue.take(9), queue.state().pending), (vec![], 0));
        ["held", "rechecked"].into_iter().for_each(|key| queue.add_now(key));
        assert_eq!((queue.take(9), queue.state().pending), (vec!["rechecked"], 2));
    }
}
