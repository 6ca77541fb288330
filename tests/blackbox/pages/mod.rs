//! The pages, as far as they can be tested without a browser. The rest is in tests/browser.

mod accounts;
pub mod browser;
mod contacts;
mod directories;
mod history;
mod lists;
mod negotiation;
mod search;
mod selection;
mod services;
mod sessions;
mod transfer;
mod watches;
