//! The body of a reply. It carries the job's ticket, so that the worker counts as busy until the
//! body has ended, and not a moment longer.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::Version;
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, SizeHint};
use sizewise_wire::{Millis, millis, now};
use tokio::sync::mpsc;

use super::Visit;
use crate::Outcome;
use crate::farm::{Farm, Ticket, Verdict};
use crate::upstream::Link;

pub(crate) struct Reply(Source);

enum Source {
    /// The dispatcher's own text, or a worker's that came with its head.
    Whole(Bytes),
    Worker(Box<Passing>),
    /// Pieces from another task, and then `None`. A channel that just closes means a broken reply.
    Relayed(mpsc::Receiver<Option<Frame<Bytes>>>),
    /// It broke. That is told at the next poll, so that what came before is sent first.
    Broken,
    Ended,
}

struct Passing {
    link: Link,
    ticket: Ticket,
    /// While the next piece is waited for, when it is given up.
    deadline: Option<Millis>,
    visit: Visit,
}

impl Reply {
    pub(super) fn whole(text: Bytes) -> Self {
        Self(if text.is_empty() { Source::Ended } else { Source::Whole(text) })
    }

    pub(super) fn passing(mut link: Link, ticket: Ticket, visit: Visit) -> Self {
        if let Some(body) = link.whole_body() {
            ticket.complete(link);
            return Self::whole(body);
        }
        let passing = Passing { link, ticket, deadline: None, visit };
        Self(Source::Worker(Box::new(passing)))
    }

    /// Makes sure that a client of this version sees a break, and cannot hold a worker for ever.
    pub(super) fn suited_to(self, version: Version, farm: &Farm) -> Self {
        match (&self.0, version) {
            (Source::Worker(_), Version::HTTP_2) => return self.relayed(farm),
            (Source::Worker(passing), Version::HTTP_10) => passing.visit.client().set_cut_off(true),
            _ => {}
        }
        self
    }

    /// In HTTP/2 a client can stop one reply by flow control while its connection looks well, and
    /// hyper then no longer polls the body. A task in between can time that out.
    fn relayed(mut self, farm: &Farm) -> Self {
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
            passing.visit.client().set_cut_off(false);
            passing.ticket.complete(passing.link);
        }
    }

    /// Ends the job. The error that follows makes hyper cut the reply short.
    fn fail<T>(&mut self, task: &Context<'_>, verdict: Verdict) -> Poll<T> {
        if let Source::Worker(mut passing) = std::mem::replace(&mut self.0, Source::Broken) {
            let silent = verdict == Verdict::Silent;
            passing.ticket.verdict = verdict;
            passing.ticket.end(if silent { Outcome::WorkerTimeout } else { Outcome::WorkerFailed });
        }
        task.waker().wake_by_ref();
        Poll::Pending
    }
}

impl Passing {
    fn poll_silence(&mut self, task: &mut Context<'_>) -> Poll<()> {
        let limit = self.ticket.farm().config.limits.reply_timeout;
        let deadline = *self.deadline.get_or_insert_with(|| now() + millis(limit));
        self.ticket.alarm.poll_until(task, deadline)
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
            Source::Broken => return Poll::Ready(Some(Err(io::ErrorKind::UnexpectedEof.into()))),
            Source::Whole(text) => {
                let frame = Frame::data(std::mem::take(text));
                self.0 = Source::Ended;
                return Poll::Ready(Some(Ok(frame)));
            }
            Source::Relayed(pieces) => {
                let piece = ready!(pieces.poll_recv(task));
                return Poll::Ready(piece.ok_or(io::ErrorKind::UnexpectedEof.into()).transpose());
            }
        };
        Poll::Ready(match Pin::new(&mut passing.link).poll_frame(task) {
            Poll::Pending => {
                ready!(passing.poll_silence(task));
                return self.fail(task, Verdict::Silent);
            }
            Poll::Ready(Some(Err(error))) => {
                return self.fail(task, Verdict::Broke(error.to_string()));
            }
            Poll::Ready(Some(Ok(frame))) => {
                passing.deadline = None;
                if frame.is_trailers() || passing.link.is_end_stream() {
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
            Source::Whole(text) => SizeHint::with_exact(text.len() as u64),
            Source::Worker(passing) => passing.link.size_hint(),
            Source::Relayed(_) | Source::Broken => SizeHint::new(),
            Source::Ended => SizeHint::with_exact(0),
        }
    }
}
