//! Sums over a stream's sizes, from its partial moments alone.
//!
//! The sizes are cut into narrow cells, and the jobs of each cell are replaced by two sizes with the
//! same first three moments: Gauss's rule, with the distribution itself as the weight. It needs no
//! density, so it serves a trace as well as a formula, and it keeps the mean wait of FCFS exact.

use sizewise_workload::Cutoff;

use crate::traffic::Stream;

/// The greatest ratio between the ends of a cell.
const WIDTH: f64 = 1.1;

/// The share of a moment that the open cell at either end may hold.
const NEGLIGIBLE: f64 = 1e-12;

/// A size that stands for the jobs near it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub(crate) size: f64,
    pub(crate) rate: f64,
}

/// The edges of cells that cover a stream, in rising order.
pub(crate) struct Cells(Vec<Cutoff>);

impl Cells {
    /// Cells for a function of size that is smooth on a logarithmic axis.
    pub(crate) fn smooth(stream: &Stream) -> Self {
        Self::new(stream, &[], |_, _| false)
    }

    /// Cells that also end on both sides of each of `corners`, and are split while `too_coarse`.
    pub(crate) fn new(
        stream: &Stream,
        corners: &[f64],
        too_coarse: impl Fn(Cutoff, Cutoff) -> bool,
    ) -> Self {
        let (low, high) = bulk(stream);
        let sides = |size: &f64| [0.0, 1.0].map(|share| Cutoff { size: *size, share });
        let mut fixed: Vec<Cutoff> = corners.iter().chain(&[low, high]).flat_map(sides).collect();
        fixed.retain(|edge| stream.from < *edge && *edge < stream.to);
        fixed.push(stream.to);
        fixed.sort_by(|a, b| b.size.total_cmp(&a.size).then(b.share.total_cmp(&a.share)));
        fixed.dedup();

        let (mut from, mut edges) = (stream.from, vec![stream.from]);
        while let Some(&to) = fixed.last() {
            let (a, b) = (from.size, to.size);
            let divisible = a >= low && b <= high && b > a * (1.0 + 1e-9);
            if divisible
                && stream.flow_between(0, from, to) > 0.0
                && (b > a * WIDTH || too_coarse(from, to))
            {
                fixed.push(Cutoff::at(a.sqrt() * b.sqrt()));
            } else {
                edges.extend(fixed.pop());
                from = to;
            }
        }
        Self(edges)
    }

    /// Nodes for `jobs`, which are some or all of the stream's, in rising order.
    pub(crate) fn nodes(&self, jobs: &Stream) -> Vec<Node> {
        let nodes = self.0.windows(2).flat_map(|cell| gauss(jobs, cell[0], cell[1]));
        nodes.filter(|node| node.rate > 0.0).collect()
    }
}

/// The sizes between which all but a negligible part of the stream lies.
fn bulk(stream: &Stream) -> (f64, f64) {
    let (sizes, mean) = (&stream.sizes, stream.service(1, 1.0));
    let (least, most) = (stream.from.size.max(sizes.min()), stream.to.size.min(sizes.max()));
    let start = mean.max(least).min(most).max(1e-70);
    let steps = |factor: f64| (0..200).map(move |step| start * factor.powi(step));

    let few = NEGLIGIBLE * stream.working_flow(0);
    let is_low = |size: &f64| {
        *size <= least || stream.flow_between(0, Cutoff::at(0.0), Cutoff::at(*size)) <= few
    };
    let low = steps(0.5).take(100).find(is_low).unwrap_or(start * 1e-30);

    let highest = (1..=3).rev().find(|j| stream.flow(*j).is_finite()).unwrap_or(1);
    let little = NEGLIGIBLE * stream.flow(highest);
    let is_high = |size: &f64| {
        *size >= most || stream.flow_between(highest, Cutoff::at(*size), Cutoff::TOP) <= little
    };
    let high = steps(2.0).find(is_high).unwrap_or(start * 1e60);
    // Cubes must stay finite.
    (low.max(least), high.min(most).min(1e90))
}

/// The two nodes of one cell. The second has no jobs if the cell's sizes are all but equal.
fn gauss(jobs: &Stream, from: Cutoff, to: Cutoff) -> [Node; 2] {
    let flow = |j| jobs.flow_between(j, from, to);
    let rate = flow(0);
    let single = |size| [Node { size, rate }, Node { size, rate: 0.0 }];
    if rate <= 0.0 || from.size >= to.size {
        return single(from.size);
    }
    let mean = (flow(1) / rate).clamp(from.size, to.size.min(f64::MAX));
    let variance = flow(2) / rate / mean.powi(2) - 1.0;
    let third = flow(3) / rate / mean.powi(3) - 1.0 - 3.0 * variance;
    // Rounding spoils the higher moments of a very narrow cell, which shows as a node outside it.
    let pair = |skew: f64| {
        let up = skew / 2.0 + (1.0 + skew * skew / 4.0).sqrt();
        let [low, high] = [-1.0 / up, up].map(|z| mean * (1.0 + z * variance.sqrt()));
        let upper = 1.0 / (1.0 + up * up);
        (low >= from.size * (1.0 - 1e-9) && high <= to.size * (1.0 + 1e-9) && high.is_finite())
            .then_some([
                Node { size: low, rate: rate * (1.0 - upper) },
                Node { size: high, rate: rate * upper },
            ])
    };
    match variance {
        1e-13.. => pair(third / variance.powf(1.5)).or_else(|| pair(0.0)).unwrap_or(single(mean)),
        _ => single(mean),
    }
}
