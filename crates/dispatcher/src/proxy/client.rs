//! One client's connection, and what is known of how it is getting on.
//!
//! A timer for each header and each write would cost every request. Instead requests and writes
//! leave marks here, and one slow watchdog for each connection looks at them.

use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use http::HeaderValue;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

pub(crate) struct Client {
    /// Its IP address, for `X-Forwarded-For`.
    pub(super) address: HeaderValue,
    pub(super) scheme: HeaderValue,
    requests: AtomicUsize,
    /// The last write found the socket full.
    blocked: AtomicBool,
    /// Since the last look, a request has ended or a full socket has taken bytes again.
    moved: AtomicBool,
    /// The latest request was read to its end.
    heard_out: AtomicBool,
    /// Its connection is to be reset, not closed.
    cut_off: AtomicBool,
}

/// How a connection has fared since the watchdog last looked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    Busy,
    /// It has no request, though perhaps a part of one.
    Idle,
    /// The client has taken nothing of what waits for it.
    Stalled,
}

impl Client {
    pub(super) fn new(peer: SocketAddr, tls: bool) -> Arc<Self> {
        let address = HeaderValue::try_from(peer.ip().to_canonical().to_string());
        Arc::new(Self {
            address: address.unwrap_or(HeaderValue::from_static("unknown")),
            scheme: HeaderValue::from_static(if tls { "https" } else { "http" }),
            requests: AtomicUsize::new(0),
            blocked: AtomicBool::new(false),
            moved: AtomicBool::new(false),
            heard_out: AtomicBool::new(false),
            cut_off: AtomicBool::new(false),
        })
    }

    pub(super) fn begin_request(self: &Arc<Self>) -> Visit {
        self.requests.fetch_add(1, Relaxed);
        self.heard_out.store(false, Relaxed);
        Visit(Arc::clone(self))
    }

    pub(super) fn note_whole_request(&self) {
        self.heard_out.store(true, Relaxed);
    }

    /// Set while a reply in HTTP/1.0 is unfinished, since there a close passes for its end.
    pub(super) fn set_cut_off(&self, cut_off: bool) {
        self.cut_off.store(cut_off, Relaxed);
    }

    pub(super) fn look(&self) -> Progress {
        match (self.moved.swap(false, Relaxed), self.blocked.load(Relaxed)) {
            (false, true) => Progress::Stalled,
            (false, false) if self.requests.load(Relaxed) == 0 => Progress::Idle,
            _ => Progress::Busy,
        }
    }

    fn note_write<T>(&self, written: Poll<T>) -> Poll<T> {
        if self.blocked.load(Relaxed) != written.is_pending() {
            self.blocked.store(written.is_pending(), Relaxed);
            self.moved.store(true, Relaxed);
        }
        written
    }
}

/// A request in progress, from its head until its reply has ended.
pub(crate) struct Visit(Arc<Client>);

impl Visit {
    pub(super) fn client(&self) -> &Client {
        &self.0
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        self.0.moved.store(true, Relaxed);
        self.0.requests.fetch_sub(1, Relaxed);
    }
}

/// A socket that tells its [`Client`] how writes fare.
pub(super) struct Watched {
    pub(super) socket: TcpStream,
    pub(super) client: Arc<Client>,
}

impl Drop for Watched {
    fn drop(&mut self) {
        if self.client.cut_off.load(Relaxed) {
            let _ = self.socket.set_zero_linger();
        }
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(task, buffer)
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write(task, bytes);
        self.client.note_write(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write_vectored(task, slices);
        self.client.note_write(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(task)
    }

    /// Closing on unread bytes resets the connection, which can destroy the refusal that the client
    /// has yet to read. So the rest of a refused request is thrown away, until the watchdog ends it.
    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.socket).poll_shutdown(task))?;
        while !self.client.heard_out.load(Relaxed) {
            let mut space = [0; 8192];
            let mut unwanted = ReadBuf::new(&mut space);
            ready!(Pin::new(&mut self.socket).poll_read(task, &mut unwanted))?;
            if unwanted.filled().is_empty() {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}
