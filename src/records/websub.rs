//! The records of WebSub subscriptions.
