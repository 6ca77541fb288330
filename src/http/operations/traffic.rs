//! Counts, times and logs requests. Counting takes no lock and allocates nothing, which is why
//! the counters are plain atomics: the library's labelled metrics and histograms take locks.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use actix_web::HttpResponse;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use tracing::Level;

use crate::http::request::Request;
use crate::http::route::Route;
use crate::lists::Owner;

/// The upper ends of the histogram's buckets, in microseconds.
const BUCKETS: [u64; 10] =
    [250, 1_000, 2_500, 10_000, 25_000, 100_000, 250_000, 1_000_000, 2_500_000, 10_000_000];
const STATUSES: usize = 600;

/// The groups of routes that the `route` label tells apart.
#[derive(Clone, Copy)]
enum Family {
    AtomPub,
    Xcap,
    Changes,
    Watches,
    History,
    SecretFeed,
    Phonebook,
    Rls,
    Browser,
    Operations,
    Unknown,
}

/// In the order of [`Family`].
const NAMES: [&str; Family::Unknown as usize + 1] = [
    "atompub",
    "xcap",
    "changes",
    "watches",
    "history",
    "secret-feed",
    "phonebook",
    "rls",
    "browser",
    "operations",
    "unknown",
];

impl Family {
    fn of(route: &Route<'_>) -> Self {
        use Route::*;
        match route {
            Root | Service(_) | Introspection(_) | Categories => Self::AtomPub,
            Lists(..) | Services(..) | Member(..) => Self::AtomPub,
            Xcap(..) | XcapBindings(..) | XcapComputed(_) => Self::Xcap,
            GlobalIndex(_) | XcapDraft(_) => Self::Xcap,
            Changes(_) | DirectoryChanges(_) => Self::Changes,
            Phonebook(_) => Self::Phonebook,
            Watches(_) | Watch(..) | WatchFilters(..) | WatchFeed(..) => Self::Watches,
            BadWatchId(_) | BadWatchPath(_) => Self::Watches,
            History(..) | Undo(..) => Self::History,
            SecretFeed(..) | Hub => Self::SecretFeed,
            Flat | Subset => Self::Rls,
            Asset(_) | SignIn | SignOut | Ui(_) | Accounts | Account(_) => Self::Browser,
            Search(_) | Source(_) | Import(_) | Export(_) => Self::Browser,
            Contacts(_) | Selection(_) | Phone(_) | Directories => Self::Browser,
            Health | Ready | Metrics => Self::Operations,
            Unknown(_) => Self::Unknown,
        }
    }
}

#[derive(Debug, Default)]
struct Counter(AtomicU64);

impl Counter {
    fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Ordering::Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// The requests of one family so far.
#[derive(Debug)]
struct FamilyCounters {
    name: &'static str,
    by_status: Vec<Counter>,
    /// One count for each of [`BUCKETS`], not cumulative, and a last one for slower requests.
    by_time: [Counter; BUCKETS.len() + 1],
    microseconds: Counter,
}

#[derive(Debug)]
pub struct Traffic([FamilyCounters; NAMES.len()]);

impl Collector for Traffic {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let name = "rosterpub_http_requests";
        let mut requests =
            encoder.encode_descriptor(name, "Requests answered.", None, MetricType::Counter)?;
        for family in &self.0 {
            let counts = family.by_status.iter().map(Counter::get).enumerate();
            for (status, count) in counts.filter(|(_, count)| *count > 0) {
                let labels = [("route", family.name.to_owned()), ("status", status.to_string())];
                let mut series = requests.encode_family(&labels)?;
                series.encode_counter::<NoLabelSet, _, u64>(&count, None)?;
            }
        }

        let name = "rosterpub_http_request_duration_seconds";
        let help = "The time from a request's head to its answer.";
        let mut durations = encoder.encode_descriptor(name, help, None, MetricType::Histogram)?;
        for family in &self.0 {
            let bounds = BUCKETS.into_iter().map(seconds).chain([f64::INFINITY]);
            let buckets: Vec<_> = bounds.zip(family.by_time.iter().map(Counter::get)).collect();
            let count = buckets.iter().map(|(_, count)| count).sum();
            let sum = seconds(family.microseconds.get());
            let labels = [("route", family.name)];
            let mut series = durations.encode_family(&labels)?;
            series.encode_histogram::<NoLabelSet>(sum, count, &buckets, None)?;
        }
        Ok(())
    }
}

fn seconds(microseconds: u64) -> f64 {
    microseconds as f64 / 1e6
}

pub struct State {
    pub(super) started: SystemTime,
    pub(super) traffic: Arc<Traffic>,
}

impl Default for State {
    fn default() -> Self {
        let families = NAMES.map(|name| FamilyCounters {
            name,
            by_status: std::iter::repeat_with(Counter::default).take(STATUSES).collect(),
            by_time: Default::default(),
            microseconds: Counter::default(),
        });
        Self { started: SystemTime::now(), traffic: Arc::new(Traffic(families)) }
    }
}

/// One request, from its start to its answer.
pub struct Observation {
    started: Instant,
    family: Family,
    /// Kept only for the log.
    owner: Option<Owner>,
}

impl Observation {
    pub fn begin(route: &Route<'_>) -> Self {
        let owner = route.owner().filter(|_| tracing::enabled!(Level::DEBUG)).cloned();
        Self { started: Instant::now(), family: Family::of(route), owner }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// The log leaves out the path and the query: they hold feed tokens and contacts' addresses.
    pub fn end(self, request: &Request<'_>, response: &HttpResponse) {
        let microseconds = self.elapsed().as_micros() as u64;
        let status = response.status().as_u16();
        let traffic = &request.site.operations.traffic.0[self.family as usize];
        traffic.by_status.get(usize::from(status)).inspect(|count| count.add(1));
        traffic.by_time[BUCKETS.partition_point(|end| *end < microseconds)].add(1);
        traffic.microseconds.add(microseconds);
        tracing::debug!(
            method = request.http.method().as_str(),
            route = traffic.name,
            owner = self.owner.as_ref().map(Owner::as_str),
            status,
            microseconds,
            client = request.client_address().map(tracing::field::display),
            "request"
        );
    }
}
