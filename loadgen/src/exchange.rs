//! One job's request and reply, and whose fault it is when they fail.
//!
//! A request is sent a second time only if not a byte of it was written, so the server sees each
//! job at most once.

use std::error::Error;
use std::io;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Request, Response, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use rustix::io::Errno;
use sizewise_record::Outcome;
use sizewise_wire::headers::{self, JOB_WASTED, JOB_WORKER};
use sizewise_wire::{Millis, ServerTiming, now};

use crate::client::{QUOTED, quote};
use crate::connection::{Connection, Endpoint};

#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) outcome: Outcome,
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn new(outcome: Outcome, message: impl Into<String>) -> Self {
        Self { outcome, message: message.into() }
    }

    fn connecting(endpoint: &Endpoint, error: &io::Error) -> Self {
        let outcome = match Errno::from_io_error(error) {
            Some(Errno::MFILE | Errno::NFILE | Errno::ADDRNOTAVAIL | Errno::NOBUFS) => {
                Outcome::NotSent
            }
            _ => Outcome::Unreachable,
        };
        Self::new(outcome, format!("cannot connect to {}: {error}", endpoint.url.host_and_port()))
    }

    fn broken(error: &hyper::Error) -> Self {
        let cause = error.source().unwrap_or(error);
        Self::new(Outcome::Broken, format!("the connection broke: {cause}"))
    }
}

/// What was seen of one job.
#[derive(Debug, Default)]
pub(crate) struct Exchange {
    /// When its first byte was written, or its connection was begun if it had to open one.
    pub(crate) sent: Option<Millis>,
    pub(crate) ended: Millis,
    pub(crate) worker: Option<HeaderValue>,
    pub(crate) service: Option<Millis>,
    pub(crate) wasted: f64,
    pub(crate) failure: Option<Failure>,
}

impl Exchange {
    /// A job that ends here and now, with nothing heard from the server.
    pub(crate) fn failed(failure: Failure) -> Self {
        Self { ended: now(), failure: Some(failure), ..Self::default() }
    }

    /// Sends a request and reads its whole reply. Gives the connection back if it can be reused.
    pub(crate) async fn make(
        endpoint: &Endpoint,
        mut connection: Option<Connection>,
        request: Request<Full<Bytes>>,
        timeout: Duration,
    ) -> (Self, Option<Connection>) {
        let mut seen = Self::default();
        let talk = tokio::time::timeout(timeout, seen.talk(endpoint, &mut connection, request));
        let result = talk.await.unwrap_or_else(|_| {
            Err(Failure::new(Outcome::TimedOut, format!("no whole reply within {timeout:?}")))
        });
        seen.ended = now();
        seen.sent = seen.sent.or(connection.as_ref().and_then(Connection::take_written));
        match result {
            Err(failure) => (Self { failure: Some(failure), ..seen }, None),
            // hyper has all but always readied the connection by now. One that a server is still
            // reading a body from, or is closing, is not worth waiting for.
            Ok(()) => (seen, connection.filter(|it| it.sender.is_ready())),
        }
    }

    async fn talk(
        &mut self,
        endpoint: &Endpoint,
        connection: &mut Option<Connection>,
        mut request: Request<Full<Bytes>>,
    ) -> Result<(), Failure> {
        if let Some(open) = connection {
            match open.sender.try_send_request(request).await {
                Ok(reply) => return self.read(reply).await,
                Err(mut error) => match error.take_message() {
                    Some(unwritten) => request = unwritten,
                    None => return Err(Failure::broken(&error.into_error())),
                },
            }
        }
        self.sent = Some(now());
        let open = endpoint.connect().await.map_err(|error| Failure::connecting(endpoint, &error));
        let reply = connection.insert(open?).sender.send_request(request).await;
        self.read(reply.map_err(|error| Failure::broken(&error))?).await
    }

    async fn read(&mut self, reply: Response<Incoming>) -> Result<(), Failure> {
        let (mut head, mut body) = reply.into_parts();
        self.worker = head.headers.remove(JOB_WORKER);
        self.service = ServerTiming::read(&head.headers).service;
        self.wasted = headers::amount(&head.headers, &JOB_WASTED).ok().flatten().unwrap_or(0.0);
        let failed = !head.status.is_success();
        let mut words = Vec::new();
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|error| Failure::broken(&error))?;
            if let Some(data) = frame.data_ref().filter(|_| failed) {
                words.extend(data.iter().take(QUOTED - words.len()));
            }
        }
        self.failure = failed.then(|| {
            let outcome = match (head.status, headers::Outcome::read(&head.headers)) {
                (_, Some(headers::Outcome::Killed)) => Outcome::Killed,
                (StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS, _) => {
                    Outcome::Rejected
                }
                _ => Outcome::HttpError,
            };
            Failure::new(outcome, quote(head.status, &words))
        });
        Ok(())
    }
}
