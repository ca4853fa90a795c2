//! `express`: smallest first, but the last free worker is kept for small jobs about to arrive when
//! they would lose more than the queue gains.

use sizewise_workload::{Millis, Spec};

use crate::catalog::{Parsed, recipe};
use crate::queue::Queue;
use crate::{Decision, Farm, Pending, Policy, Timing, WorkerId};

pub(crate) fn parse(spec: &mut Spec<'_>) -> Parsed {
    let max_hold = spec.number("max-hold")?.unwrap_or(Millis::INFINITY);
    recipe(move |_| Express {
        queue: Queue::by_size(),
        max_hold,
        urgency: [0.0; 128],
        queued: 0.0,
        first: None,
    })
}

struct Express {
    queue: Queue,
    max_hold: Millis,
    /// By octave of size, the sum of 1/size over arrivals.
    urgency: [f64; 128],
    queued: f64,
    first: Option<Millis>,
}

fn octave(size: f64) -> usize {
    ((size.to_bits() >> 52) as i32 - 1023 + 32).clamp(0, 127) as usize
}

fn weight(size: f64) -> f64 {
    1.0 / size.max(1e-6)
}

impl Policy for Express {
    fn timing(&self) -> Timing {
        Timing::Queued
    }

    fn place(&mut self, job: &Pending, farm: &mut Farm) -> Option<WorkerId> {
        self.first.get_or_insert(farm.now());
        self.urgency[octave(job.size)] += weight(job.size);
        self.queued += weight(job.left());
        self.queue.push(job);
        None
    }

    fn next(&mut self, farm: &mut Farm) -> Option<Decision> {
        let size = self.queue.iter().next().filter(|_| farm.free_workers() > 0)?.left;
        if let Some(next) = farm.until_free(0).filter(|_| farm.free_workers() == 1) {
            let smaller: f64 = self.urgency[..octave(size / 2.0)].iter().sum();
            let rate = smaller / (farm.now() - self.first?);
            if next < self.max_hold && rate * size.min(next).powi(2) / 2.0 > next * self.queued {
                return None;
            }
        }
        self.queued -= weight(size);
        self.queue.start_first(farm)
    }

    fn withdraw(&mut self, job: &Pending) {
        self.queued -= weight(job.left());
        self.queue.remove(job);
    }

    fn estimate_wait(&self, size: f64, farm: &Farm) -> Millis {
        self.queue.wait(size, farm)
    }
}
