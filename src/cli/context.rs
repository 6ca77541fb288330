//! What a task runs against.

use std::sync::Arc;

use crate::gateway::Gateway;
use crate::http::Links;

/// The running server's gateway and settings if there is a server, or else the command's own.
#[derive(Clone)]
pub struct Context {
    pub gateway: Arc<Gateway>,
    pub links: Links,
}
