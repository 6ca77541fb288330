//! Accounts, their passwords, and signing in.
//!
//! An [`Authenticator`] turns the [`Credentials`] of a request into a caller, or a [`Refusal`].
//! [`Sessions`] does the same for a browser's cookie. [`manage`] adds, changes and removes
//! accounts.

mod digest;
pub mod manage;
mod nonces;
mod secret;
mod session;
mod sign_in;
mod throttle;

pub use digest::DigestResponse;
pub use manage::random_password;
pub use secret::utf8_or_latin1;
pub use session::Sessions;
pub use sign_in::{Attempt, Authenticator, Credentials, Refusal};
