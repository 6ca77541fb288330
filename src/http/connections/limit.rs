//! Divides the process's file descriptors between clients and everything else.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// For the store's files, the command socket, the SIP server and other XCAP servers.
const RESERVED: usize = 96;
/// For a thread's event loop, and the new connections that wait there for a place.
const RESERVED_PER_THREAD: usize = 8;
const MAX_THREADS: usize = 512;

#[derive(Clone, Copy)]
pub struct ConnectionLimit {
    pub connections: usize,
    /// The threads that answer requests.
    pub threads: usize,
}

impl ConnectionLimit {
    /// Raises the limit on open files as far as it goes, and allows the `wanted` number of
    /// connections if that leaves the reserve. The store's own connections are added to that.
    pub fn new(wanted: Option<usize>, database_connections: usize) -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
        let open_files = raise_open_files();
        let reserve = RESERVED + RESERVED_PER_THREAD * threads + database_connections;
        // Under a very low limit, clients still get an eighth.
        let allowed = open_files.saturating_sub(reserve).max(open_files / 8).max(1);
        if allowed + reserve > open_files {
            tracing::warn!(
                open_files,
                reserve,
                "the limit on open files leaves the store less than its reserve; raise it"
            );
        }
        if wanted.is_some_and(|wanted| wanted > allowed) {
            tracing::warn!(
                open_files,
                allowed,
                "the limit on open files allows fewer connections than --max-connections"
            );
        }
        Self { connections: wanted.map_or(allowed, |wanted| wanted.min(allowed)), threads }
    }

    /// How many sockets one thread accepts. Together the threads take a few more than the limit,
    /// because only a new connection makes the pool close an idle one.
    pub fn sockets_per_thread(self) -> usize {
        self.connections.div_ceil(self.threads) + 1
    }

    /// Waiting feeds are never closed to make room, so they leave a quarter to other requests.
    pub fn waiting_feeds(self) -> usize {
        self.connections * 3 / 4
    }
}

/// Returns the limit that holds afterwards.
fn raise_open_files() -> usize {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
    let open_files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    open_files.min(1 << 24) as usize
}
