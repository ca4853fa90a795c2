//! Where each job is.

use slab::Slab;

use crate::{JobId, Pending, TaskId, WorkerId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    /// With the scheduler: between two other places, or until a worker opens.
    Parked,
    /// With the policy.
    Held,
    /// Given to a worker that has no slot for it yet.
    Backlog(WorkerId),
    /// Sent to a worker. `stopping` if it was asked to stop.
    Sent { worker: WorkerId, task: TaskId, stopping: bool },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) job: Pending,
    pub(super) place: Place,
    /// The policy's limit for this stay.
    pub(super) limit: Option<f64>,
    /// Which policy, by count, gave it to its worker.
    pub(super) epoch: u32,
}

#[derive(Debug, Default)]
pub(super) struct Jobs(Slab<Entry>);

impl Jobs {
    /// Files the job that `make` builds around its id.
    #[inline]
    pub(super) fn insert(&mut self, number: u64, make: impl FnOnce(JobId) -> Pending) -> JobId {
        let vacant = self.0.vacant_entry();
        let id = JobId { index: vacant.key() as u32, generation: number as u32 };
        vacant.insert(Entry { job: make(id), place: Place::Parked, limit: None, epoch: 0 });
        id
    }

    #[inline]
    pub(super) fn get(&mut self, id: JobId) -> Option<&mut Entry> {
        self.0.get_mut(id.index()).filter(|entry| entry.job.id == id)
    }

    #[inline]
    pub(super) fn remove(&mut self, id: JobId) {
        self.0.try_remove(id.index());
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The jobs that were not sent yet, in order of arrival.
    pub(super) fn waiting(&self) -> Vec<JobId> {
        let entries = self.0.iter().map(|(_, entry)| entry);
        let mut waiting: Vec<_> =
            entries.filter(|entry| !matches!(entry.place, Place::Sent { .. })).collect();
        waiting.sort_unstable_by_key(|entry| entry.job.number);
        waiting.into_iter().map(|entry| entry.job.id).collect()
    }
}
