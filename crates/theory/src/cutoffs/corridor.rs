//! Dynamic programming over a chain of cutoffs.
//!
//! A worker's cost depends only on the cutoffs at either side of it, so the best choice among a
//! few candidates for each cutoff is a shortest path. Narrowing the candidates around that path
//! needs no derivative, and so copes with the kinks and jumps that repeated sizes cause.

/// A cost that is a sum over workers, each between two positions on one axis.
pub(super) trait Chain {
    /// A position, with whatever makes costs quick to find.
    type Mark: Copy;

    /// Where the first worker starts and the last one ends.
    fn ends(&self) -> (f64, f64);
    fn mark(&self, position: f64) -> Self::Mark;
    /// Infinite if the worker would be overloaded, or if `to` is before `from`.
    fn cost(&self, worker: usize, from: &Self::Mark, to: &Self::Mark) -> f64;
}

/// How many candidates [`refine`] may look at, which bounds its time on a large farm.
const BUDGET: usize = 60_000;

/// The cheapest choice of one candidate for each cutoff, with its cost. Ties go to the earlier one.
pub(super) fn cheapest<C: Chain>(chain: &C, candidates: &[Vec<(f64, C::Mark)>]) -> (f64, Vec<f64>) {
    let (start, end) = chain.ends();
    let (first, last) = (vec![(start, chain.mark(start))], vec![(end, chain.mark(end))]);
    let (mut before, mut costs) = (&first, vec![0.0]);
    let mut choices = Vec::with_capacity(candidates.len() + 1);
    for (worker, here) in candidates.iter().chain([&last]).enumerate() {
        let best_way_to = |to: &(f64, C::Mark)| {
            let ways = before.iter().zip(&costs).enumerate();
            ways.map(|(at, (from, cost))| (cost + chain.cost(worker, &from.1, &to.1), at))
                .fold((f64::INFINITY, 0), |best, way| if way.0 < best.0 { way } else { best })
        };
        let (reached, chosen): (Vec<f64>, Vec<usize>) = here.iter().map(best_way_to).unzip();
        choices.push(chosen);
        (before, costs) = (here, reached);
    }
    let (mut path, mut at) = (vec![0.0; candidates.len()], 0);
    for cutoff in (0..candidates.len()).rev() {
        at = choices[cutoff + 1][at];
        path[cutoff] = candidates[cutoff][at].0;
    }
    (costs[0], path)
}

/// Improves `path` by ever smaller moves of all its cutoffs at once. Never makes it worse.
pub(super) fn refine<C: Chain>(chain: &C, mut path: Vec<f64>) -> Vec<f64> {
    let (start, end) = chain.ends();
    let (mut cost, mut scale) = (f64::INFINITY, 0.5);
    for _ in 0..(BUDGET / (5 * path.len().max(1))).min(300) {
        let around = |at: usize| {
            let below = path[at] - if at > 0 { path[at - 1] } else { start };
            let above = path.get(at + 1).unwrap_or(&end) - path[at];
            let room = if below.min(above) > 0.0 { below.min(above) } else { below.max(above) };
            // Neighbours that share a power of two can move together, past a nearly full worker.
            let step = (scale * room).log2().floor().exp2();
            let moved =
                [0.0, -1.0, 1.0, -2.0, 2.0].map(|n| (path[at] + n * step).clamp(start, end));
            moved.map(|position| (position, chain.mark(position))).to_vec()
        };
        let (found, better) = cheapest(chain, &(0..path.len()).map(around).collect::<Vec<_>>());
        if found >= cost * (1.0 - 1e-3 * scale * scale - 1e-14) {
            scale /= 4.0;
        }
        if found < cost {
            (cost, path) = (found, better);
        }
        if scale < 1e-10 {
            break;
        }
    }
    path
}
