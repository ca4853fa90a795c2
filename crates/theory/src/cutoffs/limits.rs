//! The limits of TAGS.
//!
//! Restarts waste work, so most limits overload some worker. The search therefore starts from the
//! limits that make the highest load least, which are stable whenever any are.

use sizewise_workload::{Cutoff, Sizes, root};

use super::corridor::{Chain, cheapest, refine};
use super::intervals::finite_range;

/// More workers than this are used only if the load needs them: each restart adds slowdown.
const USEFUL_WORKERS: usize = 32;

/// A limit with the moments of the jobs on either side.
#[derive(Clone, Copy)]
struct Mark {
    limit: f64,
    jobs_above: f64,
    work_above: f64,
    inverse_above: f64,
    square_below: f64,
}

/// Positions are the logarithms of limits.
struct Restarts<'a> {
    sizes: &'a Sizes,
    range: (Cutoff, Cutoff),
    ends: (f64, f64),
    /// The largest size that is given any thought.
    largest: f64,
    /// The arrival rate divided by each worker's speed.
    rates: Vec<f64>,
}

pub(super) fn choose(sizes: &Sizes, shares: Vec<f64>, load: f64) -> Vec<f64> {
    let range = finite_range(sizes);
    let smallest = sizes.work_cutoff(1e-12).size.max(sizes.mean() * 1e-30);
    let largest = if sizes.max().is_finite() { sizes.max() } else { sizes.quantile(1.0 - 1e-15) };
    let rates = shares.iter().map(|share| load / sizes.mean() / share).collect();
    // The start lies well below the smallest job, so that a slow worker can be all but skipped.
    let ends = (smallest.ln() - 10.0, largest.ln() + 1e-9);
    let restarts = Restarts { sizes, range, ends, largest, rates };

    // Extra workers lower the highest load a little and for ever, so stop at the ones needed.
    let (needed, spare) = restarts.fill(1.0 - 1e-9, shares.len());
    let workers = if spare >= 0.0 { needed.len() + 1 } else { 0 }.max(USEFUL_WORKERS);
    let workers = workers.min(shares.len());
    let highest = if spare >= 0.0 { -1e-9 } else { 100.0 };
    let least = root(-30.0, highest, 1e-6, |log| restarts.fill(log.exp(), workers).1);
    let mut path = restarts.fill(least.exp(), workers).0;
    path.resize(workers - 1, ends.1);
    if spare >= 0.0 {
        path = refine(&restarts, restarts.best_on_grid(path));
    }
    path.resize(shares.len() - 1, ends.1);

    // Between two sizes that occur, a higher limit only wastes more.
    let points: Vec<f64> = sizes.points().into_iter().flatten().map(|point| point.0).collect();
    let lowered = |limit: f64| match points[..points.partition_point(|size| *size <= limit)] {
        [.., size] if size > 0.0 => size,
        _ => limit,
    };
    path.into_iter().map(|position| lowered(position.exp().min(largest))).collect()
}

impl Restarts<'_> {
    fn load(&self, worker: usize, from: &Mark, to: &Mark) -> f64 {
        self.rates[worker] * (from.work_above - to.work_above + to.limit * to.jobs_above)
    }

    /// Gives each worker in turn the highest limit that keeps its load within `ceiling`, until one
    /// can take all the rest. Also gives a measure of the room to spare, negative if none could.
    fn fill(&self, ceiling: f64, workers: usize) -> (Vec<f64>, f64) {
        let (mut position, top) = (self.ends.0, self.mark(self.ends.1));
        let (mut from, mut path) = (self.mark(position), Vec::new());
        let mut spare = -1.0;
        for worker in 0..workers {
            spare = 1.0 - self.load(worker, &from, &top) / ceiling;
            if spare >= 0.0 {
                return (path, spare + (workers - 1 - worker) as f64);
            }
            // Searching downwards ends on the side that is within the ceiling.
            let room = |down: f64| 1.0 - self.load(worker, &from, &self.mark(-down)) / ceiling;
            if room(-position) < 0.0 {
                break;
            }
            position = -root(-self.ends.1, -position, 1e-9, room);
            from = self.mark(position);
            path.push(position);
        }
        (path, spare)
    }

    /// The best path through `path` and a grid over all sizes, which decides how many workers to use.
    fn best_on_grid(&self, path: Vec<f64>) -> Vec<f64> {
        let (low, high) = (self.ends.0 + 10.0, self.ends.1);
        let spread = (0..=24).map(|n| high - (high - low) * f64::from(n) / 24.0);
        let by_work =
            (1..24).map(|n| self.sizes.work_cutoff(f64::from(n) / 24.0).size.ln() + 1e-12);
        let marked = |position: f64| (position, self.mark(position));
        let grid: Vec<_> = spread.chain(by_work).map(|at| marked(at.clamp(low, high))).collect();
        let candidates = path.iter().map(|at| [&[marked(*at)], &grid[..]].concat());
        cheapest(self, &candidates.collect::<Vec<_>>()).1
    }
}

impl Chain for Restarts<'_> {
    type Mark = Mark;

    fn ends(&self) -> (f64, f64) {
        self.ends
    }

    fn mark(&self, position: f64) -> Mark {
        let (sizes, (bottom, top)) = (self.sizes, self.range);
        let limit = position.exp().min(self.largest);
        let at = if position < self.ends.1 { Cutoff::at(limit) } else { Cutoff::TOP };
        let above = |j, from| sizes.partial_moment(j, from, Cutoff::TOP);
        Mark {
            limit,
            jobs_above: above(0, at),
            work_above: above(1, at),
            inverse_above: above(-1, if at < bottom { bottom } else { at }),
            square_below: sizes.partial_moment(2, Cutoff::BOTTOM, if at < top { at } else { top }),
        }
    }

    /// The slowdown from waiting at this worker, as if its arrivals were Poisson, and from the work
    /// that it throws away.
    fn cost(&self, worker: usize, from: &Mark, to: &Mark) -> f64 {
        let slack = 1.0 - self.load(worker, from, to);
        if slack < 1e-10 || to.limit < from.limit {
            return f64::INFINITY;
        }
        let square =
            (to.square_below - from.square_below).max(0.0) + to.limit.powi(2) * to.jobs_above;
        let rate = self.rates[worker];
        rate * (rate * square / (2.0 * slack) * from.inverse_above + to.limit * to.inverse_above)
    }
}
