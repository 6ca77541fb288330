//! Stands between the HTTP library and a client's stream, above TLS.
//!
//! It reports what the client does to the [`Connection`], and limits reading ahead. By itself the
//! library buffers over 128 KiB on each connection, whoever sends it. Here it gets little more
//! than a handler has asked for.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::OwnedSemaphorePermit;

use super::connection::Phase;
use super::{Connection, Pool};

/// Reading pauses once this much has come that no handler has asked for.
const MAX_READ_AHEAD: usize = 16 << 10;
/// The library keeps each pipelined request in thirty times its size. A client who has not signed
/// in, and does not read its answers, needs a permit to have sent more than this.
const MAX_UNANSWERED: usize = 2 << 10;

/// A stream, with or without TLS.
pub trait Transport: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Transport for T {}

pub struct Socket {
    pub connection: Rc<Connection>,
    stream: Box<dyn Transport>,
    pool: Arc<Pool>,
    is_paused: bool,
    /// The library keeps a buffer that has grown, so the permit lasts as long as the connection.
    large_buffer: Option<OwnedSemaphorePermit>,
}

impl Socket {
    pub fn new(stream: Box<dyn Transport>, connection: Connection, pool: Arc<Pool>) -> Self {
        Self { connection: connection.into(), stream, pool, is_paused: false, large_buffer: None }
    }

    fn write(
        &mut self,
        write: impl FnOnce(Pin<&mut dyn Transport>) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        let written = write(Pin::new(&mut *self.stream));
        if matches!(self.connection.phase.get(), Phase::Idle | Phase::Flushed) {
            // This is a further piece of a long answer.
            self.connection.enter(Phase::Answering);
        } else if written.is_ready() {
            self.connection.report_activity();
        }
        if written.is_pending()
            && !self.connection.is_signed_in.get()
            && self.connection.read_ahead.get() > MAX_UNANSWERED
        {
            self.allow_large_buffer()?;
        }
        written
    }

    /// Fails, which closes the connection, if too many others have a large buffer.
    fn allow_large_buffer(&mut self) -> io::Result<()> {
        self.large_buffer = self.large_buffer.take().or_else(|| self.pool.large_buffer_permit());
        let refusal = || io::Error::other("too many connections have sent long or many heads");
        self.large_buffer.is_some().then_some(()).ok_or_else(refusal)
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // Only now is it certain that the library has no pipelined request left to answer.
        if self.connection.phase.get() == Phase::Flushed {
            self.connection.phase.set(Phase::Idle);
            self.connection.read_ahead.set(0);
        }
        if self.connection.read_ahead.get() >= MAX_READ_AHEAD {
            // `poll_flush` decides when to go on.
            if !std::mem::replace(&mut self.is_paused, true) {
                context.waker().wake_by_ref();
            }
            return Poll::Pending;
        }
        let had = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        let connection = &self.connection;
        match buffer.filled().len() - had {
            0 => connection.set_client_gone(),
            bytes => {
                connection.read_ahead.update(|so_far| so_far + bytes);
                connection.report_activity();
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.write(|stream| stream.poll_write(context, bytes))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.write(|stream| stream.poll_write_vectored(context, slices))
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    /// The library flushes whenever it has parsed what it read, run the handler as far as that
    /// goes, and written all that it had.
    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_flush(context))?;
        let is_full = self.connection.read_ahead.get() >= MAX_READ_AHEAD;
        let may_read = match self.connection.phase.get() {
            Phase::Answering | Phase::Flushed => {
                self.connection.enter(Phase::Flushed);
                true
            }
            // The head of a request is still not complete.
            Phase::Idle if is_full => {
                self.allow_large_buffer()?;
                self.connection.read_ahead.set(0);
                true
            }
            _ => !is_full,
        };
        if self.is_paused && may_read {
            self.is_paused = false;
            context.waker().wake_by_ref();
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
