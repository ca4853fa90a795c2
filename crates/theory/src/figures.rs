//! How a group of jobs fares.
//!
//! Figures hold raw moments and know how many jobs they describe. So those of a farm are just the
//! mixture of its workers', and each formula is written for one worker or one pool only.

use sizewise_workload::Millis;

use crate::Waits;
use crate::traffic::{Stream, ratio, times};

/// How far a formula can be trusted. A mixture is of the last kind among its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// True of the model.
    Exact,
    /// No larger than the model's value.
    Bound,
    /// Near the model's value.
    Approximation,
}

/// The first two moments of a quantity. Either may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    /// The mean.
    pub mean: f64,
    /// The mean of the square, if a formula gives it.
    pub square: Option<f64>,
}

impl Moments {
    pub(crate) const ZERO: Self = Self::new(0.0, 0.0);

    pub(crate) const fn new(mean: f64, square: f64) -> Self {
        Self { mean, square: Some(square) }
    }

    pub(crate) const fn of_mean(mean: f64) -> Self {
        Self { mean, square: None }
    }

    /// The standard deviation.
    pub fn sd(&self) -> Option<f64> {
        self.square.map(|square| match square {
            f64::INFINITY => square,
            _ => (square - self.mean * self.mean).max(0.0).sqrt(),
        })
    }

    /// Of the sum of two independent quantities.
    pub(crate) fn plus(self, other: Self) -> Self {
        let squares = self.square.zip(other.square);
        let square = squares.map(|(a, b)| a + 2.0 * times(self.mean, other.mean) + b);
        Self { mean: self.mean + other.mean, square }
    }

    /// Of the sum of `count` independent quantities like this one.
    pub(crate) fn summed(self, count: usize) -> Self {
        let n = count as f64;
        let square = self.square.map(|square| n * square + n * (n - 1.0) * self.mean * self.mean);
        Self { mean: n * self.mean, square }
    }

    /// Of the product of two independent quantities.
    pub(crate) fn times(self, other: Self) -> Self {
        let square = self.square.zip(other.square).map(|(a, b)| times(a, b));
        Self { mean: times(self.mean, other.mean), square }
    }

    /// Of a quantity that is this one with probability `chance`, and otherwise zero.
    pub(crate) fn with_chance(self, chance: f64) -> Self {
        self.times(Self::new(chance, chance))
    }

    /// Of a quantity drawn from one of `parts`, by their weights.
    pub(crate) fn mix(parts: impl Iterator<Item = (f64, Option<Self>)>) -> Option<Self> {
        let (mut total, mut sum) = (0.0, Self::ZERO);
        for (weight, part) in parts.filter(|(weight, _)| *weight > 0.0) {
            let part = part?;
            total += weight;
            sum.mean += weight * part.mean;
            sum.square = sum.square.zip(part.square).map(|(sum, square)| sum + weight * square);
        }
        let square = sum.square.map(|square| square / total);
        (total > 0.0).then(|| Self { mean: sum.mean / total, square })
    }

    pub(crate) fn constant(value: f64) -> Self {
        Self::new(value, value * value)
    }

    /// Of the number of Poisson arrivals at `rate` during a time with these moments. That is the
    /// length of a queue that jobs leave in order, after waiting for that time.
    pub(crate) fn arrivals_during(self, rate: f64) -> Self {
        let count = self.times(Self::constant(rate));
        Self { square: count.square.map(|square| square + count.mean), ..count }
    }
}

/// The steady state of a group of jobs. A figure is `None` if no formula gives it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Figures {
    /// How far the figures can be trusted.
    pub kind: Kind,
    /// Whether the jobs' queues stay bounded. If not, there are no figures.
    pub stable: bool,
    /// Response minus the job's own service time.
    pub wait: Option<Moments>,
    /// Wait / service time, over the jobs that have some work.
    pub slowdown: Option<Moments>,
    /// From arrival to the end of service.
    pub response: Option<Moments>,
    /// The jobs waiting in the queue that a job joins, without those in service.
    pub queue: Option<Moments>,
    /// The whole distribution of wait.
    pub waits: Option<Waits>,
    /// Jobs in a millisecond.
    pub(crate) rate: f64,
    /// Of those, the ones that have some work.
    working_rate: f64,
    /// Of 1 / service time over those.
    inverse_service: Moments,
}

