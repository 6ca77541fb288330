//! Lets a write run to its end although its connection has failed.
//!
//! The HTTP library drops the handler of a failed connection. A commit is whole all the same, but
//! a handler's later steps would be left out, and its share of memory would be released while its
//! body still waits in the write queue.

use std::cell::Cell;
use std::pin::Pin;
use std::rc::Weak;
use std::task::{Context, Poll};

use actix_web::HttpResponse;
use futures_util::FutureExt;
use futures_util::future::{Fuse, FusedFuture, LocalBoxFuture};

type Handler = Fuse<LocalBoxFuture<'static, HttpResponse>>;

/// Where a connection's task finds the handler that the library has dropped.
#[derive(Default)]
pub struct Unfinished(Cell<Option<Handler>>);

impl Unfinished {
    pub async fn finish(&self) {
        if let Some(handler) = self.0.take() {
            handler.await;
        }
    }
}

/// A handler that moves to [`Unfinished`] if it is dropped before it returns.
pub struct RunToEnd {
    handler: Handler,
    unfinished: Weak<Unfinished>,
}

impl RunToEnd {
    pub(super) fn new(
        handler: LocalBoxFuture<'static, HttpResponse>,
        unfinished: Weak<Unfinished>,
    ) -> Self {
        Self { handler: handler.fuse(), unfinished }
    }
}

impl Future for RunToEnd {
    type Output = HttpResponse;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<HttpResponse> {
        self.handler.poll_unpin(context)
    }
}

impl Drop for RunToEnd {
    fn drop(&mut self) {
        if !self.handler.is_terminated()
            && let Some(unfinished) = self.unfinished.upgrade()
        {
            unfinished.0.set(Some(std::mem::replace(&mut self.handler, Fuse::terminated())));
        }
    }
}
