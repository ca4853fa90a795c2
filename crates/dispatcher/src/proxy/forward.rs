//! Getting one job answered: waiting its turn, sending it, and deciding what a failure means.
//!
//! The rule for failures: a job that the worker cannot have read goes anywhere, any number of
//! times. One that may have run is sent again only if that is harmless, and only a few times.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::HOST;
use http::request::Parts;
use http::{Request, Response, Version};
use http_body_util::Full;
use sizewise_policy::Stop;
use sizewise_wire::headers::{
    self as job_headers, JOB_DONE, JOB_LIMIT, JOB_SIZE, JOB_TOKEN, JOB_WASTED, JOB_WORKER,
    SERVER_TIMING, amount_value,
};
use sizewise_wire::{Millis, ServerTiming, duration, millis, now};
use tokio::time::{sleep, timeout};

use super::headers;
use super::refusal::Refusal;
use crate::farm::{Farm, Ticket, Turn, Verdict};
use crate::upstream::{Exchange, Link, is_our_shortage};

/// How often a job that may have run is sent again, when that is allowed.
const RESENDS: u32 = 2;
/// A larger body takes several writes, and a worker that closes between them leaves us unsure. It
/// goes over a new connection unless it may be sent again, which costs little beside such a body.
const LARGE_BODY: usize = 64 << 10;
/// What a reset may take beyond two round trips.
const RESET_SLACK: Millis = 40.0;
/// How often a job that waits for a reply asks whether its worker is given up for lost.
const LOOK_FOR_LOSS: Duration = Duration::from_secs(1);

pub(super) struct Job<'a> {
    farm: &'a Farm,
    ticket: &'a mut Ticket,
    head: &'a Parts,
    body: &'a Bytes,
    resends_left: u32,
    wasted: f64,
}

/// Why a stay at a worker brought no reply.
enum Failure {
    Unreached(String),
    Shortage(std::io::Error),
    Broke(String),
    Silent(String),
}

impl<'a> Job<'a> {
    pub(super) fn new(
        farm: &'a Farm,
        ticket: &'a mut Ticket,
        head: &'a Parts,
        body: &'a Bytes,
    ) -> Self {
        let harmless = head.method.is_idempotent() || farm.config.retry_any_method;
        let resends_left = if harmless { RESENDS } else { 0 };
        Self { farm, ticket, head, body, resends_left, wasted: 0.0 }
    }

    /// Runs the job until some worker's reply is the one for the client.
    pub(super) async fn run(&mut self) -> Result<Response<Exchange>, Refusal> {
        loop {
            let turn = self.wait_for_turn().await?;
            match self.send(&turn).await {
                Ok(reply) => {
                    if let Some(reply) = self.judge(&turn, reply).await {
                        return Ok(self.dress(&turn, reply));
                    }
                }
                Err(failure) => self.recover(&turn, failure)?,
            }
        }
    }

    async fn wait_for_turn(&mut self) -> Result<Turn, Refusal> {
        let limit = self.farm.config.limits.queue_timeout;
        if let Some(turn) = self.ticket.turn_in_hand() {
            return Ok(turn);
        }
        let left = duration(millis(limit) - self.ticket.waited_in_vain());
        match timeout(left, self.ticket.turn()).await {
            Ok(Some(turn)) if !left.is_zero() => Ok(turn),
            Ok(None) => Err(Refusal::Stopping),
            _ if self.farm.any_worker_up() => Err(Refusal::QueueTimeout(limit)),
            _ => Err(Refusal::NoWorker(limit)),
        }
    }

    /// Sends the job over a pooled connection, and over a new one if that turns out to be stale.
    async fn send(&mut self, turn: &Turn) -> Result<Response<Exchange>, Failure> {
        let worker = &turn.worker;
        let may_reuse = self.resends_left > 0 || self.body.len() <= LARGE_BODY;
        if may_reuse && let Some((link, idle)) = worker.pool.take(turn.at) {
            match self.exchange(turn, link).await {
                Err(Failure::Unreached(_)) => worker.pool.found_closed(idle),
                Err(Failure::Broke(_)) if self.resends_left > 0 => self.resends_left -= 1,
                settled => return settled,
            }
            self.farm.metrics.resent.inc();
        }
        // Boxed, or every job would carry the room for a TLS handshake.
        match Box::pin(worker.dialer.connect()).await {
            Ok(link) => self.exchange(turn, link).await,
            Err(error) if is_our_shortage(&error) => Err(Failure::Shortage(error)),
            Err(error) => Err(Failure::Unreached(format!("cannot connect: {error}"))),
        }
    }

    async fn exchange(&self, turn: &Turn, link: Link) -> Result<Response<Exchange>, Failure> {
        let failure = tokio::select! {
            biased;
            reply = link.send(self.request_for(turn)) => match reply {
                Ok(reply) => return Ok(reply),
                Err(failure) => failure,
            },
            cause = self.give_up_on(turn) => return Err(Failure::Silent(cause)),
        };
        let cause = failure.cause();
        let patience = duration(2.0 * turn.round_trip + RESET_SLACK);
        Err(match Box::pin(failure.was_unread(patience)).await {
            true => Failure::Unreached(cause),
            false => Failure::Broke(cause),
        })
    }

