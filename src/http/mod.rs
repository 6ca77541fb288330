//! The HTTP front ends: AtomPub, XCAP, feeds, list-server resources, pages and metrics.
//!
//! [`Server`] listens and passes each request to [`dispatch`]. That parses the path into a
//! [`Route`](route::Route), signs the caller in ([`auth`]), and calls the handler that [`table`]
//! names. A handler reads a [`Request`](request::Request), calls the gateway, and returns an
//! [`Answer`]: a response or a [`Problem`](problem::Problem). [`Site`] holds the state that all
//! requests share, and [`Links`] builds URLs. [`connections`], [`shares`] and [`downloads`] keep any
//! one client or user from taking what the others need.

mod atompub;
mod auth;
mod body;
mod conditional;
mod conflict;
mod connections;
mod dispatch;
mod downloads;
mod feeds;
mod links;
mod negotiate;
mod operations;
mod pages;
mod phonebook;
mod problem;
mod proxy;
mod rendered;
mod request;
mod rls;
mod route;
mod server;
mod settings;
mod shares;
mod table;
mod tls;
mod unread_body;
mod websub;
mod xcap;

use std::sync::Arc;

pub use connections::ConnectionLimit;
pub use links::Links;
pub use server::Server;
pub use settings::Settings;
pub use websub::HubSettings;

use crate::accounts::Authenticator;
use crate::gateway::Gateway;
use crate::websub::Hub;

/// What all requests share.
pub struct Site {
    gateway: Arc<Gateway>,
    settings: Settings,
    authenticator: Authenticator,
    rendered: rendered::Cache,
    downloads: Arc<downloads::Downloads>,
    /// The base URL for a request that names no host.
    own_base: String,
    /// What a proxy may leave at the start of each path.
    prefix: String,
    connections: Arc<connections::Pool>,
    /// The requests under way that began while the pool was crowded.
    requests: Arc<shares::Shares>,
    waiting_feeds: Arc<shares::Shares>,
    /// The bytes of request bodies.
    uploads: Arc<shares::Shares>,
    pages: pages::State,
    operations: operations::State,
    /// Set with `--websub`.
    hub: Option<Arc<Hub>>,
}

type Answer = Result<actix_web::HttpResponse, problem::Problem>;
