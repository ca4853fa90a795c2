//! `lwl`: least work left. With FCFS workers it starts each job just when `central` would.

use sizewise_workload::{Millis, Spec};

use crate::catalog::{Parsed, recipe};
use crate::{Farm, Pending, Policy, WorkerId};

pub(crate) fn parse(_: &mut Spec<'_>) -> Parsed {
    recipe(|_| LeastWork)
}

struct LeastWork;

impl Policy for LeastWork {
    fn place(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        farm.least_work(job.lot)
    }

    fn estimate_wait(&self, size: f64, farm: &Farm) -> Millis {
        farm.wait_at_least_work(farm.workers(), size)
    }
}
