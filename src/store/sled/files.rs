//! Opens sled's files, and makes sure that they are on the disk.

use std::fs;
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use super::folder::{create_private, sync};
use crate::store::Result;

/// sled puts a page of more than a quarter of this into a file of its own, which it never syncs.
/// The layout keeps every page smaller.
pub const SEGMENT_BYTES: usize = 2 << 20;
/// What format 1 used. sled cannot change it for files that exist.
pub const FORMAT_1_SEGMENT_BYTES: usize = 512 << 10;
/// The size of sled's cache, which is meant to hold the tree's inner pages. If it were smaller,
/// leaves would evict those pages from each of its 256 shards. sled counts this in bytes on disk,
/// and takes about twice as much memory.
const CACHE_BYTES: u64 = 16 << 20;
/// sled's threads may hold its lock for a moment after it has been dropped.
const MAX_WAIT_FOR_LOCK: Duration = Duration::from_secs(10);

/// The caller holds the lock of the data folder.
pub fn open(files: &Path, segment_bytes: usize) -> Result<sled::Db> {
    create_private(files)?;
    remove_unfinished(files)?;
    // A killed process may have left writes in the kernel's cache, and sled will build on them.
    sync_all_in(files)?;
    let started = Instant::now();
    let db = loop {
        let config = sled::Config::new().segment_size(segment_bytes);
        match config.path(files).cache_capacity(CACHE_BYTES).open() {
            Err(sled::Error::Io(error))
                if error.to_string().contains("could not acquire lock")
                    && started.elapsed() < MAX_WAIT_FOR_LOCK =>
            {
                std::thread::sleep(Duration::from_millis(10));
            }
            opened => break opened?,
        }
    };
    sync_all_in(files)?;
    Ok(db)
}

fn sync_all_in(files: &Path) -> io::Result<()> {
    for entry in fs::read_dir(files)? {
        sync(&entry?.path())?;
    }
    sync(files)
}

/// After a failed sync, Linux keeps the unwritten pages in its cache and calls them clean. sled must
/// recover from what the disk really has, so that the write-ahead log can fill in the rest.
pub fn drop_from_kernel_cache(files: &Path) -> io::Result<()> {
    let log = fs::File::open(files.join("db"))?;
    log.sync_data()?;
    Ok(rustix::fs::fadvise(&log, 0, None, rustix::fs::Advice::DontNeed)?)
}

/// The bytes in a folder's files, at any depth.
pub fn size_of(path: &Path) -> io::Result<u64> {
    match fs::symlink_metadata(path)? {
        found if found.is_dir() => fs::read_dir(path)?.map(|entry| size_of(&entry?.path())).sum(),
        found => Ok(found.len()),
    }
}

/// A kill during start-up leaves half a snapshot or, the very first time, half of sled's
/// settings. sled would take either for damage.
fn remove_unfinished(files: &Path) -> io::Result<()> {
    let has_data = match fs::metadata(files.join("db")) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => false,
        log => log?.len() > 0,
    };
    for entry in fs::read_dir(files)? {
        let path = entry?.path();
        let is_snapshot = path.extension().is_some_and(|extension| extension == "generating");
        if is_snapshot || (path.ends_with("conf") && !has_data) {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
