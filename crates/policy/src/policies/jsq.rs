//! `jsq`: join the shortest queue. Ties go to a faster worker, and otherwise at random.

use sizewise_workload::{Millis, Spec};

use crate::catalog::{Parsed, recipe};
use crate::{Farm, Pending, Policy, WorkerId};

pub(crate) fn parse(_: &mut Spec<'_>) -> Parsed {
    recipe(|_| ShortestQueue)
}

struct ShortestQueue;

impl Policy for ShortestQueue {
    fn place(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        farm.fewest_jobs(job.lot)
    }

    fn estimate_wait(&self, size: f64, farm: &Farm) -> Millis {
        farm.wait_at_least(farm.workers(), size, |worker| farm.jobs(worker) as f64)
    }
}
