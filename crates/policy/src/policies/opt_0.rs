//! `opt-0`: for PS workers, the choice that gives the least total response time if nothing else
//! arrives.
//!
//! Under processor sharing two jobs delay each other by the smaller one's work. So a job of size x
//! adds x + 2·Σ min(x, work left) to the total at its worker, over that worker's speed. This is the
//! one policy that looks at every job at every worker, unless one is idle.

use sizewise_workload::{Millis, Spec};

use crate::catalog::{Parsed, recipe};
use crate::{Farm, Pending, Policy, WorkerId};

pub(crate) fn parse(_: &mut Spec<'_>) -> Parsed {
    recipe(|_| Opt0)
}

struct Opt0;

/// The response time that a job adds at a worker, or something above `bound` if it is above it.
fn cost(size: f64, worker: WorkerId, farm: &Farm, bound: Millis) -> Millis {
    let speed = farm.speed(worker);
    let mut work = size;
    for left in farm.jobs_left(worker) {
        work += 2.0 * left.min(size);
        if work > bound * speed {
            break;
        }
    }
    work / speed
}

impl Policy for Opt0 {
    fn place(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        let mut best = farm.fewest_jobs(job.lot)?;
        if farm.jobs(best) == 0 && farm.is_uniform() {
            return Some(best);
        }
        let mut least = cost(job.left(), best, farm, Millis::INFINITY);
        for &worker in farm.workers() {
            let cost = cost(job.left(), worker, farm, least);
            if cost < least {
                (best, least) = (worker, cost);
            }
        }
        Some(best)
    }

    fn estimate_wait(&self, size: f64, farm: &Farm) -> Millis {
        farm.wait_at_least(farm.workers(), size, |it| cost(size, it, farm, Millis::INFINITY))
    }
}
