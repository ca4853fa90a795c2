//! One keep-alive connection, which knows when its request really left.
//!
//! The time is taken at the socket's write, not when the request is handed to hyper, so a
//! generator that is behind with its own tasks cannot look punctual.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body_util::Full;
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper_util::rt::TokioIo;
use sizewise_wire::{Millis, now};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use crate::Url;

/// A server's addresses. They are looked up once, because a look-up would make a job late.
#[derive(Debug)]
pub(crate) struct Endpoint {
    pub(crate) url: Url,
    addresses: Vec<SocketAddr>,
    last_good: AtomicUsize,
}

impl Endpoint {
    pub(crate) async fn resolve(url: &Url) -> io::Result<Self> {
        let found = tokio::net::lookup_host(url.host_and_port()).await.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot find {}: {error}", url.host_and_port()))
        })?;
        Ok(Self { url: url.clone(), addresses: found.collect(), last_good: AtomicUsize::new(0) })
    }

    /// Tries each address in turn, for `localhost` may listen on only one of its two.
    pub(crate) async fn connect(&self) -> io::Result<Connection> {
        let (first, count) = (self.last_good.load(Relaxed), self.addresses.len());
        let mut first_error = None;
        for index in (first..count).chain(0..first) {
            match TcpStream::connect(self.addresses[index]).await {
                Ok(stream) => {
                    self.last_good.store(index, Relaxed);
                    return Connection::over(stream).await;
                }
                // A refusal says more than that this host lacks IPv6.
                Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
                    first_error = Some(error);
                }
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| io::Error::other("the name has no address")))
    }
}

/// When the current request's first byte was written, as the bits of a time. Zero is not yet.
type Stamp = Arc<AtomicU64>;

#[derive(Debug)]
pub(crate) struct Connection {
    pub(crate) sender: SendRequest<Full<Bytes>>,
    written: Stamp,
}

impl Connection {
    async fn over(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        let written = Stamp::default();
        let stream = TokioIo::new(Stamped { stream, written: Arc::clone(&written) });
        let handshake = Builder::new().title_case_headers(true).handshake(stream);
        let (mut sender, driver) = handshake.await.map_err(io::Error::other)?;
        tokio::spawn(driver);
        sender.ready().await.map_err(io::Error::other)?;
        Ok(Self { sender, written })
    }

    /// When the latest request began to be written. Asking makes it ready for the next.
    pub(crate) fn take_written(&self) -> Option<Millis> {
        Some(self.written.swap(0, Relaxed)).filter(|&bits| bits != 0).map(f64::from_bits)
    }
}

struct Stamped {
    stream: TcpStream,
    written: Stamp,
}

impl AsyncRead for Stamped {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Stamped {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        if self.written.load(Relaxed) == 0 {
            self.written.store(now().to_bits(), Relaxed);
        }
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
