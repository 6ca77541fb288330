//! A queue of users with two priorities. It holds each user at most once.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::lists::{Stamp, UserId};

/// New edits are urgent, so that they do not wait behind the first copy of a whole site.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Urgent,
    Backlog,
}

#[derive(Default)]
pub struct Queue {
    state: Mutex<State>,
    notify: Notify,
}

#[derive(Default)]
struct State {
    waiting: HashMap<UserId, (Stamp, Priority)>,
    /// One queue for each priority. A name that is not in `waiting` was already taken from the
    /// other queue.
    queues: [VecDeque<UserId>; 2],
    /// When the users of the last [`Queue::take`] began to wait.
    in_progress: Vec<Stamp>,
}

impl Queue {
    pub fn add(&self, user: UserId, since: Stamp, priority: Priority) {
        let mut state = self.state.lock();
        let old = state.waiting.get(&user).copied();
        if old.is_none_or(|(_, had)| priority < had) {
            state.queues[priority as usize].push_back(user.clone());
        }
        let new = old.map_or((since, priority), |old| (since.min(old.0), priority.min(old.1)));
        state.waiting.insert(user, new);
        self.notify.notify_one();
    }

    /// Ends a [`wait`](Self::wait) although nobody was added.
    pub fn wake(&self) {
        self.notify.notify_one();
    }

    pub async fn wait(&self) {
        if self.state.lock().waiting.is_empty() {
            self.notify.notified().await;
        }
    }

    /// Up to `max` users of each priority. They count as waiting until [`done`](Self::done).
    pub fn take(&self, max: usize) -> Vec<(UserId, Stamp)> {
        let State { waiting, queues, in_progress } = &mut *self.state.lock();
        let names = queues.iter_mut().flat_map(|queue| queue.drain(..max.min(queue.len())));
        let taken: Vec<_> = names
            .filter_map(|user| waiting.remove(&user).map(|(since, _)| (user, since)))
            .collect();
        *in_progress = taken.iter().map(|(_, since)| *since).collect();
        taken
    }

    pub fn done(&self) {
        self.state.lock().in_progress.clear();
    }

    /// How many wait, and since when the first of them has.
    pub fn length(&self) -> (usize, Option<Stamp>) {
        let state = self.state.lock();
        let stamps = state.waiting.values().map(|(since, _)| since).chain(&state.in_progress);
        (state.waiting.len() + state.in_progress.len(), stamps.min().copied())
    }
}

/// Pauses that double from half a second to half a minute.
#[derive(Clone, Copy, Default)]
pub struct Backoff(Duration);

impl Backoff {
    pub fn next(&mut self) -> Duration {
        self.0 = (self.0 * 2).clamp(Duration::from_millis(500), Duration::from_secs(30));
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fresh_edit_overtakes_the_backlog_once_and_keeps_its_first_date() {
        let [ann, ben, cat] = ["ann", "ben", "cat"].map(|n| UserId::parse(n, Some("x")).unwrap());
        let queue = Queue::default();
        for (user, since) in [(&ann, 1), (&ben, 2), (&cat, 3)] {
            queue.add(user.clone(), Stamp(since), Priority::Backlog);
        }
        queue.add(cat.clone(), Stamp(8), Priority::Urgent);
        queue.add(cat.clone(), Stamp(9), Priority::Urgent);

        assert_eq!(queue.take(1), [(cat, Stamp(3)), (ann, Stamp(1))]);
        assert_eq!(queue.length(), (3, Some(Stamp(1))));
        assert_eq!(queue.take(9), [(ben, Stamp(2))]);
        queue.done();
        assert_eq!(queue.length(), (0, None));
    }
}
