//! The whole distribution of wait, as a mixture over queues.

use std::collections::HashMap;
use std::sync::Arc;

use sizewise_workload::{Millis, root};

use crate::inversion::Transform;

/// The share of jobs at which a tail curve ends, well above the error of the inversion.
const RAREST: f64 = 1e-5;

/// The number of stages from which their tail is taken as geometric.
const STAGES: usize = 32;

/// The distribution of wait in one queue.
#[derive(Debug)]
enum Law {
    /// With probability `chance` an exponential time of this `mean`, and otherwise none.
    Exponential {
        chance: f64,
        mean: Millis,
    },
    /// Some number of exponential times of this `mean`. It exceeds n with probability
    /// chance·decay^n + corrections\[n\].
    Stages {
        chance: f64,
        decay: f64,
        corrections: Vec<f64>,
        mean: Millis,
    },
    Inverted(Transform),
    /// In the first queue, whose worker takes jobs of the second while it is idle.
    HeldUp(Box<[Transform; 2]>),
}

impl Law {
    fn tail(&self, time: Millis) -> f64 {
        match self {
            Self::Exponential { chance, mean } => chance * (-time / mean).exp(),
            Self::Stages { chance, decay, corrections, mean } => {
                // The number of stages that could end within the time is Poisson.
                let ends = (time / mean).min(f64::MAX);
                let (mut poisson, mut sum) = ((-ends).exp(), chance * (ends * (decay - 1.0)).exp());
                for (n, correction) in corrections.iter().enumerate() {
                    sum += poisson * correction;
                    poisson *= ends / (n + 1) as f64;
                }
                sum.max(0.0)
            }
            Self::Inverted(transform) => transform.tail(time),
            Self::HeldUp(queues) => queues[0].tail_held_up(&queues[1], time),
        }
    }
}

#[derive(Clone, Debug)]
struct Part {
    share: f64,
    delay: Millis,
    law: Arc<Law>,
}

/// The distribution of the wait of a group of jobs.
#[derive(Clone, Debug)]
pub struct Waits(Vec<Part>);

impl Waits {
    fn of(law: Law) -> Self {
        Self(vec![Part { share: 1.0, delay: 0.0, law: Arc::new(law) }])
    }

    pub(crate) fn exponential(chance: f64, mean: Millis) -> Self {
        Self::of(Law::Exponential { chance, mean })
    }

    /// For more than 0, 1, ... exponential times of this `mean`, with the probabilities `tails`,
    /// each of which soon is `decay` times the last.
    pub(crate) fn stages(tails: impl Iterator<Item = f64>, decay: f64, mean: Millis) -> Self {
        let tails: Vec<f64> = tails.take(STAGES).take_while(|tail| *tail > 1e-15).collect();
        let power = |n: usize| decay.powi(n as i32);
        let chance = tails.last().map_or(0.0, |last| last / power(tails.len() - 1));
        let corrections = tails.iter().enumerate().map(|(n, tail)| tail - chance * power(n));
        Self::of(Law::Stages { chance, decay, corrections: corrections.collect(), mean })
    }

    pub(crate) fn held_up(own: Transform, other: Transform) -> Self {
        Self::of(Law::HeldUp(Box::new([own, other])))
    }

    pub(crate) fn inverted(transform: Transform) -> Self {
        Self::of(Law::Inverted(transform))
    }

    /// The mixture of `groups` by their weights. Queues that are alike are kept once, so that a
    /// thousand equal workers cost no more than one.
    pub(crate) fn mix<'a>(groups: impl Iterator<Item = (f64, Option<&'a Self>)>) -> Option<Self> {
        let (mut parts, mut places) = (Vec::<Part>::new(), HashMap::new());
        let mut total = 0.0;
        for (weight, group) in groups {
            total += weight;
            for part in &group?.0 {
                let key = (Arc::as_ptr(&part.law), part.delay.to_bits());
                let place = *places.entry(key).or_insert_with(|| {
                    parts.push(Part { share: 0.0, ..part.clone() });
                    parts.len() - 1
                });
                parts[place].share += weight * part.share;
            }
        }
        parts.iter_mut().for_each(|part| part.share /= total);
        (total > 0.0).then_some(Self(parts))
    }

    pub(crate) fn delayed(mut self, delay: Millis) -> Self {
        self.0.iter_mut().for_each(|part| part.delay += delay);
        self
    }

    /// The share of jobs that wait longer than `time`, to within about 10⁻⁵.
    pub fn tail(&self, time: Millis) -> f64 {
        let of_part =
            |part: &Part| if time < part.delay { 1.0 } else { part.law.tail(time - part.delay) };
        self.0.iter().map(|part| part.share * of_part(part)).sum()
    }

    /// The least wait that the share `p` of jobs do not exceed. Infinite beyond 10^150 ms.
    pub fn quantile(&self, p: f64) -> Millis {
        let least = self.0.iter().map(|part| part.delay).fold(f64::INFINITY, f64::min);
        if self.tail(least) <= 1.0 - p {
            return least;
        }
        let room = |log: f64| ((1.0 - p) / self.tail(least + log.exp()).max(1e-9)).ln();
        // Most waits lie near a millisecond on this axis, so widen the search from there.
        let beyond = |sign: f64| {
            let ends = [5.0, 15.0, 45.0, 345.0].map(|end| sign * end);
            ends.into_iter().find(|end| sign * room(*end) >= 0.0)
        };
        match (beyond(-1.0), beyond(1.0)) {
            (Some(low), Some(high)) => least + root(low, high, 1e-8, room).exp(),
            (None, _) => least,
            (_, None) => f64::INFINITY,
        }
    }

    /// `points` waits, evenly spaced on a logarithmic axis over all but the shortest and the
    /// rarest, each with the share of jobs that wait longer. Empty if hardly any job waits.
    pub fn curve(&self, points: usize) -> Vec<(Millis, f64)> {
        let first = self.quantile(1.0 - 0.98 * self.tail(0.0));
        let last = self.quantile(1.0 - RAREST).min(first * 1e60);
        if first <= 0.0 || last <= first {
            return Vec::new();
        }
        let mut ceiling: f64 = 1.0;
        let point = |at: usize| {
            let time = first * (last / first).powf(at as f64 / (points.max(2) - 1) as f64);
            ceiling = ceiling.min(self.tail(time));
            (time, ceiling)
        };
        (0..points).map(point).collect()
    }
}
