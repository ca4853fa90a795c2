//! `card`, after the multi-band CARD of Xie, Grosof and Scully: it keeps the workers' queues
//! unequal on purpose, so that small jobs always have a short one.
//!
//! With n workers, let m(i) be the size below which (i − ½)/n of the work lies, and rank the
//! workers by work left. A job below m(1) goes to rank 1, and one from m(n) up to rank n. One from
//! m(i) up to m(i + 1) goes to rank i if that worker has at most m(i) / √(1 − load) left, and else
//! to rank i + 1. Until it has seen enough jobs, every job goes to rank 1.

use sizewise_workload::{Millis, Spec};

use crate::catalog::{Parsed, recipe};
use crate::intervals::{Intervals, mean_over_lots};
use crate::learner::Learner;
use crate::{Farm, Pending, Policy, WorkerId};

pub(crate) fn parse(spec: &mut Spec<'_>) -> Parsed {
    let learn = spec.flag("learn")?;
    recipe(move |setup| {
        let bands = Intervals::new(Learner::of_sizes_and_load(setup, learn), |belief, speeds| {
            let share = |band| (band as f64 + 0.5) / speeds.len() as f64;
            (0..speeds.len()).map(|band| belief.sizes.work_cutoff(share(band))).collect()
        });
        Card { bands, speed: 1.0 }
    })
}

struct Card {
    bands: Intervals,
    /// The workers' mean speed, which turns time left into work left.
    speed: f64,
}

impl Card {
    /// The rank, from 0, for a job above `band` of the m(i), given the time left at each rank.
    fn rank(&self, band: Option<usize>, mut time_left: impl FnMut(usize) -> Millis) -> usize {
        let edges = self.bands.cutoffs();
        let Some(lower) = band.and_then(|band| band.checked_sub(1)) else { return 0 };
        let most = edges[lower].size / (1.0 - self.bands.load).sqrt();
        let stays = lower + 1 == edges.len() || time_left(lower) * self.speed <= most;
        if stays { lower } else { lower + 1 }
    }
}

impl Policy for Card {
    fn place(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        let band = self.bands.classify(job, farm);
        let rank = self.rank(band, |rank| {
            farm.by_work_left(rank).map_or(0.0, |worker| farm.work_left(worker, farm.now()))
        });
        // Idle workers tie for the first ranks.
        let busy = farm.by_work_left(rank).filter(|&worker| farm.jobs(worker) > 0);
        busy.or_else(|| farm.least_work(job.lot))
    }

    fn workers_changed(&mut self, farm: &mut Farm) {
        self.bands.recut(farm);
        self.speed = farm.mean_speed();
    }

    fn cutoffs(&self) -> Vec<f64> {
        self.bands.sizes()
    }

    fn estimate_wait(&self, size: f64, farm: &Farm) -> Millis {
        let time_left = |worker| farm.work_left(worker, farm.now());
        let mut ranked = farm.workers().to_vec();
        ranked.sort_by(|&a, &b| time_left(a).total_cmp(&time_left(b)));
        mean_over_lots(|lot| {
            let rank = self.rank(self.bands.interval(size, lot), |rank| time_left(ranked[rank]));
            farm.wait_at(ranked[rank], size)
        })
    }
}
