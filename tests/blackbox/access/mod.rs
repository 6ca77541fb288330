//! Accounts, signing in, and who may reach what.

mod accounts;
mod isolation;
pub mod sign_in;
