//! Makes sled's own writes survive a power cut.
//!
//! sled 0.34 calls `sync_file_range` after each write to its log, and from then on treats those
//! bytes as durable: it overwrites the segments that they replace. But that call flushes neither
//! the disk's cache nor the file's metadata. sled has no setting for this, and a patched sled
//! cannot be published with this crate. So we define the function ourselves, and the linker
//! prefers our definition to the C library's.

// The only exception to the lint: exporting a symbol and declaring a C function are both unsafe.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_uint};
use std::sync::atomic::{AtomicBool, Ordering};

static WAS_CALLED: AtomicBool = AtomicBool::new(false);

// SAFETY: this is the signature in POSIX, and the call takes no pointer. A bad descriptor is an
// ordinary error.
unsafe extern "C" {
    safe fn fdatasync(descriptor: c_int) -> c_int;
}

// SAFETY: this has the signature of Linux's function, and does all that that one promises.
#[unsafe(no_mangle)]
extern "C" fn sync_file_range(descriptor: c_int, _start: i64, _length: i64, _: c_uint) -> c_int {
    WAS_CALLED.store(true, Ordering::Relaxed);
    fdatasync(descriptor)
}

/// Whether sled's calls arrive here. Ask after sled has flushed something.
pub fn is_in_force() -> bool {
    WAS_CALLED.load(Ordering::Relaxed)
}
