//! The WebSub hub.
