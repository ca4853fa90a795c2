//! `jiq`: join an idle queue, or if there is none, a random one.

use sizewise_workload::{Millis, Spec};

use crate::catalog::{Parsed, recipe};
use crate::job::pick;
use crate::{Farm, Pending, Policy, WorkerId};

pub(crate) fn parse(_: &mut Spec<'_>) -> Parsed {
    recipe(|_| IdleQueue)
}

struct IdleQueue;

impl Policy for IdleQueue {
    fn place(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        let idle = farm.fewest_jobs(job.lot).filter(|&worker| farm.jobs(worker) == 0);
        idle.or_else(|| farm.workers().get(pick(job.lot, farm.workers().len())).copied())
    }

    fn estimate_wait(&self, size: f64, farm: &Farm) -> Millis {
        farm.wait_at_least(farm.workers(), size, |worker| farm.jobs(worker).min(1) as f64)
    }
}
