//! The queue in which a policy holds jobs.

use std::collections::BTreeMap;

use sizewise_workload::Millis;

use crate::job::lot;
use crate::{Decision, Farm, JobId, Pending, WorkerId};

/// A job in a [`Queue`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Held {
    pub(crate) id: JobId,
    pub(crate) left: f64,
}

/// Jobs by least work left, or by arrival.
#[derive(Debug)]
pub(crate) struct Queue {
    by_size: bool,
    /// Work is never negative, so its bits sort as it does.
    jobs: BTreeMap<(u64, u64), Held>,
}

impl Queue {
    pub(crate) fn by_arrival() -> Self {
        Self { by_size: false, jobs: BTreeMap::new() }
    }

    pub(crate) fn by_size() -> Self {
        Self { by_size: true, jobs: BTreeMap::new() }
    }

    fn place(&self, job: &Pending) -> (u64, u64) {
        (if self.by_size { job.left().to_bits() } else { 0 }, job.number)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub(crate) fn push(&mut self, job: &Pending) {
        self.jobs.insert(self.place(job), Held { id: job.id, left: job.left() });
    }

    pub(crate) fn remove(&mut self, job: &Pending) {
        self.jobs.remove(&self.place(job));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Held> {
        self.jobs.values()
    }

    /// Gives a free worker if nothing waits, and otherwise queues the job.
    #[inline]
    pub(crate) fn offer(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        let worker = if self.is_empty() { farm.free_worker(job.lot) } else { None };
        if worker.is_none() {
            self.push(job);
        }
        worker
    }

    /// Starts the first job, if a worker is free.
    #[inline]
    pub(crate) fn start_first(&mut self, farm: &mut Farm) -> Option<Decision> {
        if farm.free_workers() == 0 {
            return None;
        }
        let first = self.jobs.first_entry()?;
        let worker = farm.free_worker(lot(0, first.key().1))?;
        Some(Decision::Start(first.remove().id, worker))
    }

    /// What a job of this size would wait for its turn.
    pub(crate) fn wait(&self, size: f64, farm: &Farm) -> Millis {
        let lefts = self.iter().map(|held| held.left);
        farm.wait_behind(lefts.take_while(|&left| !self.by_size || left <= size))
    }
}
