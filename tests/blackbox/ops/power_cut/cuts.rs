//! Makes the cuts while a command runs, and examines them afterwards.

use std::fs::{self, File};
use std::os::fd::OwnedFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rustix::process::{Pid, PidfdFlags, Signal, pidfd_open, pidfd_send_signal};

use super::disk::{Disk, Image};
use super::tracer::{Tracee, Verdict, sync_call};
use crate::harness::*;

/// A thread of sled syncs every 500 ms. Tracing and copying slow all other work so much that it
/// would sync after nearly every write, and so hide a missing sync. It is therefore held before
/// its `fsync`, and let go once in this many syncs, as if the rest ran at full speed.
const SYNCS_PER_TICK: usize = 50;

fn is_sleds_timer(thread: Pid) -> bool {
    let name = fs::read_to_string(format!("/proc/{}/comm", thread.as_raw_pid()));
    name.is_ok_and(|name| name.trim() == "log flusher")
}

/// When the cuts begin.
#[derive(PartialEq)]
pub enum Begin {
    AtTheStart,
    OnceListening,
}

/// The command that is being cut. Dropping this kills it.
pub struct Process<'a> {
    pub site: &'a Site,
    pidfd: OwnedFd,
    is_cutting: &'a AtomicBool,
    exit: mpsc::Receiver<Option<i32>>,
}

impl Process<'_> {
    /// Waits for a line with this label on standard output, and gives the rest of it.
    pub fn printed(&self, label: &str) -> String {
        eventually(label, || {
            let output = self.output();
            assert!(self.exit.try_recv() == Err(mpsc::TryRecvError::Empty), "it ended:\n{output}");
            Some(output.split_once(label)?.1.split_once('\n')?.0.to_owned())
        })
    }

    /// Waits until the server listens, and gives a client that is not signed in.
    pub fn client(&self) -> Client {
        let url = self.printed("listening on ");
        self.is_cutting.store(true, Ordering::SeqCst);
        Client::new(&url)
    }

    pub fn succeeds(&self) {
        assert_eq!(self.exit.recv().unwrap(), Some(0), "{}", self.output());
    }

    fn output(&self) -> String {
        fs::read_to_string(self.site.folder().join("output")).unwrap()
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        let _ = pidfd_send_signal(&self.pidfd, Signal::KILL);
    }
}

/// One state of the device. Cuts between which nothing was written share it.
struct State {
    image: Image,
    sectors_written: u64,
    cuts: Vec<String>,
    /// The time of the last of these cuts, by which the most writes had been acknowledged.
    time: Instant,
}

#[derive(Default)]
pub struct Cuts {
    states: Vec<State>,
    before_syncs: usize,
    at_random: usize,
}

impl Cuts {
    /// Runs a command on the disk's store while `drive` works with it. One more cut follows its end.
    pub fn of<T>(
        disk: &Disk,
        seed: u64,
        args: &[&str],
        begin: Begin,
        drive: impl FnOnce(&Process) -> T,
    ) -> (Self, T) {
        let site = &disk.site();
        let mut command = site.command(args);
        let output = File::create(site.folder().join("output")).unwrap();
        command.stdin(Stdio::null()).stderr(output.try_clone().unwrap()).stdout(output);
        let is_cutting = &AtomicBool::new(begin == Begin::AtTheStart);
        let (send_pidfd, pidfd) = mpsc::channel();
        let (send_exit, exit) = mpsc::channel();
        thread::scope(|scope| {
            let tracer = scope.spawn(move || {
                let tracee = Tracee::spawn(&mut command);
                send_pidfd.send(pidfd_open(tracee.0, PidfdFlags::empty()).unwrap()).unwrap();
                let (mut cuts, mut schedule) = (Self::default(), Schedule::new(seed));
                let code = tracee.run(|thread, call| {
                    if !is_cutting.load(Ordering::SeqCst) {
                        return Verdict::Go;
                    }
                    cuts.before_call(disk, sync_call(call), &mut schedule);
                    match sync_call(call) {
                        // Start-up and commands may close a store, which waits for that thread.
                        Some("fsync")
                            if begin == Begin::OnceListening && is_sleds_timer(thread) =>
                        {
                            Verdict::Hold
                        }
                        Some(_) if cuts.before_syncs % SYNCS_PER_TICK == 0 => Verdict::ReleaseAll,
                        _ => Verdict::Go,
                    }
                });
                let _ = send_exit.send(code);
                cuts
            });
            let driven = drive(&Process { site, pidfd: pidfd.recv().unwrap(), is_cutting, exit });
            let mut cuts = tracer.join().unwrap();
            cuts.cut(disk, "after the end".into());
            (cuts, driven)
        })
    }

    fn before_call(&mut self, disk: &Disk, sync: Option<&str>, schedule: &mut Schedule) {
        if let Some(name) = sync {
            self.before_syncs += 1;
            self.cut(disk, format!("before sync {} ({name})", self.before_syncs));
        }
        if schedule.is_due(sync.is_some()) {
            self.at_random += 1;
            disk.write_back_at_random(&mut schedule.random);
            self.cut(disk, format!("at random, after sync {} was reached", self.before_syncs));
        }
    }

    fn cut(&mut self, disk: &Disk, name: String) {
        if self.states.last().is_none_or(|last| last.sectors_written != disk.sectors_written()) {
            let (image, sectors_written) = disk.snapshot();
            self.states.push(State { image, sectors_written, cuts: vec![], time: Instant::now() });
        }
        let state = self.states.last_mut().unwrap();
        state.cuts.push(name);
        state.time = Instant::now();
    }

    /// Mounts each state, and gives `examine` its store and the time of the cut. A panic in
    /// `examine` fails those cuts, and the rest are still examined.
    pub fn examine(self, mut examine: impl FnMut(Site, Instant)) -> Report {
        let Self { states, before_syncs, at_random } = self;
        assert!(before_syncs > 0, "no sync was caught");
        assert!(at_random > 0, "no cut was made at random");
        assert!(states.len() > 1, "the device never changed between the cuts");
        let total = before_syncs + at_random + 1;
        let count = states.len();
        let mut failed = Vec::new();
        for state in states {
            let disk = state.image.mount();
            if catch_unwind(AssertUnwindSafe(|| examine(disk.site(), state.time))).is_err() {
                eprintln!("That was the cut {}.\n", state.cuts.join(", and "));
                failed.extend(state.cuts);
            }
        }
        let summary = format!(
            "{} of {total} cuts failed ({before_syncs} before syncs, {at_random} at random, \
             {count} states of the device)",
            failed.len()
        );
        Report { summary, has_passed: failed.is_empty() }
    }
}

pub struct Report {
    pub summary: String,
    pub has_passed: bool,
}

/// Picks the system calls before which a random cut is made.
struct Schedule {
    random: StdRng,
    calls: u64,
    next: u64,
}

impl Schedule {
    fn new(seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        Self { next: random.random_range(1..8), calls: 0, random }
    }

    /// The gaps grow, so that short work gets some cuts and long work not too many. A sync is
    /// picked more often than other calls, because that is when the most pages are dirty.
    fn is_due(&mut self, is_sync: bool) -> bool {
        self.calls += 1;
        if self.calls < self.next {
            return is_sync && self.random.random_ratio(1, 4);
        }
        self.next += self.random.random_range(1..=2 * self.calls);
        true
    }
}