    /// Returns, with the cause, when a reply is no longer worth waiting for.
    async fn give_up_on(&self, turn: &Turn) -> String {
        let limit = self.farm.config.limits.reply_timeout;
        let mut left = limit;
        while !left.is_zero() {
            sleep(left.min(LOOK_FOR_LOSS)).await;
            left = left.saturating_sub(LOOK_FOR_LOSS);
            if turn.worker.is_lost() {
                return "stopped answering health checks".into();
            }
        }
        format!("sent nothing for {limit:?} (--reply-timeout)")
    }

    fn request_for(&self, turn: &Turn) -> Request<Full<Bytes>> {
        let mut request = Request::new(Full::new(self.body.clone()));
        *request.method_mut() = self.head.method.clone();
        *request.uri_mut() = self.head.uri.clone();
        let headers = request.headers_mut();
        *headers = self.head.headers.clone();
        headers.entry(HOST).or_insert_with(|| turn.worker.host.clone());
        if let Some(token) = turn.token {
            headers.insert(JOB_TOKEN, token.into());
            headers.entry(JOB_SIZE).or_insert_with(|| amount_value(self.ticket.size.value));
            if turn.done > 0.0 {
                headers.insert(JOB_DONE, amount_value(turn.done));
            }
            if let Some(limit) = turn.limit.filter(|&limit| limit <= job_headers::MAX_SIZE) {
                headers.insert(JOB_LIMIT, amount_value(limit));
            }
        }
        request
    }

    /// Takes in a reply that speaks the protocol. `None` means that the job will start again.
    async fn judge(
        &mut self,
        turn: &Turn,
        reply: Response<Exchange>,
    ) -> Option<Response<Exchange>> {
        use job_headers::Outcome;
        if turn.token.is_none() {
            return Some(reply);
        }
        self.ticket.reported = ServerTiming::read(reply.headers()).service;
        let Some(outcome) = Outcome::read(reply.headers()) else { return Some(reply) };
        let done = job_headers::amount(reply.headers(), &JOB_DONE).ok().flatten();
        let done = done.unwrap_or(turn.done);
        match outcome {
            Outcome::Refused => {
                self.ticket.give_back(Verdict::Unreached("it refuses jobs".into()));
                self.farm.metrics.resent.inc();
            }
            Outcome::Preempted => {
                if !self.ticket.stopped(Stop::Preempted { done }) {
                    return Some(reply);
                }
            }
            Outcome::Killed => {
                self.wasted += done;
                self.farm.metrics.wasted.inc_by(done);
                if !self.ticket.stopped(Stop::Killed) {
                    return Some(reply);
                }
            }
            _ => return Some(reply),
        }
        Box::pin(turn.worker.recycle(reply.into_body())).await;
        None
    }

    fn recover(&mut self, turn: &Turn, failure: Failure) -> Result<(), Refusal> {
        let name = Arc::clone(&turn.worker.name);
        let (verdict, refusal) = match failure {
            Failure::Shortage(error) => return Err(Refusal::Shortage(error)),
            Failure::Unreached(cause) => (Verdict::Unreached(cause), None),
            Failure::Broke(cause) => {
                (Verdict::Broke(cause.clone()), Some(Refusal::WorkerFailed(name, cause)))
            }
            Failure::Silent(cause) => {
                // A job that outlasts the reply timeout would most likely do so again.
                self.resends_left *= u32::from(turn.worker.is_lost());
                (Verdict::Silent, Some(Refusal::WorkerSilent(name, cause)))
            }
        };
        if let Some(refusal) = refusal {
            if self.resends_left == 0 {
                self.ticket.verdict = verdict;
                return Err(refusal);
            }
            self.resends_left -= 1;
        }
        self.farm.metrics.resent.inc();
        self.ticket.give_back(verdict);
        Ok(())
    }

    /// Readies the head of the final reply for the client.
    fn dress(&mut self, turn: &Turn, mut reply: Response<Exchange>) -> Response<Exchange> {
        self.ticket.status = Some(reply.status());
        *reply.version_mut() = Version::HTTP_11;
        let mut timing = ServerTiming::at_dispatcher(self.ticket.queued);
        let headers = reply.headers_mut();
        headers::to_client(headers);
        if turn.token.is_none() && ServerTiming::read(headers).service.is_none() {
            timing.service = Some(now() - turn.at);
        }
        if let Some(before) = self.ticket.served_before {
            timing.service = self.ticket.reported.map(|last| before + last);
        }
        headers.append(SERVER_TIMING, timing.value());
        headers.insert(JOB_WORKER, turn.worker.label.clone());
        if self.wasted > 0.0 {
            headers.insert(JOB_WASTED, amount_value(self.wasted));
        }
        reply
    }
}
