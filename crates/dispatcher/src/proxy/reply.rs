//! The body of a reply. It carries the job's ticket, so that the worker counts as busy until the
//! body has ended, and not a moment longer.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, SizeHint};
use tokio::sync::mpsc;
use tokio::time::{Instant, Sleep, sleep_until};

use super::Visit;
use crate::Outcome;
use crate::error::root_cause;
use crate::farm::{Farm, Ticket, Verdict};
use crate::upstream::Exchange;

pub(crate) struct Reply(Source);

enum Source {
    /// The dispatcher's own text.
    Own(Bytes),
    Worker(Box<Passing>),
    /// Pieces from another task, and then `None`. A channel that just closes means a broken reply.
    Relayed(mpsc::Receiver<Option<Frame<Bytes>>>),
    Ended,
}

struct Passing {
    exchange: Exchange,
    ticket: Ticket,
    /// Made only for a reply that has to be waited for.
    silence: Option<Pin<Box<Sleep>>>,
    waiting: bool,
    _visit: Visit,
}

impl Reply {
    pub(super) fn own(text: Bytes) -> Self {
        Self(Source::Own(text))
    }

    pub(super) fn passing(exchange: Exchange, ticket: Ticket, visit: Visit) -> Self {
        if exchange.is_end_stream() {
            ticket.complete(exchange.into_link());
            return Self(Source::Ended);
        }
        let passing = Passing { exchange, ticket, silence: None, waiting: false, _visit: visit };
        Self(Source::Worker(Box::new(passing)))
    }

    /// For HTTP/2. A client there can stop one reply by flow control while its connection looks
    /// well, and hyper then no longer polls the body. A task in between can time that out.
    pub(super) fn relayed(mut self, farm: &Farm) -> Self {
        if self.is_end_stream() {
            return self;
        }
        let patience = farm.config.limits.client_timeout;
        let (pieces, receiver) = mpsc::channel(1);
        tokio::spawn(async move {
            loop {
                let piece = tokio::select! {
                    piece = self.frame() => piece.transpose(),
                    () = pieces.closed() => return,
                };
                let Ok(piece) = piece else { return };
                let last = piece.is_none();
                if pieces.send_timeout(piece, patience).await.is_err() || last {
                    return;
                }
            }
        });
        Self(Source::Relayed(receiver))
    }

    fn complete(&mut self) {
        if let Source::Worker(passing) = std::mem::replace(&mut self.0, Source::Ended) {
            passing.ticket.complete(passing.exchange.into_link());
        }
    }

    /// Ends the job. The error makes hyper cut the reply short, so the client sees that it broke.
    fn fail(&mut self, verdict: Verdict) -> io::Error {
        if let Source::Worker(mut passing) = std::mem::replace(&mut self.0, Source::Ended) {
            let silent = verdict == Verdict::Silent;
            passing.ticket.verdict = verdict;
            passing.ticket.end(if silent { Outcome::WorkerTimeout } else { Outcome::WorkerFailed });
        }
        io::ErrorKind::UnexpectedEof.into()
    }
}

impl Passing {
    fn poll_silence(&mut self, task: &mut Context<'_>) -> Poll<()> {
        let deadline = || Instant::now() + self.ticket.farm().config.limits.reply_timeout;
        let silence = self.silence.get_or_insert_with(|| Box::pin(sleep_until(deadline())));
        if !std::mem::replace(&mut self.waiting, true) {
            silence.as_mut().reset(deadline());
        }
        silence.as_mut().poll(task)
    }
}

impl Body for Reply {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let passing = match &mut self.0 {
            Source::Worker(passing) => passing,
            Source::Ended => return Poll::Ready(None),
            Source::Own(text) => {
                let frame = Frame::data(std::mem::take(text));
                self.0 = Source::Ended;
                return Poll::Ready(Some(Ok(frame)));
            }
            Source::Relayed(pieces) => {
                let piece = ready!(pieces.poll_recv(task));
                return Poll::Ready(piece.ok_or(io::ErrorKind::UnexpectedEof.into()).transpose());
            }
        };
        Poll::Ready(match Pin::new(&mut passing.exchange).poll_frame(task) {
            Poll::Pending => {
                ready!(passing.poll_silence(task));
                Some(Err(self.fail(Verdict::Silent)))
            }
            Poll::Ready(Some(Err(error))) => {
                Some(Err(self.fail(Verdict::Broke(root_cause(&error).to_string()))))
            }
            Poll::Ready(Some(Ok(frame))) => {
                passing.waiting = false;
                if frame.is_trailers() || passing.exchange.is_end_stream() {
                    self.complete();
                }
                Some(Ok(frame))
            }
            Poll::Ready(None) => {
                self.complete();
                None
            }
        })
    }

    fn is_end_stream(&self) -> bool {
        matches!(self.0, Source::Ended)
    }

    fn size_hint(&self) -> SizeHint {
        match &self.0 {
            Source::Own(text) => SizeHint::with_exact(text.len() as u64),
            Source::Worker(passing) => passing.exchange.size_hint(),
            Source::Relayed(_) => SizeHint::new(),
            Source::Ended => SizeHint::with_exact(0),
        }
    }
}
