//! `random`: any worker, uniformly, or with `weighted=true` in proportion to its speed.

use sizewise_workload::Spec;

use crate::catalog::{Parsed, recipe};
use crate::job::pick;
use crate::{Farm, Pending, Policy, WorkerId};

pub(crate) fn parse(spec: &mut Spec<'_>) -> Parsed {
    let weighted = spec.flag("weighted")?;
    recipe(move |_| Random { weighted, shares: Shares::default() })
}

struct Random {
    weighted: bool,
    shares: Shares,
}

impl Policy for Random {
    fn place(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        let workers = farm.workers();
        let at = if self.weighted { self.shares.at(job.lot) } else { pick(job.lot, workers.len()) };
        workers.get(at).copied()
    }

    fn workers_changed(&mut self, farm: &mut Farm) {
        self.shares = Shares::new(farm);
    }
}

/// The range from 0 to 1, divided among the workers by speed.
#[derive(Default)]
struct Shares(Vec<f64>);

impl Shares {
    fn new(farm: &Farm) -> Self {
        let mut total = 0.0;
        let running_total = |speed| {
            total += speed;
            total
        };
        Self(farm.speeds().into_iter().map(running_total).collect())
    }

    fn at(&self, lot: f64) -> usize {
        let Some((total, edges)) = self.0.split_last() else { return 0 };
        edges.partition_point(|&edge| edge <= lot * total)
    }
}
