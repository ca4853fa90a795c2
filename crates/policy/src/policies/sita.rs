//! `sita`: a given interval of sizes for each worker. A cutoff belongs to the interval below it.

use sizewise_workload::{Millis, Spec};

use crate::catalog::{Parsed, recipe};
use crate::intervals::{given, mean_over_lots, misfit};
use crate::job::pick;
use crate::{Farm, Pending, Policy, WorkerId};

pub(crate) fn parse(spec: &mut Spec<'_>) -> Parsed {
    let missing =
        spec.error("cutoffs= is missing: try sita:cutoffs=10/100, or sita-e to find them");
    let cutoffs: Vec<f64> = given(spec)?.ok_or(missing)?.iter().map(|it| it.size).collect();
    recipe(move |_| Sita { cutoffs: cutoffs.clone() })
}

struct Sita {
    cutoffs: Vec<f64>,
}

impl Sita {
    /// When there is not one worker for each interval, the intervals share them out evenly.
    fn worker(&self, size: f64, lot: f64, farm: &Farm) -> WorkerId {
        let (workers, intervals) = (farm.workers(), self.cutoffs.len() + 1);
        let interval = self.cutoffs.partition_point(|&cutoff| cutoff < size);
        workers[(interval * workers.len() + pick(lot, workers.len())) / intervals]
    }
}

impl Policy for Sita {
    fn place(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        Some(self.worker(job.size, job.lot, farm))
    }

    fn misfit(&self, workers: usize) -> Option<String> {
        misfit(self.cutoffs.len(), workers)
    }

    fn cutoffs(&self) -> Vec<f64> {
        self.cutoffs.clone()
    }

    fn estimate_wait(&self, size: f64, farm: &Farm) -> Millis {
        mean_over_lots(|lot| farm.wait_at(self.worker(size, lot, farm), size))
    }
}
