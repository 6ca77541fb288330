//! Runs reads on tokio's blocking threads, several to a thread.
//!
//! A read that the kernel has cached takes less time than waking a thread does. So a read joins a
//! queue that a running thread works through, and a further thread starts only if that is slow.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::oneshot;

/// A read that has not begun after this long gets a thread of its own.
const MAX_WAIT: Duration = Duration::from_millis(2);

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub struct Readers(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    waiting: VecDeque<Job>,
    threads: usize,
    /// How many reads have begun, which shows whether the threads are making progress.
    begun: u64,
}

impl Readers {
    /// Gives `None` if `read` panics.
    pub async fn run<T: Send + 'static>(
        &self,
        read: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, mut outcome) = oneshot::channel();
        let job = Box::new(move || drop(reply.send(read())));
        let (mut begun, own_number) = {
            let mut state = self.0.lock();
            state.waiting.push_back(job);
            (state.begun, state.begun + state.waiting.len() as u64)
        };
        // Yield, so that other requests can queue their reads before a thread is started.
        tokio::task::yield_now().await;
        self.start_thread_if(|state| state.threads == 0);
        while begun < own_number {
            if let Ok(outcome) = tokio::time::timeout(MAX_WAIT, &mut outcome).await {
                return outcome.ok();
            }
            self.start_thread_if(|state| {
                state.threads == 0 || std::mem::replace(&mut begun, state.begun) == state.begun
            });
        }
        outcome.await.ok()
    }

    fn start_thread_if(&self, is_needed: impl FnOnce(&State) -> bool) {
        let mut state = self.0.lock();
        if is_needed(&state) && !state.waiting.is_empty() {
            state.threads += 1;
            drop(state);
            let state = self.0.clone();
            tokio::task::spawn_blocking(move || work_through(&state));
        }
    }
}

fn work_through(state: &Mutex<State>) {
    let next = || {
        let mut state = state.lock();
        let job = state.waiting.pop_front();
        match job {
            Some(_) => state.begun += 1,
            None => state.threads -= 1,
        }
        job
    };
    for job in std::iter::from_fn(next) {
        // After a panic the reply is dropped, which tells the caller.
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(job));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_read_does_not_wait_for_a_slow_one_before_it() {
        let readers = Readers::default();
        let (release, released) = std::sync::mpsc::channel();
        let slow = readers.run(move || released.recv());
        let quick = readers.run(move || release.send("quick"));
        assert_eq!(tokio::join!(slow, quick), (Some(Ok("quick")), Some(Ok(()))));
    }

    #[tokio::test]
    async fn a_read_that_panics_fails_alone() {
        let readers = Readers::default();
        let outcomes =
            tokio::join!(readers.run(|| -> u8 { panic!("on purpose") }), readers.run(|| 7));
        assert_eq!(outcomes, (None, Some(7)));
    }
}
