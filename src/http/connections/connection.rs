//! The state of one connection, which its socket and its requests share.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::Duration;

use actix_web::HttpResponse;
use tokio::sync::SetOnce;

use super::pool::Activity;
use super::unfinished::{RunToEnd, Unfinished};

/// A signed-in client may pause this long in a body or an answer before it counts as idle.
const TRANSFER_PAUSE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// Waits for the head of a request.
    Idle,
    /// A handler runs, or waits for something other than the client.
    Working,
    /// A handler waits for more of the body.
    Receiving,
    /// The handler has returned, and its answer is being written.
    Answering,
    /// All that there was to write has been written.
    Flushed,
}

pub struct Connection {
    activity: Arc<Activity>,
    pub(super) phase: Cell<Phase>,
    /// The bytes that have been read since the last answer, or since a handler asked for more.
    pub(super) read_ahead: Cell<usize>,
    /// Whether the latest request has signed in.
    pub(super) is_signed_in: Cell<bool>,
    client_gone: SetOnce<()>,
    /// Whether the latest request has asked for its body.
    is_body_wanted: Cell<bool>,
    /// Weak, because the handler in it refers to this connection.
    unfinished: Weak<Unfinished>,
}

impl Connection {
    pub fn new(activity: Arc<Activity>, unfinished: &Rc<Unfinished>) -> Self {
        Self {
            activity,
            phase: Cell::new(Phase::Idle),
            read_ahead: Cell::new(0),
            is_signed_in: Cell::new(false),
            client_gone: SetOnce::new(),
            is_body_wanted: Cell::new(false),
            unfinished: Rc::downgrade(unfinished),
        }
    }

    /// Wraps a handler that must return even if the connection fails.
    pub fn run_to_end(&self, handler: impl Future<Output = HttpResponse> + 'static) -> RunToEnd {
        RunToEnd::new(Box::pin(handler), self.unfinished.clone())
    }

    pub fn begin_request(&self) {
        self.is_signed_in.set(false);
        self.is_body_wanted.set(false);
        self.enter(Phase::Working);
    }

    pub fn set_signed_in(&self) {
        self.is_signed_in.set(true);
    }

    pub fn end_request(&self) {
        self.enter(Phase::Answering);
    }

    /// Waits for a piece of the request's body. Only here may the pool close a connection whose
    /// handler has not returned.
    pub async fn receive<T>(&self, piece: impl Future<Output = T>) -> T {
        self.is_body_wanted.set(true);
        let mut piece = pin!(piece);
        poll_fn(|context| {
            let polled = piece.as_mut().poll(context);
            if polled.is_pending() {
                self.read_ahead.set(0);
                self.enter(Phase::Receiving);
            } else {
                self.enter(Phase::Working);
            }
            polled
        })
        .await
    }

    pub fn is_body_wanted(&self) -> bool {
        self.is_body_wanted.get()
    }

    /// Whether the client has closed the connection, or at least its sending half.
    pub fn is_client_gone(&self) -> bool {
        self.client_gone.initialized()
    }

    pub async fn client_gone(&self) {
        self.client_gone.wait().await;
    }

    pub(super) fn set_client_gone(&self) {
        let _ = self.client_gone.set(());
    }

    pub(super) fn enter(&self, phase: Phase) {
        self.phase.set(phase);
        self.report_activity();
    }

    pub(super) fn report_activity(&self) {
        match self.phase.get() {
            Phase::Working => self.activity.set_busy(),
            Phase::Receiving | Phase::Answering if self.is_signed_in.get() => {
                self.activity.set_idle(TRANSFER_PAUSE);
            }
            _ => self.activity.set_idle(Duration::ZERO),
        }
    }
}
