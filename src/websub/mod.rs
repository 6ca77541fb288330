//! The WebSub hub, which pushes secret feeds to feed readers.
//!
//! [`Hub::accept`] takes an [`Intent`] to subscribe or unsubscribe, has the callback confirm it, and
//! stores the [`Subscription`](crate::records::websub::Subscription) with the user who made the
//! secret URL. The hub is a follower ([`follower`]): after a commit, [`distribution`] finds the
//! [`unsent`] entries, has a [`FeedWriter`] write them, pushes them, and saves the new position.
//!
//! A callback is a stranger's URL. [`addresses`] says where it may lead, [`budget`] how often it may
//! be asked, and [`connections`] how many requests are under way.

mod addresses;
mod budget;
mod callback;
mod connections;
mod distribution;
mod follower;
mod index;
mod intent;
mod subscriptions;
mod unsent;

use std::sync::Arc;

use async_trait::async_trait;
use ipnet::IpNet;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use uuid::Uuid;

pub use self::callback::Content;
pub use self::connections::MAX_CONNECTIONS;
pub use self::intent::{Admission, Intent, Mode};
pub use self::subscriptions::{Subscriber, subscribers};
pub use self::unsent::{Records, Topic};

use self::addresses::AddressRules;
use self::budget::VerificationBudget;
use self::callback::Callbacks;
use self::connections::Connections;
use self::follower::{DirectoriesState, Job};
use self::index::Index;
use crate::followers::{self, Queue};
use crate::gateway::{Figure, Gateway, Reading, Result};
use crate::records::websub::Subscription;

/// How many subscriptions are read from the store at once.
const MAX_LOADING: usize = 16;

/// The front end that serves the feeds. It knows their URLs and their markup.
#[async_trait]
pub trait FeedWriter: Send + Sync {
    fn topic_url(&self, subscription: &Subscription) -> String;

    /// The topic's feed, with only the entries of these records.
    async fn write(&self, to: &Subscription, topic: &Topic, records: Records) -> Result<Content>;
}

pub struct Hub {
    gateway: Arc<Gateway>,
    /// Tells this process from the other gateways.
    id: Uuid,
    writer: Box<dyn FeedWriter>,
    callbacks: Callbacks,
    connections: Connections,
    budget: VerificationBudget,
    loading: Semaphore,
    queue: Queue<Job>,
    index: Mutex<Index>,
    /// As they were when the subscriptions to them were last queued.
    directories: Mutex<Option<DirectoriesState>>,
}

impl Hub {
    /// Callbacks may be on public addresses, and in the `allowed` networks.
    pub fn start(
        gateway: &Arc<Gateway>,
        allowed: &[IpNet],
        writer: Box<dyn FeedWriter>,
    ) -> Arc<Self> {
        let hub = Arc::new(Self {
            gateway: gateway.clone(),
            id: Uuid::new_v4(),
            writer,
            callbacks: Callbacks::new(AddressRules::new(allowed)),
            connections: Connections::default(),
            budget: VerificationBudget::default(),
            loading: Semaphore::new(MAX_LOADING),
            queue: Queue::default(),
            index: Mutex::default(),
            directories: Mutex::default(),
        });
        let counted = hub.clone();
        gateway.figures.add(move || {
            vec![Figure {
                name: "rosterpub_websub_subscriptions".into(),
                help: "The subscriptions that the WebSub hub serves".into(),
                reading: Reading::Gauge(counted.index.lock().count() as f64),
            }]
        });
        followers::start(gateway, hub.clone());
        hub
    }
}
