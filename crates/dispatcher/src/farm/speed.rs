//! Learning a worker's speed, in units of size per millisecond, from the jobs that it finishes.
//!
//! It is a ratio of sums, not a mean of ratios: tiny jobs, whose time is mostly overhead, then weigh
//! as little as they do in the worker's load.

/// The sums follow about this many of the latest jobs.
const MEMORY: f64 = 256.0;
/// After the first jobs, the estimate is looked at only once in so many.
const STRIDE: u64 = 32;
/// A change by less than this factor is not worth a policy's new cutoffs.
const NOTABLE: f64 = 1.05;

#[derive(Debug, Default)]
pub(super) struct Speedometer {
    size: f64,
    time: f64,
    jobs: u64,
    reading: Option<f64>,
}

impl Speedometer {
    pub(super) fn reading(&self) -> Option<f64> {
        self.reading
    }

    /// Takes in a job, and says whether the reading changed.
    pub(super) fn observe(&mut self, size: f64, time: f64) -> bool {
        self.size += size - self.size / MEMORY;
        self.time += time - self.time / MEMORY;
        self.jobs += 1;
        let speed = self.size / self.time;
        let due = self.jobs <= STRIDE || self.jobs.is_multiple_of(STRIDE);
        let notable = |old: f64| speed > old * NOTABLE || speed < old / NOTABLE;
        let changed = due && (1e-12..1e15).contains(&speed) && self.reading.is_none_or(notable);
        if changed {
            self.reading = Some(speed);
        }
        changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reading_follows_a_host_that_slows_down() {
        let mut meter = Speedometer::default();
        for (time_per_unit, speed) in [(0.25, 4.0), (2.0, 0.5)] {
            for size in (0..2000).map(|n| f64::from(n % 17)) {
                meter.observe(size, size * time_per_unit + 0.001);
            }
            assert!((meter.reading().unwrap() / speed - 1.0).abs() < 0.06);
        }
    }

    #[test]
    fn jobs_of_no_size_or_no_time_give_no_reading() {
        for (size, time) in [(0.0, 0.0), (0.0, 1.0), (1.0, 0.0)] {
            assert!(!Speedometer::default().observe(size, time));
        }
    }
}
