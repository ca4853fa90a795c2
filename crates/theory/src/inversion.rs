//! The distribution of wait in an M/G/1 FCFS queue, by inverting its Laplace transform.
//!
//! The inversion is Abate and Whitt's: a Fourier series along a vertical line, summed by Euler's
//! averaging. It multiplies any error in the transform by 10^4, so the transform is not
//! approximated. It is the exact one of the quadrature nodes, a distribution very near the true one.

use std::f64::consts::PI;
use std::sync::OnceLock;

use nalgebra::Complex;
use sizewise_workload::{Cutoff, Millis};

use crate::quadrature::Cells;
use crate::traffic::{Stream, ratio};

/// The series is in error by about e^-DAMPING.
const DAMPING: f64 = 18.4;
/// The terms that are summed in full, and those that are then tapered off.
const PLAIN: usize = 24;
const TAPER: usize = 12;
const TERMS: usize = PLAIN + TAPER;

/// Below this part of the time asked for, a size enters the transform through a power series.
const SMALL: f64 = 2e-3;
const POWERS: usize = 10;
/// Beyond this multiple of that time, e^(-s·size) is zero to the last digit.
const LARGE: f64 = 4.5;

/// The Pollaczek-Khinchine transform of one stable queue.
#[derive(Debug)]
pub(crate) struct Transform {
    served: Stream,
    speed: f64,
    load: f64,
    nodes: OnceLock<Vec<Entry>>,
}

/// A quadrature node, with the running sums that stand for those on either side of it.
#[derive(Debug)]
struct Entry {
    service: Millis,
    rate: f64,
    /// The sums of rate·(their service / its service)^n / n! up to and including it.
    below: [f64; POWERS],
    /// The rate and the load from it upwards.
    above: [f64; 2],
}

impl Transform {
    pub(crate) fn new(served: &Stream, speed: f64) -> Self {
        Self { served: served.clone(), speed, load: served.flow(1) / speed, nodes: OnceLock::new() }
    }

    /// The probability of waiting longer than `time`.
    pub(crate) fn tail(&self, time: Millis) -> f64 {
        if time <= 0.0 {
            return self.load;
        }
        // Waiting behind just one job makes the curve's corners, over which a Fourier series
        // converges slowly. That part is known, so only the rest is inverted.
        let (idle, size) = (1.0 - self.load, time * self.speed);
        let larger = |j| self.served.flow_between(j, Cutoff::at(size), Cutoff::TOP);
        let behind_one = idle * (larger(1) - size * larger(0)) / self.speed;
        let rest = self.invert(time, |z, busy| busy / z * ((busy + idle).inv() - idle));
        (behind_one + rest).clamp(0.0, self.load)
    }

    /// The integral of (time − u)·P(wait > u) over u from 0 to `time`, divided by time².
    pub(crate) fn twice_integrated_tail(&self, time: Millis) -> f64 {
        self.invert(time, |z, busy| busy / (z * z * z * (busy + 1.0 - self.load))).max(0.0)
    }

    /// Inverts at 1 a function of z = s·time and of the transform of the work in service,
    /// load·(1 − E\[e^(−s·residual)\]).
    fn invert(&self, time: Millis, f: impl Fn(Complex<f64>, Complex<f64>) -> Complex<f64>) -> f64 {
        let excess = self.excess(time);
        // The share of TAPER fair coins that show more heads than have been passed.
        let (mut weight, mut binomial) = (1.0, 0.5f64.powi(TAPER as i32));
        let mut sum = 0.0;
        for (k, excess) in excess.iter().enumerate() {
            if let Some(passed) = k.checked_sub(PLAIN) {
                weight -= binomial;
                binomial *= (TAPER - passed) as f64 / (passed + 1) as f64;
            }
            let sign = if k == 0 { 0.5 } else { 1.0 - 2.0 * (k % 2) as f64 };
            sum += sign * weight * f(point(k), excess * time / point(k)).re;
        }
        sum * (DAMPING / 2.0).exp()
    }

    /// The sum of e^(−z·y) − 1 + z·y over the jobs of a millisecond, at each point z of the series,
    /// where y is a job's service time over `time`.
    fn excess(&self, time: Millis) -> [Complex<f64>; TERMS] {
        let nodes = self.nodes.get_or_init(|| self.entries());
        let [from, to] = [SMALL, LARGE].map(|y| nodes.partition_point(|it| it.service < y * time));

        // All but the exponentials of the middling jobs make a polynomial in −z.
        let mut powers = [0.0; POWERS];
        if let Some(last) = nodes[..from].last() {
            (2..POWERS)
                .for_each(|n| powers[n] = last.below[n] * (last.service / time).powi(n as i32));
        }
        if let Some(first) = nodes.get(from) {
            (powers[0], powers[1]) = (-first.above[0], -first.above[1] / time);
        }
        let term_and_turn = |node: &Entry| {
            let y = node.service / time;
            (Complex::from(node.rate * (-DAMPING / 2.0 * y).exp()), Complex::cis(-PI * y))
        };
        let mut terms: Vec<_> = nodes[from..to].iter().map(term_and_turn).collect();
        std::array::from_fn(|k| {
            let mut sum = powers.iter().rfold(Complex::from(0.0), |rest, it| it - rest * point(k));
            for (term, turn) in &mut terms {
                sum += *term;
                *term *= *turn;
            }
            sum
        })
    }

    fn entries(&self) -> Vec<Entry> {
        let mut entries: Vec<Entry> = Vec::new();
        for node in Cells::smooth(&self.served).nodes(&self.served) {
            let service = node.size / self.speed;
            let (shrink, earlier) = (entries.last())
                .map_or((0.0, [0.0; POWERS]), |last| (ratio(last.service, service), last.below));
            let mut own = node.rate;
            let below = std::array::from_fn(|n| {
                own /= n.max(1) as f64;
                own + earlier[n] * shrink.powi(n as i32)
            });
            entries.push(Entry { service, rate: node.rate, below, above: [0.0; 2] });
        }
        let mut above = [0.0; 2];
        for entry in entries.iter_mut().rev() {
            above = [above[0] + entry.rate, above[1] + entry.rate * entry.service];
            entry.above = above;
        }
        entries
    }
}

fn point(k: usize) -> Complex<f64> {
    Complex::new(DAMPING / 2.0, PI * k as f64)
}
