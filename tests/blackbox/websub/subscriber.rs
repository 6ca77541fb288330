//! A subscriber as the WebSub recommendation describes it.

use std::ops::Deref;

use super::listener::{Listener, Received, Reply};
use crate::harness::*;

pub struct Subscriber {
    listener: Listener,
    pub callback: String,
}

impl Deref for Subscriber {
    type Target = Listener;

    fn deref(&self) -> &Listener {
        &self.listener
    }
}

pub fn parameter(request: &Received, name: &str) -> Option<String> {
    let query = request.target.split_once('?')?.1;
    let mut pairs = url::form_urlencoded::parse(query.as_bytes());
    pairs.find(|(other, _)| other == name).map(|(_, value)| value.into())
}

/// Confirms every intent, and answers each push as `push` says.
pub fn confirming(push: impl Fn() -> Reply) -> impl Fn(&Received) -> Reply {
    move |request| match &*request.method {
        "GET" => Reply::With(200, parameter(request, "hub.challenge").unwrap_or_default()),
        _ => push(),
    }
}

pub fn answering(status: u16) -> impl Fn(&Received) -> Reply {
    confirming(move || Reply::With(status, String::new()))
}

pub fn post_form(server: &Server, form: &[(&str, &str)]) -> Response {
    let (client, form) = (server.anonymous(), serde_urlencoded::to_string(form).unwrap());
    client.request("POST", "/websub").body("application/x-www-form-urlencoded", form).send()
}

impl Subscriber {
    pub fn new() -> Self {
        let listener = Listener::start(answering(200));
        Self { callback: format!("{}/callback?own=1", listener.url), listener }
    }

    /// Subscribes, and waits until the hub has stored that.
    pub fn to(server: &Server, topic: &str) -> Self {
        Self::with(server, topic, &[])
    }

    pub fn with(server: &Server, topic: &str, more: &[(&str, &str)]) -> Self {
        let (this, before) = (Self::new(), super::metric(server, "websub_subscriptions"));
        this.ask(server, "subscribe", topic, more).expect(202);
        super::await_metric(server, "websub_subscriptions", |count| count > before);
        this
    }

    pub fn ask(&self, server: &Server, mode: &str, topic: &str, more: &[(&str, &str)]) -> Response {
        let form = [("hub.mode", mode), ("hub.topic", topic), ("hub.callback", &self.callback)];
        post_form(server, &[more, &form].concat())
    }

    /// The entries of the accepted pushes, oldest first, once there are at least so many.
    #[track_caller]
    pub fn await_entries(&self, count: usize) -> Vec<Element> {
        eventually(&format!("{count} pushed entries"), || {
            let oldest_first = |body: String| Element::parse(&body).entries().into_iter().rev();
            let entries: Vec<_> = self.accepted().into_iter().flat_map(oldest_first).collect();
            (entries.len() >= count).then_some(entries)
        })
    }

    /// The URIs whose additions were pushed, in order.
    #[track_caller]
    pub fn await_added(&self, count: usize) -> Vec<String> {
        let titles = titles(&self.await_entries(count));
        titles.iter().map(|title| title.split(" added to ").next().unwrap().to_owned()).collect()
    }

    #[track_caller]
    pub fn await_denial(&self) -> Received {
        let is_denial = |get: &Received| parameter(get, "hub.mode").as_deref() == Some("denied");
        eventually("a denial", || self.received("GET").into_iter().find(is_denial))
    }
}
