//! An ext4 file system on a loop device, and copies of what has reached that device.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rand::RngExt;
use rand::rngs::StdRng;
use rustix::fs::{Advice, fadvise, major, minor, syncfs};
use tempfile::TempDir;

use crate::harness::*;
use crate::ops::upgrade::files_in;

/// The image is sparse, so only the blocks in use are ever copied.
const IMAGE_BYTES: u64 = 512 << 20;

/// The content of a device, in a scratch folder of its own.
pub struct Image(TempDir);

impl Image {
    fn path(&self) -> PathBuf {
        self.0.path().join("image")
    }

    /// Mounting replays ext4's journal, as the first boot after a power cut does.
    pub fn mount(self) -> Disk {
        let disk = Disk(self);
        fs::create_dir(disk.root()).unwrap();
        // Barriers would only sync the image to the machine's own disk. They do not change it.
        run(Command::new("mount")
            .args(["-o", "loop,nobarrier"])
            .arg(disk.0.path())
            .arg(disk.root()));
        disk
    }
}

/// A mounted [`Image`]. Dropping it unmounts it, and the kernel then detaches the loop device.
pub struct Disk(Image);

impl Disk {
    pub fn new() -> Self {
        let image = Image(TempDir::new().unwrap());
        File::create(image.path()).unwrap().set_len(IMAGE_BYTES).unwrap();
        let mut mkfs = Command::new("mkfs.ext4");
        mkfs.args(["-q", "-b", "4096", "-N", "4096", "-J", "size=4", "-E", "lazy_itable_init=0"]);
        run(mkfs.arg(image.path()));
        image.mount()
    }

    fn root(&self) -> PathBuf {
        self.0.0.path().join("mounted")
    }

    pub fn data_folder(&self) -> PathBuf {
        self.root().join("data")
    }

    /// A site whose store is on this disk, and whose other files are not.
    pub fn site(&self) -> Site {
        Site::with_data_folder(self.data_folder().to_str().unwrap())
    }

    pub fn sync(&self) {
        syncfs(File::open(self.root()).unwrap()).unwrap();
    }

    /// The number of sectors written to the device, taken when no request is under way.
    pub fn sectors_written(&self) -> u64 {
        let device = fs::metadata(self.root()).unwrap().dev();
        let statistics = format!("/sys/dev/block/{}:{}/stat", major(device), minor(device));
        let written = eventually("the loop device to be idle", || {
            let text = fs::read_to_string(&statistics).unwrap();
            let fields: Vec<u64> = text.split_whitespace().map(|n| n.parse().unwrap()).collect();
            let (written, in_flight) = (fields[6], fields[8]);
            (in_flight == 0).then_some(written)
        });
        assert!(written > 0, "{statistics} does not count writes");
        written
    }

    /// The device at one instant, with its [`Disk::sectors_written`]. The kernel may write while
    /// the image is being copied, and then the copy is made again.
    pub fn snapshot(&self) -> (Image, u64) {
        eventually("a copy that no write disturbed", || {
            let (copy, before) = (Image(TempDir::new().unwrap()), self.sectors_written());
            run(Command::new("cp").arg("--sparse=auto").arg(self.0.path()).arg(copy.path()));
            (self.sectors_written() == before).then_some((copy, before))
        })
    }

    /// Does what the kernel is free to do at any time: it writes some of the dirty pages to the
    /// device, and may commit the journal, which holds the files' names and sizes.
    pub fn write_back_at_random(&self, random: &mut StdRng) {
        if self.data_folder().exists() {
            for file in files_in(&self.data_folder()) {
                write_back_some_pages(&file, random);
            }
        }
        // A commit also makes earlier writes safe, so many would hide faults from later cuts.
        if random.random_ratio(1, 6) {
            let mut unrelated = File::create(self.root().join("unrelated")).unwrap();
            unrelated.write_all(b"Syncing this file commits the journal.").unwrap();
            unrelated.sync_all().unwrap();
        }
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        // A lazy unmount succeeds even while a process that is ending still has a file open.
        let outcome = Outcome::of(Command::new("umount").arg("--lazy").arg(self.root()), "");
        if !std::thread::panicking() {
            outcome.succeeds();
        }
    }
}

/// Advice that pages are not needed makes Linux start writing those that are dirty.
fn write_back_some_pages(path: &Path, random: &mut StdRng) {
    // A call that was under way when the process was frozen may have removed the file.
    let Ok(file) = File::open(path) else { return };
    let stretch: u64 = 4096 << random.random_range(0..8);
    for offset in (0..file.metadata().unwrap().len()).step_by(stretch as usize) {
        if random.random() {
            fadvise(&file, offset, stretch.try_into().ok(), Advice::DontNeed).unwrap();
        }
    }
}

#[track_caller]
fn run(command: &mut Command) {
    Outcome::of(command, "").succeeds();
}
