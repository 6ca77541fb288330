//! Runs the background work that follows the change log: the SIP mirror, its refreshes, xcap-diff
//! and WebSub.
//!
//! A [`Follower`] stores how far it has come for each of its keys, such as users or subscriptions.
//! [`start`] first has it find the keys that are behind, and then tells it of each commit. Keys wait
//! in a [`Queue`], which orders them, retries them, and reports their lag. So no write waits for a
//! follower, and a restart loses nothing. [`positions`] stores a position for each user.

pub mod positions;
mod queue;

use std::hash::Hash;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::FutureExt;
use futures_util::future::join_all;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio::sync::broadcast::{Receiver, error::RecvError};
use tokio::time::{Instant, sleep, sleep_until};

use self::queue::Backoff;
pub use self::queue::{Next, Priority, Queue};
use crate::gateway::{Figure, Gateway, Reading};
use crate::lists::Owner;

/// The longest pause after a failure of a whole follower.
const MAX_OUTAGE_PAUSE: Duration = Duration::from_secs(30);

/// How a follower is named in the log and the metrics.
pub struct Names {
    /// Such as "the SIP mirror".
    pub title: &'static str,
    /// Such as `sip_mirror`.
    pub metric: &'static str,
    /// What its keys are, such as `users`.
    pub keys: &'static str,
}

pub struct Pace {
    /// How many keys of each priority one call of [`Follower::catch_up`] gets at most. With 1,
    /// each key has a call to itself, so that a slow one holds up no other.
    pub batch: usize,
    /// How many such calls run at once.
    pub concurrency: usize,
    /// The least time that a call occupies its place, so that a burst of edits is handled together.
    pub interval: Duration,
    /// The longest pause between two attempts for one key.
    pub max_pause: Duration,
}

#[async_trait]
pub trait Follower: Send + Sync + 'static {
    type Key: Clone + Ord + Hash + Send + Sync + 'static;
    const NAMES: Names;
    const PACE: Pace;

    fn queue(&self) -> &Queue<Self::Key>;

    /// Queues the keys that a commit of this owner may have left behind. It must not wait.
    fn notice(&self, owner: Owner);

    /// Queues every key that may be behind its stored position. It runs at the start, and whenever
    /// commits may have gone unnoticed.
    async fn scan(&self) -> anyhow::Result<()>;

    /// Brings these keys up to date, and says for each what is to happen next. An error is an
    /// outage: the keys are queued again, and the follower pauses.
    async fn catch_up(&self, keys: &[Self::Key]) -> anyhow::Result<Vec<Next>>;
}

pub fn start<F: Follower>(gateway: &Gateway, follower: Arc<F>) {
    let reported = follower.clone();
    gateway.figures.add(move || figures(&*reported));
    follower.queue().request_scan();
    tokio::spawn(listen(follower.clone(), gateway.notifier.subscribe_to_all()));
    tokio::spawn(work(follower));
}

async fn listen(follower: Arc<impl Follower>, mut commits: Receiver<Option<Owner>>) {
    loop {
        match commits.recv().await {
            Ok(Some(owner)) => follower.notice(owner),
            Ok(None) | Err(RecvError::Lagged(_)) => follower.queue().request_scan(),
            Err(RecvError::Closed) => return,
        }
    }
}

async fn work<F: Follower>(follower: Arc<F>) {
    let places = Arc::new(Semaphore::new(F::PACE.concurrency));
    let backoff = Arc::new(Mutex::new(Backoff::default()));
    let queue = follower.queue();
    while let Ok(place) = places.clone().acquire_owned().await {
        if queue.take_scan_request()
            && let Err(error) = follower.scan().await
        {
            queue.request_scan();
            pause_after(&*follower, error, &backoff).await;
        }
        let keys = queue.take(F::PACE.batch);
        if keys.is_empty() {
            queue.wait().await;
            continue;
        }
        let (follower, backoff) = (follower.clone(), backoff.clone());
        tokio::spawn(async move {
            let batches = keys.chunks(if F::PACE.batch == 1 { 1 } else { keys.len() });
            join_all(batches.map(|keys| run_batch(&*follower, keys.to_vec(), &backoff))).await;
            drop(place);
        });
    }
}

async fn run_batch<F: Follower>(follower: &F, keys: Vec<F::Key>, backoff: &Mutex<Backoff>) {
    let started = Instant::now();
    let outcome = AssertUnwindSafe(follower.catch_up(&keys)).catch_unwind().await;
    match outcome.unwrap_or_else(|_| Err(anyhow::anyhow!("it ended in a panic"))) {
        Ok(next) => {
            *backoff.lock() = Backoff::default();
            for (key, next) in keys.into_iter().zip(next) {
                follower.queue().finish(key, next, F::PACE.max_pause);
            }
            sleep_until(started + F::PACE.interval).await;
        }
        Err(error) => {
            keys.into_iter().for_each(|key| follower.queue().put_back(key));
            pause_after(follower, error, backoff).await;
        }
    }
}

async fn pause_after<F: Follower>(follower: &F, error: anyhow::Error, backoff: &Mutex<Backoff>) {
    tracing::warn!(%error, "{} failed and will retry", F::NAMES.title);
    follower.queue().count_failure();
    let pause = backoff.lock().next(MAX_OUTAGE_PAUSE);
    sleep(pause).await;
}

fn figures<F: Follower>(follower: &F) -> Vec<Figure> {
    let Names { title, metric, keys } = F::NAMES;
    let state = follower.queue().state();
    let figure = |name: &str, help: String, reading| Figure {
        name: format!("rosterpub_{metric}_{name}"),
        help,
        reading,
    };
    vec![
        figure(
            "lag_seconds",
            format!("How long the oldest change has waited for {title}"),
            Reading::Gauge(state.lag.as_secs_f64()),
        ),
        figure(
            &format!("pending_{keys}"),
            format!("The {keys} whose changes wait for {title}"),
            Reading::Gauge(state.pending as f64),
        ),
        figure(
            &format!("blocked_{keys}"),
            format!("The {keys} for whom {title} last failed; the log has the cause"),
            Reading::Gauge(state.blocked as f64),
        ),
        figure(
            "failures",
            format!("The failed attempts of {title}"),
            Reading::Counter(state.failures),
        ),
    ]
}
