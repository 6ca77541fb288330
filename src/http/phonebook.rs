//! Serves phonebooks.
