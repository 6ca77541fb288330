//! Websub.
