//! The async runtime of the server and of the commands.

use tokio::runtime::{Builder, Runtime};

/// Has a spare thread, so that one large write does not delay other users' writes.
pub fn new() -> std::io::Result<Runtime> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from) + 1;
    Builder::new_multi_thread().worker_threads(threads).enable_all().build()
}