impl Figures {
    /// Jobs that are stable at a worker of `speed`, with nothing else known of them.
    pub(crate) fn unknown(kind: Kind, jobs: &Stream, speed: f64) -> Self {
        let working_rate = jobs.working_flow(0);
        let inverse = |j: i32| ratio(jobs.working_flow(-j), working_rate) * speed.powi(j);
        Self {
            kind,
            stable: true,
            wait: None,
            slowdown: None,
            response: None,
            queue: None,
            waits: None,
            rate: jobs.flow(0),
            working_rate,
            inverse_service: Moments::new(inverse(1), inverse(2)),
        }
    }

    /// Jobs whose queue grows without bound.
    pub(crate) fn unstable(jobs: &Stream) -> Self {
        Self { stable: false, ..Self::unknown(Kind::Exact, jobs, 1.0) }
    }

    /// Jobs whose wait is independent of their own size, as under FCFS.
    pub(crate) fn waiting(kind: Kind, jobs: &Stream, speed: f64, wait: Moments) -> Self {
        let blank = Self::unknown(kind, jobs, speed);
        let service = Moments::new(jobs.service(1, speed), jobs.service(2, speed));
        Self {
            wait: Some(wait),
            slowdown: (blank.working_rate > 0.0).then(|| wait.times(blank.inverse_service)),
            response: Some(wait.plus(service)),
            ..blank
        }
    }

    /// Jobs whose mean wait is `slowdown` times their own service time, as under PS.
    pub(crate) fn slowed(kind: Kind, jobs: &Stream, speed: f64, slowdown: f64) -> Self {
        let (blank, service) = (Self::unknown(kind, jobs, speed), jobs.service(1, speed));
        Self {
            wait: Some(Moments::of_mean(slowdown * service)),
            slowdown: (blank.working_rate > 0.0).then_some(Moments::of_mean(slowdown)),
            response: Some(Moments::of_mean((1.0 + slowdown) * service)),
            ..blank
        }
    }

    pub(crate) fn with_queue(self, queue: Moments) -> Self {
        Self { queue: Some(queue), ..self }
    }

    /// The figures of several groups together.
    pub(crate) fn mix<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let by_jobs = |of: fn(&Self) -> Option<Moments>| {
            Moments::mix(parts.clone().map(|part| (part.rate, of(part))))
        };
        let by_working = |of: fn(&Self) -> Option<Moments>| {
            Moments::mix(parts.clone().map(|part| (part.working_rate, of(part))))
        };
        let present = parts.clone().filter(|part| part.rate > 0.0);
        Self {
            kind: present.clone().map(|part| part.kind).max().unwrap_or(Kind::Exact),
            stable: present.clone().all(|part| part.stable),
            wait: by_jobs(|part| part.wait),
            slowdown: by_working(|part| part.slowdown),
            response: by_jobs(|part| part.response),
            queue: by_jobs(|part| part.queue),
            waits: Waits::mix(present.map(|part| (part.rate, part.waits.as_ref()))),
            rate: parts.clone().map(|part| part.rate).sum(),
            working_rate: parts.clone().map(|part| part.working_rate).sum(),
            inverse_service: by_working(|part| Some(part.inverse_service)).unwrap_or(Moments::ZERO),
        }
    }

    /// The same figures for `factor` times as many jobs.
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self { rate: self.rate * factor, working_rate: self.working_rate * factor, ..self }
    }

    /// Adds a fixed time to the wait of every job.
    pub(crate) fn delay(&mut self, delay: Millis) {
        let added = times(delay, self.inverse_service.mean);
        self.wait = self.wait.map(|wait| wait.plus(Moments::constant(delay)));
        self.response = self.response.map(|response| response.plus(Moments::constant(delay)));
        self.slowdown = self.slowdown.map(|slowdown| Moments::of_mean(slowdown.mean + added));
        self.waits = self.waits.take().map(|waits| waits.delayed(delay));
    }
}
