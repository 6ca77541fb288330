//! Runs a program under `ptrace`, and calls back before each of its system calls.
//!
//! One thread serves all the program's threads. While it is in the callback, none of them can
//! enter or leave a system call, so the program can neither write nor answer: it is frozen.
//! strace cannot do this job, because it holds a call for a fixed time and not until it is told.

#![expect(unsafe_code, reason = "no safe library lets a child ask to be traced before it starts")]

use std::ffi::{c_long, c_uint};
use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Pid, Signal, WaitOptions, wait};

// The numbers of ptrace(2) and wait(2), which are the same on all of Linux's architectures.
const TRACEME: c_uint = 0;
const SYSCALL: c_uint = 24;
const SETOPTIONS: c_uint = 0x4200;
const GET_SYSCALL_INFO: c_uint = 0x420e;
const O_TRACESYSGOOD: usize = 0x1;
const O_TRACECLONE: usize = 0x8;
const O_EXITKILL: usize = 0x10_0000;
const SYSCALL_INFO_ENTRY: u8 = 1;
const SYSCALL_STOP: i32 = 0x80 | Signal::TRAP.as_raw();
const WNOTHREAD: u32 = 0x2000_0000;
const WALL: u32 = 0x4000_0000;

unsafe extern "C" {
    fn ptrace(request: c_uint, ...) -> c_long;
}

/// The start of the kernel's `ptrace_syscall_info`.
#[derive(Default)]
#[repr(C)]
struct SyscallInfo {
    operation: u8,
    architecture: u32,
    instruction_pointer: u64,
    stack_pointer: u64,
    number: u64,
}

/// The name of the system call with this number, if it is one that syncs.
pub fn sync_call(number: u64) -> Option<&'static str> {
    let numbers = match std::env::consts::ARCH {
        "x86_64" => [74, 75, 277, 306],
        "aarch64" | "riscv64" => [82, 83, 84, 267],
        other => panic!("the numbers of the system calls on {other} are not known"),
    };
    let position = numbers.iter().position(|known| *known == number)?;
    Some(["fsync", "fdatasync", "sync_file_range", "syncfs"][position])
}

/// What becomes of a thread that is about to make a system call.
pub enum Verdict {
    Go,
    /// It waits, while the other threads go on.
    Hold,
    /// It goes on, and so do the threads that wait.
    ReleaseAll,
}

/// A program that has not begun to run. Only the thread that spawned it can run it, and the
/// kernel kills it if that thread ends.
pub struct Tracee(pub Pid);

impl Tracee {
    pub fn spawn(command: &mut Command) -> Self {
        // SAFETY: the closure makes one system call and allocates nothing, as a forked child must.
        unsafe { command.pre_exec(|| request(TRACEME, 0, 0)) };
        #[expect(clippy::zombie_processes, reason = "`run` waits for it")]
        let child = command.spawn().expect("cannot start a process under ptrace");
        let pid = Pid::from_child(&child);
        // It stops as soon as it has loaded the program.
        wait(own_children()).unwrap();
        let options = O_TRACESYSGOOD | O_TRACECLONE | O_EXITKILL;
        request(SETOPTIONS, pid.as_raw_pid(), options).unwrap();
        Self(pid)
    }

    /// Runs the program to its end, and gives its exit code unless a signal ended it.
    pub fn run(self, mut before_call: impl FnMut(Pid, u64) -> Verdict) -> Option<i32> {
        let mut held = Vec::new();
        resume(self.0, 0);
        loop {
            let (thread, status) = wait(own_children()).unwrap().unwrap();
            match status.stopping_signal() {
                None if thread == self.0 => return status.exit_status(),
                None => {}
                Some(SYSCALL_STOP) => {
                    let call = call_being_entered(thread);
                    match call.map_or(Verdict::Go, |number| before_call(thread, number)) {
                        Verdict::Go => resume(thread, 0),
                        Verdict::Hold => held.push(thread),
                        Verdict::ReleaseAll => {
                            held.drain(..).chain([thread]).for_each(|thread| resume(thread, 0));
                        }
                    }
                }
                // ptrace announces each new thread with these two, which are not for the program.
                Some(signal)
                    if [Signal::TRAP, Signal::STOP].map(Signal::as_raw).contains(&signal) =>
                {
                    resume(thread, 0);
                }
                Some(signal) => resume(thread, signal),
            }
        }
    }
}

/// The threads that this thread traces, and not the processes of other tests.
fn own_children() -> WaitOptions {
    WaitOptions::from_bits_retain(WALL | WNOTHREAD)
}

/// For the requests that take a number and no address.
fn request(request: c_uint, thread: i32, number: usize) -> io::Result<()> {
    // SAFETY: these requests touch no memory of ours.
    let result = unsafe { ptrace(request, thread, 0_usize, number) };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn resume(thread: Pid, signal: i32) {
    // This fails only if the thread has been killed meanwhile, and `wait` then reports its end.
    let _ = request(SYSCALL, thread.as_raw_pid(), signal as usize);
}

fn call_being_entered(thread: Pid) -> Option<u64> {
    let mut info = SyscallInfo::default();
    // SAFETY: the kernel writes no more than the given size, and any bytes are a valid value.
    unsafe { ptrace(GET_SYSCALL_INFO, thread.as_raw_pid(), size_of_val(&info), &raw mut info) };
    (info.operation == SYSCALL_INFO_ENTRY).then_some(info.number)
}
