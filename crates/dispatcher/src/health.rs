//! Health checks: one task for each worker.
//!
//! Any answer but a server error shows that a worker is alive, so one with no health route needs no
//! set-up. A check also measures the round trip, and learns whether the worker speaks the protocol.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderValue, Method, Uri};
use sizewise_policy::WorkerId;
use sizewise_wire::{Health, Millis, now};
use tokio::time::{sleep, timeout};

use crate::farm::{Check, Farm, Worker, is_failure};
use crate::upstream::{Link, is_our_shortage, read_short};

/// The time between the checks of a worker that is down, so that waiting jobs start as it returns.
const WHEN_DOWN: Duration = Duration::from_millis(100);
/// The pause before a worker that a job found at fault is checked. A dying process needs a moment
/// to close all its sockets.
const AFTER_EJECTION: Duration = Duration::from_millis(20);
/// A worker that speaks the protocol answers checks even when busy. After so many timeouts of
/// silence it is hung or cut off, and its jobs are given up.
const SILENCES_UNTIL_LOST: u32 = 3;
/// Another server may have one thread, busy with a job. Its check is left open for so many
/// timeouts, since new ones would only fill its backlog.
const TIMEOUTS_LEFT_OPEN: u32 = 4;
/// A worker that speaks the protocol is checked so many times at once as it joins, so that its
/// round trip is known well from the start.
const FIRST_CHECKS: u32 = 4;
const BETWEEN_SWEEPS: Duration = Duration::from_secs(1);

/// Closes idle connections. This is apart from the checks, since an idle connection may be what
/// keeps one from its answer.
pub(crate) async fn sweep_pools(farm: Arc<Farm>) {
    loop {
        sleep(BETWEEN_SWEEPS).await;
        farm.workers().iter().for_each(|worker| worker.pool.sweep(now()));
    }
}

/// Checks a worker for as long as it is one of the farm's.
pub(crate) async fn watch(farm: Arc<Farm>, id: WorkerId, worker: Arc<Worker>) {
    let (farm, worker) = (&farm, &worker);
    let checks = &farm.config.checks;
    let mut checker = Checker { farm, worker, kept: None, speaks: false };
    let (mut silences, mut passes) = (0, 0_u32);
    loop {
        let (since, speaks) = (now(), checker.speaks);
        let check = {
            let mut checking = pin!(checker.check());
            match timeout(checks.timeout, &mut checking).await {
                Ok(check) => check,
                Err(_) if speaks => silent(since, checks.timeout),
                Err(_) => {
                    farm.checked(id, worker, silent(since, checks.timeout));
                    let late = timeout(checks.timeout.saturating_mul(TIMEOUTS_LEFT_OPEN), checking);
                    late.await.unwrap_or(Check::Skipped)
                }
            }
        };
        silences = if matches!(check, Check::Silent { .. }) { silences + 1 } else { 0 };
        let Some(well) = farm.checked(id, worker, check) else { return };
        worker.set_lost(speaks && !well && silences >= SILENCES_UNTIL_LOST);
        if !well {
            worker.pool.reset();
            sleep(WHEN_DOWN.min(checks.interval)).await;
            continue;
        }
        passes = passes.saturating_add(1);
        let pause =
            if checker.speaks && passes < FIRST_CHECKS { Duration::ZERO } else { checks.interval };
        if timeout(pause, worker.changed.notified()).await.is_ok() {
            worker.pool.reset();
            sleep(AFTER_EJECTION).await;
        }
    }
}

fn silent(since: Millis, patience: Duration) -> Check {
    let cause = format!("its health check got no answer in {patience:?} (--health-timeout)");
    Check::Silent { since, cause }
}

struct Checker<'a> {
    farm: &'a Farm,
    worker: &'a Worker,
    /// Kept only to a worker that speaks the protocol. It could take up another server's one thread.
    kept: Option<Link>,
    speaks: bool,
}

impl Checker<'_> {
    async fn check(&mut self) -> Check {
        if let Some(link) = self.kept.take()
            && let Ok(check) = self.ask(link).await
        {
            return check;
        }
        let since = now();
        match self.worker.dialer.connect().await {
            Ok(link) => self.ask(link).await.unwrap_or_else(Check::Failed),
            Err(error) if is_our_shortage(&error) => Check::Skipped,
            Err(error) if error.kind() == std::io::ErrorKind::TimedOut => {
                Check::Silent { since, cause: "cannot connect in time (--connect-timeout)".into() }
            }
            Err(error) => Check::Failed(format!("cannot connect: {error}")),
        }
    }

    /// Makes a check over this connection. An error is the connection's own.
    async fn ask(&mut self, mut link: Link) -> Result<Check, String> {
        let Some(path) = &self.farm.config.checks.health.0 else {
            return Ok(Check::Passed { announced: None, round_trip: None });
        };
        let mut request = self.worker.request(&Method::GET, &Uri::from(path.clone()));
        if !self.speaks {
            request.header("connection", &HeaderValue::from_static("close"));
        }
        let broke = |cause: String| format!("GET {path} got no reply: {cause} (see --health-path)");
        let sent = now();
        let head = link.send(&mut request, HeaderMap::new()).await;
        let head = head.map_err(|failure| broke(failure.to_string()))?;
        let round_trip = Some(now() - sent);
        if is_failure(head.status) {
            return Ok(Check::Failed(format!(
                "GET {path} answers {} (see --health-path)",
                head.status
            )));
        }
        // A server with no health route may answer with anything, even a stream that never ends.
        let read = timeout(self.farm.config.checks.timeout / 4, read_short(&mut link)).await;
        let body = read.ok().flatten();
        if self.speaks && body.is_none() {
            return Err(broke("it broke off".into()));
        }
        let announced = body.filter(|_| head.status.is_success()).and_then(|it| Health::parse(&it));
        self.speaks = announced.is_some();
        self.kept = Some(link).filter(|link| self.speaks && link.is_reusable());
        Ok(Check::Passed { announced, round_trip })
    }
}
