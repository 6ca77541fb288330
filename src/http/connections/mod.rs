//! Clients' connections: how many there may be, and what each may hold.
//!
//! [`ConnectionLimit`] follows from the limit on open files. [`Pool`] admits each new connection,
//! and closes the longest idle one when it is full. The HTTP library reads and writes through a
//! [`Socket`], which reports to the same [`Connection`] as the handlers do. That is how the pool
//! learns which connections are idle, and how a waiting feed learns that its client has gone. A write
//! whose connection fails is left in [`Unfinished`], and runs to its end. A body arrives as an
//! [`Upload`], and [`expect`] asks a client for it only when it is wanted.

mod connection;
pub mod expect;
mod limit;
mod pool;
mod socket;
mod unfinished;
mod upload;

pub use connection::Connection;
pub use limit::ConnectionLimit;
pub use pool::Pool;
pub use socket::{Socket, Transport};
pub use unfinished::Unfinished;
pub use upload::Upload;
