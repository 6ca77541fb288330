//! Opens the store, or connects to the server that has it open.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use rustix::fs::Mode;
use rustix::process::Signal;
use tokio::net::UnixStream;
use tokio::signal::unix::{SignalKind, signal};

use super::migration;
use crate::store::{Location, Store, StoreError};

const SOCKET: &str = "control.sock";
/// How long to wait for another command, or a server that is starting, to release the store.
const LOCK_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_SOCKET_PATH_BYTES: usize = 100;

pub enum Access {
    Direct(Arc<dyn Store>),
    ThroughServer(UnixStream),
}

/// Opens the store, or finds the server that holds it.
pub async fn open(location: &Location) -> anyhow::Result<Access> {
    guard_files()?;
    let started = Instant::now();
    loop {
        match location.open(&mut migration::with_progress()).await {
            Ok(store) => return Ok(Access::Direct(store)),
            Err(StoreError::Locked) if started.elapsed() < LOCK_TIMEOUT => {}
            Err(error) => {
                let place =
                    location.folder().map_or("the database".into(), |f| f.display().to_string());
                return Err(error).with_context(|| format!("cannot open {place}"));
            }
        }
        if let Some((path, _folder)) = location.folder().map(socket_path).transpose()?
            && let Ok(stream) = UnixStream::connect(path).await
        {
            return Ok(Access::ThroughServer(stream));
        }
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

/// Makes new files private, and handles SIGXFSZ, so that a write beyond the file size limit
/// returns an error and does not end the process.
fn guard_files() -> io::Result<()> {
    rustix::process::umask(Mode::RWXG | Mode::RWXO);
    signal(SignalKind::from_raw(Signal::XFSZ.as_raw())).map(drop)
}

/// A socket's path has a length limit, so a long one goes through `/proc/self/fd`. That path is
/// valid only while the returned file stays open.
pub fn socket_path(folder: &Path) -> io::Result<(PathBuf, File)> {
    let path = folder.join(SOCKET);
    let open = File::open(folder)?;
    match path.as_os_str().len() <= MAX_SOCKET_PATH_BYTES {
        true => Ok((path, open)),
        false => Ok((format!("/proc/self/fd/{}/{SOCKET}", open.as_raw_fd()).into(), open)),
    }
}

/// Opening a store creates it, so without this a mistyped folder would pass as an empty store.
pub fn check_exists(store: &Location) -> anyhow::Result<()> {
    match store.folder() {
        Some(folder) if matches!(folder.join("format").try_exists(), Ok(false)) => {
            bail!("there is no store in {}", folder.display())
        }
        _ => Ok(()),
    }
}
