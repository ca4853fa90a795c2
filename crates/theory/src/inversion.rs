//! The distribution of wait in an M/G/1 FCFS queue, by inverting its Laplace transform.
//!
//! The inversion is Abate and Whitt's: a Fourier series along a vertical line, summed by Euler's
//! averaging. It multiplies any error in the transform by 10^4, so the transform is not
//! approximated. It is the exact one of the quadrature nodes, a distribution very near the true one.

use std::f64::consts::PI;
use std::sync::OnceLock;

use nalgebra::Complex;
use sizewise_workload::{Cutoff, Millis};

use crate::quadrature::{Cells, Node};
use crate::traffic::Stream;

/// The series is in error by about e^-DAMPING.
const DAMPING: f64 = 18.4;
/// The terms that are summed in full, and those that are then tapered off.
const PLAIN: usize = 24;
const TAPER: usize = 12;
const TERMS: usize = PLAIN + TAPER;

/// Below this part of the time asked for, a size enters the transform through a power series.
const SMALL: f64 = 2e-3;
/// Beyond this multiple of that time, e^(-s·size) is zero to the last digit.
const LARGE: f64 = 4.5;

/// The Pollaczek-Khinchine transform of one stable queue.
#[derive(Debug)]
pub(crate) struct Transform {
    served: Stream,
    speed: f64,
    load: f64,
    nodes: OnceLock<Vec<Node>>,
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
        let nodes = self.nodes.get_or_init(|| Cells::smooth(&self.served).nodes(&self.served));
        let mut sums = [Complex::new(0.0, 0.0); TERMS];
        // The coefficients of a polynomial in −z.
        let mut powers = [0.0; 10];
        for node in nodes {
            let y = node.size / (self.speed * time);
            if y < SMALL {
                let mut term = node.rate * y;
                for (n, power) in powers.iter_mut().enumerate().skip(2) {
                    term *= y / n as f64;
                    *power += term;
                }
                continue;
            }
            powers[0] -= node.rate;
            powers[1] -= node.rate * y;
            if y < LARGE {
                let turn = Complex::cis(-PI * y);
                let mut term = Complex::from(node.rate * (-DAMPING / 2.0 * y).exp());
                for sum in &mut sums {
                    *sum += term;
                    term *= turn;
                }
            }
        }
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum += powers.iter().rfold(Complex::from(0.0), |rest, power| power - rest * point(k));
        }
        sums
    }
}

fn point(k: usize) -> Complex<f64> {
    Complex::new(DAMPING / 2.0, PI * k as f64)
}
