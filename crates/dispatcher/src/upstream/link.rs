//! One connection to a worker, and what its failure says of whether a job may have run.

use std::io;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use sizewise_wire::client::{Connection, SendError};
use tokio_util::either::Either;

use super::dial::Stream;

/// An open connection, and the body of its latest reply. Boxed, because it moves with every job.
pub(crate) type Link = Box<Connection<Stream>>;

/// Reads a body that should be a few lines. `None` if it breaks or is long.
pub(crate) async fn read_short(link: &mut Link) -> Option<Bytes> {
    Some(Limited::new(link, 16 << 10).collect().await.ok()?.to_bytes())
}

/// Whether the worker cannot have read the request that failed in this way.
///
/// That is so if it was never written. It is also so if the worker closed in good order and its
/// host then reset the connection, for that reset answers bytes that came after the close. A
/// worker that read the request and died sends no reset, and one that aborts sends no orderly
/// close first. The reset comes within a round trip, which `patience` must cover.
pub(crate) async fn was_unread(link: Link, failure: &SendError, patience: Duration) -> bool {
    const LOOKS: u32 = 8;
    match failure {
        SendError::Unwritten(_) => return true,
        SendError::Unanswered(error) => match error.kind() {
            io::ErrorKind::BrokenPipe => return cfg!(target_os = "linux"),
            io::ErrorKind::UnexpectedEof => {}
            _ => return false,
        },
        SendError::Garbled(_) => return false,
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
