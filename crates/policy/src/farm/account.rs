//! The ledger's page for one worker.
//!
//! Its work left comes from running the worker's own discipline on declared sizes. That forecast
//! runs one round trip late, in the time of replies, so each reply sets it right again.

use std::collections::BTreeMap;

use sizewise_workload::Millis;

use crate::job::sane_speed;
use crate::{Discipline, JobId, Pending, Server, Task, TaskId, Timing, WorkerId, WorkerSetup};

/// The most jobs sent to one worker before their turn.
const MOST_AHEAD: usize = 64;
/// Over a real network a late reply is not looked for again sooner than this, or than a round trip.
/// Tiny jobs are nearly always late, and each look reorders the workers.
const JITTER: Millis = 0.25;
/// The weight of the latest job in the averages that say whether sizes can be trusted.
const SMOOTHING: f64 = 1.0 / 64.0;

#[derive(Debug)]
pub(crate) struct Account {
    pub(super) id: WorkerId,
    pub(super) exists: bool,
    pub(super) open: bool,
    /// Its place among the farm's free workers, if it is one.
    pub(super) free_place: Option<usize>,
    /// Whether it is in the long pool.
    pub(super) long: bool,
    pub(super) setup: WorkerSetup,
    slots: usize,
    lanes: usize,
    sends_ahead: bool,
    /// The jobs that were sent to it.
    pub(super) forecast: Server<JobId>,
    /// The jobs that were given to it and wait for a slot, by arrival, with their work.
    backlog: BTreeMap<u64, (JobId, f64)>,
    backlog_work: f64,
    /// When the next reply was first expected, if that time has passed.
    late_since: Option<Millis>,
    /// Averages of how late replies come, and of the time that jobs take.
    lateness: Millis,
    service: Millis,
}

impl Account {
    pub(super) fn new(id: WorkerId) -> Self {
        Self {
            id,
            exists: true,
            open: false,
            free_place: None,
            long: false,
            setup: WorkerSetup::default(),
            slots: 1,
            lanes: 1,
            sends_ahead: false,
            forecast: Server::new(Discipline::Fcfs, 1.0),
            backlog: BTreeMap::new(),
            backlog_work: 0.0,
            late_since: None,
            lateness: 0.0,
            service: 0.0,
        }
    }

    /// The empty page of a worker that has left, until its index is used again.
    pub(super) fn gone(id: WorkerId) -> Self {
        Self { exists: false, ..Self::new(id) }
    }

    pub(super) fn configure(&mut self, now: Millis, mut setup: WorkerSetup, timing: Timing) {
        setup.speed = sane_speed(setup.speed);
        setup.round_trip = if setup.round_trip > 0.0 { setup.round_trip.min(1e12) } else { 0.0 };
        self.slots = match timing {
            Timing::Immediate => setup.slots.unwrap_or(usize::MAX).max(1),
            Timing::Queued => setup.slots.unwrap_or(1).max(1),
            Timing::Preemptive => 1,
        };
        self.sends_ahead = setup.send_ahead && setup.round_trip > 0.0 && timing == Timing::Queued;
        let (discipline, lanes) = match (setup.discipline, setup.slots) {
            (None, Some(slots @ 2..)) => (Discipline::Ps, slots),
            (discipline, _) => (discipline.unwrap_or(Discipline::Fcfs), 1),
        };
        let shape = |setup: &WorkerSetup| (setup.discipline, setup.speed, setup.slots);
        if shape(&setup) != shape(&self.setup) {
            self.catch_up(now);
            self.forecast.reshape(now, discipline, setup.speed, lanes);
        }
        (self.setup, self.lanes) = (setup, lanes);
    }

    #[inline]
    pub(super) fn jobs(&self) -> usize {
        self.forecast.len() + self.backlog.len()
    }

    #[inline]
    pub(super) fn has_slot(&self) -> bool {
        self.forecast.len() < self.slots
    }

    /// Whether a job given to it now would be sent at once.
    #[inline(always)]
    pub(super) fn is_free(&self, now: Millis) -> bool {
        self.backlog.is_empty()
            && (self.has_slot() || self.send_ahead_at().is_some_and(|at| at <= now))
    }

    /// When it may be sent a job that it has no slot for, unless a reply comes first.
    #[inline]
    pub(super) fn send_ahead_at(&self) -> Option<Millis> {
        if !self.sends_ahead || self.has_slot() || self.late_since.is_some() {
            return None;
        }
        let ahead = self.forecast.len() - self.slots;
        let trusted = self.lateness <= self.setup.round_trip + self.service / 10.0;
        let next_reply = match self.lanes {
            1 if ahead < MOST_AHEAD => self.forecast.idle_at(),
            _ if ahead == 0 => self.forecast.deadline()?,
            _ => return None,
        };
        trusted.then_some(next_reply - self.setup.round_trip)
    }

    pub(super) fn sends_ahead(&self) -> bool {
        self.sends_ahead
    }

    pub(super) fn lanes(&self) -> usize {
        self.lanes
    }

    /// When a job sent to it would find it idle, or for ever if it is.
    #[inline]
    pub(super) fn idle_at(&self) -> Millis {
        if self.forecast.is_empty() {
            return Millis::NEG_INFINITY;
        }
        self.forecast.idle_at() - self.setup.round_trip + self.backlog_time()
    }

    #[inline]
    pub(super) fn time_left(&self, now: Millis) -> Millis {
        self.forecast.time_left(now) + self.backlog_time()
    }

    #[inline]
    pub(super) fn backlog_time(&self) -> Millis {
        if self.backlog.is_empty() {
            return 0.0;
        }
        self.backlog_work / (self.setup.speed * self.lanes as f64)
    }

    /// Takes note of replies that should have come by `now`.
    #[inline(always)]
    pub(super) fn catch_up(&mut self, now: Millis) {
        if let Some(expected) = self.forecast.deadline().filter(|&expected| expected < now) {
            self.forecast.prolong(now, self.setup.round_trip.min(JITTER));
            self.late_since = self.late_since.or(Some(expected));
        }
    }

    #[inline(always)]
    pub(super) fn send(&mut self, now: Millis, job: &Pending, limit: Option<f64>) -> TaskId {
        self.catch_up(now);
        let task = Task { size: job.size, work: job.done + job.left(), done: job.done, limit };
        self.forecast.admit(now + self.setup.round_trip, task, job.id)
    }

    #[inline(always)]
    pub(super) fn take_back(&mut self, now: Millis, task: TaskId) {
        self.catch_up(now);
        let done = self.sends_ahead.then(|| self.forecast.done_of(task, now));
        self.forecast.discard(now, task);
        let late = self.late_since.take().map_or(0.0, |since| now - since);
        if let Some(done) = done {
            self.lateness += (late - self.lateness) * SMOOTHING;
            self.service += (done / self.setup.speed - self.service) * SMOOTHING;
        }
    }

    pub(super) fn push_backlog(&mut self, job: &Pending) {
        self.backlog_work += job.left();
        self.backlog.insert(job.number, (job.id, job.left()));
    }

    pub(super) fn remove_backlog(&mut self, job: &Pending) {
        let work = self.backlog.remove(&job.number).map_or(0.0, |(_, work)| work);
        self.backlog_work =
            if self.backlog.is_empty() { 0.0 } else { (self.backlog_work - work).max(0.0) };
    }

    #[inline]
    pub(super) fn backlog(&self) -> impl Iterator<Item = (JobId, f64)> {
        self.backlog.values().copied()
    }
}
