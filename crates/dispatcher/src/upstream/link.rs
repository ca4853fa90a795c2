//! One HTTP/1 connection to a worker, driven by whichever task is using it.
//!
//! hyper's usual client gives each connection a task of its own, so that every request and every
//! piece of a reply changes tasks. Here the job's own task drives the connection. hyper's two
//! halves still wake each other, so they are given a [`Relay`] for a waker: a wake-up during a
//! poll is only a reason to poll again, and one in the pool wakes nobody.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use atomic_waker::AtomicWaker;
use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper::client::conn::http1::{Connection, SendRequest, handshake};
use hyper_util::rt::TokioIo;
use tokio_util::either::Either;

use super::dial::Stream;
use crate::error::root_cause;

/// An open connection. Boxed, because it moves with every job.
pub(crate) struct Link(Box<Parts>);

struct Parts {
    sender: SendRequest<Full<Bytes>>,
    connection: Connection<TokioIo<Stream>, Full<Bytes>>,
    ended: bool,
    relay: Arc<Relay>,
    waker: Waker,
}

#[derive(Default)]
struct Relay {
    woken: AtomicBool,
    task: AtomicWaker,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.woken.store(true, SeqCst);
        self.task.wake();
    }
}

impl Link {
    pub(super) async fn over(stream: Stream) -> io::Result<Self> {
        let (sender, connection) =
            handshake(TokioIo::new(stream)).await.map_err(io::Error::other)?;
        let relay = Arc::new(Relay { woken: AtomicBool::new(true), ..Relay::default() });
        let waker = Waker::from(Arc::clone(&relay));
        Ok(Self(Box::new(Parts { sender, connection, ended: false, relay, waker })))
    }

    /// Whether it is open and between exchanges, as far as this process has heard.
    pub(crate) fn is_ready(&mut self) -> bool {
        self.advance();
        !self.0.ended && self.0.sender.is_ready()
    }

    /// Sends a request and waits for the head of its reply.
    pub(crate) async fn send(
        mut self,
        request: Request<Full<Bytes>>,
    ) -> Result<Response<Exchange>, SendFailure> {
        let mut reply = pin!(self.0.sender.try_send_request(request));
        match poll_fn(|task| self.drive(task, |relay| reply.as_mut().poll(relay))).await {
            Ok(reply) => Ok(reply.map(|body| Exchange { body, link: self })),
            Err(failure) => Err(SendFailure {
                written: failure.message().is_none(),
                error: failure.into_error(),
                link: self,
            }),
        }
    }

    /// Lets the connection read and write, if anything has happened to it.
    fn advance(&mut self) {
        let Parts { connection, ended, relay, waker, .. } = &mut *self.0;
        if relay.woken.swap(false, SeqCst) && !*ended {
            *ended = connection.poll_without_shutdown(&mut Context::from_waker(waker)).is_ready();
        }
    }

    /// Advances the connection until `wanted` is ready or the socket must be waited for.
    fn drive<T>(
        &mut self,
        task: &Context<'_>,
        mut wanted: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        loop {
            self.advance();
            let Parts { relay, waker, .. } = &*self.0;
            if let Poll::Ready(value) = wanted(&mut Context::from_waker(waker)) {
                return Poll::Ready(value);
            }
            if relay.woken.load(SeqCst) {
                continue;
            }
            relay.task.register(task.waker());
            if !relay.woken.load(SeqCst) {
                return Poll::Pending;
            }
        }
    }
}

/// The body of a reply, with the connection that it comes over. Dropping it closes that.
pub(crate) struct Exchange {
    body: Incoming,
    link: Link,
}

impl Exchange {
    /// Gives the connection back, once the body has ended.
    pub(crate) fn into_link(self) -> Link {
        self.link
    }

    /// Reads a body that should be a few lines. `None` if it breaks or is long.
    pub(crate) async fn read_short(mut self) -> Option<(Bytes, Link)> {
        let body = Limited::new(&mut self, 16 << 10).collect().await.ok()?;
        Some((body.to_bytes(), self.link))
    }
}

impl Body for Exchange {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        task: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let Self { body, link } = self.get_mut();
        link.drive(task, |relay| Pin::new(&mut *body).poll_frame(relay))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// A request that got no reply.
pub(crate) struct SendFailure {
    written: bool,
    error: hyper::Error,
    link: Link,
}

impl SendFailure {
    pub(crate) fn cause(&self) -> String {
        root_cause(&self.error).to_string()
    }

    /// Whether the worker cannot have read the request.
    ///
    /// That is so if it was never written. It is also so if the worker closed in good order and its
    /// host then reset the connection, for that reset answers bytes that came after the close. A
    /// worker that read the request and died sends no reset, and one that aborts sends no orderly
    /// close first. The reset comes within a round trip, which `patience` must cover.
    pub(crate) async fn was_unread(self, patience: Duration) -> bool {
        const LOOKS: u32 = 8;
        if !self.written {
            return true;
        }
        match root_cause(&self.error).downcast_ref::<io::Error>().map(io::Error::kind) {
            Some(io::ErrorKind::BrokenPipe) if cfg!(target_os = "linux") => return true,
            Some(io::ErrorKind::UnexpectedEof) => {}
            _ if self.error.is_incomplete_message() => {}
            _ => return false,
        }
        let socket = match self.link.0.connection.into_parts().io.into_inner() {
            Either::Left(socket) => socket,
            Either::Right(tls) => tls.into_inner().0,
        };
        for _ in 0..LOOKS {
            if let Ok(Some(_reset)) = socket.take_error() {
                return true;
            }
            tokio::time::sleep(patience / LOOKS).await;
        }
        false
    }
}
