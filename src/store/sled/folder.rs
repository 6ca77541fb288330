//! The store's folder: who may open it, in what state, and whether it has room.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use crate::store::{FORMAT_VERSION, Result, StoreError};

/// This file exists while the store is being created or restored. Such a store has acknowledged no
/// write, so it may be discarded.
const UNFINISHED: &str = "unfinished";
const WAL: &str = "wal";
const FORMAT_1_RESTORING: &str = "restoring";
pub const FORMAT_1_JOURNAL: &str = "journal";
/// sled cannot go on after a failed write, so writes stop while this much is still free.
pub const RESERVE_BYTES: u64 = 16 << 20;
/// sled writes a page again each time that it splits or merges it.
const AMPLIFICATION: u64 = 8;

pub struct Folder {
    path: PathBuf,
    /// Holds the lock.
    open: File,
}

impl Folder {
    /// Creates the folder if need be, and locks it against other processes.
    pub fn lock(path: &Path) -> Result<Self> {
        create_private(path)?;
        let folder = Self { path: path.into(), open: File::open(path)? };
        folder.open.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::Locked,
            TryLockError::Error(error) => error.into(),
        })?;
        folder.check_owner()?;
        // A service may be allowed into its folder without being able to read the one above.
        match sync(&path.join("..")) {
            Err(error) if error.kind() != ErrorKind::PermissionDenied => Err(error.into()),
            _ => Ok(folder),
        }
    }

    /// Where sled keeps its files.
    pub fn files(&self) -> PathBuf {
        self.path.join("sled")
    }

    /// The folder in which a migration builds the new sled files.
    pub fn new_files(&self) -> PathBuf {
        self.path.join("sled.new")
    }

    /// Refuses a store that belongs to another user. Opening creates files, and files that root
    /// owns would lock the service out of its own store.
    fn check_owner(&self) -> Result<()> {
        match fs::metadata(self.files()).map(|files| files.uid()) {
            Ok(owner) if owner != rustix::process::geteuid().as_raw() => {
                let cause = format!("it belongs to the user with the id {owner}; act as that user");
                Err(StoreError::Unavailable(cause))
            }
            _ => Ok(()),
        }
    }

    /// The format stands in a file of its own, since sled writes to any store that it opens.
    pub fn format(&self) -> Result<u32> {
        let path = self.path("format");
        let text = match fs::read_to_string(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound && !self.files().exists() => {
                return self.set_format().map(|()| FORMAT_VERSION);
            }
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            text => text?,
        };
        match text.trim().parse() {
            Ok(1) if self.path(FORMAT_1_RESTORING).try_exists()? => {
                let cause = "a restore into it was cut short; remove the folder and restore again";
                Err(StoreError::Damaged(cause.into()))
            }
            Ok(found @ 1..=FORMAT_VERSION) => Ok(found),
            Ok(found) if found > FORMAT_VERSION => Err(StoreError::NewerFormat(found)),
            _ => Err(StoreError::Damaged(format!("{} names no format version", path.display()))),
        }
    }

    fn set_format(&self) -> Result<()> {
        Ok(self.put("format", format!("{FORMAT_VERSION}\n").as_bytes())?)
    }

    pub fn discard_new_files(&self) -> io::Result<()> {
        self.remove(&self.new_files())
    }

    /// The commit point of a migration. [`recover`](Self::recover) does the rest.
    pub fn adopt_new_files(&self) -> Result<()> {
        self.open.sync_all()?;
        self.set_format()
    }

    /// Finishes a migration that has passed its commit point, and undoes a creation or a restore
    /// that was not finished. If that leaves no store, the caller must
    /// [`mark_finished`](Self::mark_finished) the new one.
    pub fn recover(&self) -> Result<()> {
        if self.new_files().try_exists()? {
            self.remove(&self.path(FORMAT_1_JOURNAL))?;
            self.remove(&self.files())?;
            fs::rename(self.new_files(), self.files())?;
            self.open.sync_all()?;
        }
        if self.path(UNFINISHED).try_exists()? {
            tracing::warn!("creating or restoring this store was cut short, so it starts empty");
            self.remove(&self.files())?;
        }
        if !self.files().try_exists()? {
            self.mark_unfinished()?;
        }
        Ok(())
    }

    pub fn mark_unfinished(&self) -> io::Result<()> {
        self.put(UNFINISHED, &[])
    }

    pub fn mark_finished(&self) -> io::Result<()> {
        self.remove(&self.path(UNFINISHED))
    }

    pub fn open_wal(&self) -> io::Result<File> {
        let mut options = File::options();
        let file = options.read(true).write(true).create(true).open(self.path(WAL))?;
        // A killed process may have left an entry in the kernel's cache, which will now be served.
        file.sync_all()?;
        self.open.sync_all().map(|()| file)
    }

    pub fn free_bytes(&self) -> io::Result<u64> {
        let disk = rustix::fs::fstatvfs(&self.open)?;
        // Some file systems report no size at all.
        Ok(if disk.f_blocks > 0 { disk.f_bavail.saturating_mul(disk.f_frsize) } else { u64::MAX })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Makes a file that is either whole and on disk, or not there.
    fn put(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let new = self.path(name).with_extension("new");
        let mut file = File::create(&new)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(new, self.path(name))?;
        self.open.sync_all()
    }

    /// Removes a file or a folder for good, if it is there.
    fn remove(&self, path: &Path) -> io::Result<()> {
        match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed.and_then(|()| self.open.sync_all()),
        }
    }
}

/// Refuses unless records of this size would surely fit into `free` bytes.
pub fn check_room(free: u64, bytes: u64) -> Result<()> {
    let needed = RESERVE_BYTES + AMPLIFICATION * bytes;
    match free < needed {
        true => Err(StoreError::Full(format!("{free} bytes are free, and {needed} needed"))),
        false => Ok(()),
    }
}

pub fn create_private(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Syncs a file or a folder, unless it has been removed meanwhile.
pub fn sync(path: &Path) -> io::Result<()> {
    match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        file => file?.sync_all(),
    }
}
