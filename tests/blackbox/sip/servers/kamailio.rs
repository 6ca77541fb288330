//! Kamailio, as `kamailio.cfg` sets it up.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::daemon::Daemon;
use crate::harness::repository;

pub struct Kamailio {
    daemon: Daemon,
    _folder: TempDir,
}

impl Kamailio {
    /// Starts on a database that has Kamailio's tables.
    pub fn start(database_url: &str) -> Self {
        Self::with_config(database_url, &repository("tests/blackbox/sip/servers/kamailio.cfg"))
    }

    /// The same with another configuration, which must log "the list server has started".
    pub fn with_config(database_url: &str, config: &Path) -> Self {
        let folder = TempDir::new().unwrap();
        let (scheme, _) = database_url.split_once(':').unwrap();
        let daemon = Daemon::start(folder.path(), "TERM", "the list server has started", |port| {
            let mut command = Command::new("/usr/sbin/kamailio");
            command.args(["-DD", "-n", "1", "-N", "1", "-f"]);
            command.arg(config);
            command.arg("-Y").arg(folder.path()).arg("-w").arg(folder.path());
            for transport in ["udp", "tcp"] {
                command.args(["-l", &format!("{transport}:127.0.0.1:{port}")]);
            }
            command.args(["-A", &format!("DRIVER=\"db_{scheme}.so\"")]);
            command.args(["-A", &format!("DATABASE=\"{database_url}\"")]);
            command.args(["-A", &format!("SELF=\"sip:127.0.0.1:{port}\"")]);
            // rls sends a NOTIFY only in mode 2 with PostgreSQL, and only in mode 0 with SQLite.
            command.args(["-A", if scheme == "postgres" { "RLS_MODE=2" } else { "RLS_MODE=0" }]);
            command
        });
        Self { daemon, _folder: folder }
    }

    /// Where it takes SIP over UDP, and HTTP.
    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.daemon.port)
    }

    /// Stores a document through its XCAP server.
    #[track_caller]
    pub fn put(&self, user: &str, auid: &str, name: &str, document: &str) {
        let url = format!("http://{}/xcap-root/{auid}/users/sip:{user}/{name}", self.address());
        let request = ureq::put(&url).config().proxy(None).build();
        request.content_type(format!("application/{auid}+xml")).send(document).unwrap();
    }
}
