//! One connection to a worker, and what its failure says of whether a job may have run.

use std::io;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use sizewise_wire::client::{Connection, Request};
use tokio_util::either::Either;

use super::dial::Stream;

/// An open connection, and the body of its latest reply. Boxed, because it moves with every job.
pub(crate) type Link = Box<Connection<Stream>>;

/// Reads a body that should be a few lines. `None` if it breaks or is long.
pub(crate) async fn read_short(link: &mut Link) -> Option<Bytes> {
    Some(Limited::new(link, 16 << 10).collect().await.ok()?.to_bytes())
}

/// The most bytes that arrive as one packet, and that any server takes in with one read.
const ONE_READ: usize = 1024;

/// Whether a worker that acts on this request's head has read all of it.
pub(crate) fn is_read_whole(request: &Request) -> bool {
    request.body.is_empty() || request.head().len() + request.body.len() <= ONE_READ
}

/// Whether the worker closed in good order, and its host then reset the connection.
///
/// Such a reset answers bytes that were never read. A worker that read them all and died sends no
/// reset, and one that aborts sends no orderly close first. The reset comes within a round trip,
/// which `patience` must cover.
pub(crate) async fn closed_unread(link: Link, error: &io::Error, patience: Duration) -> bool {
    const LOOKS: u32 = 8;
    match error.kind() {
        io::ErrorKind::BrokenPipe => return cfg!(target_os = "linux"),
        io::ErrorKind::UnexpectedEof => {}
        _ => return false,
    }
    let socket = match link.into_inner() {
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
