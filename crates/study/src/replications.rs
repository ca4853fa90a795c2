//! Independent runs of one scenario, on all cores.
//!
//! A run's seed depends on its number alone, and the runs are summed in that order, so the result
//! is the same whatever the number of threads. Every policy meets the same jobs in each run.

use rayon::prelude::*;
use sizewise_policy::PolicySpec;
use sizewise_record::{
    Classes, Interval, JobRecord, Outcome, Recorder, Replications, Simulated, Spread,
};
use sizewise_workload::{Class, derived_seed};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::Scenario;

const CONFIDENCE: f64 = 0.95;
/// From this many runs up, the range is read off the runs themselves.
const MANY: usize = 39;

/// The sums and counts of wait, slowdown and response.
#[derive(Clone, Copy, Default)]
struct Sums([(f64, u64); 3]);

impl Sums {
    #[inline]
    fn add(&mut self, record: &JobRecord) {
        let values = [Some(record.wait()), record.slowdown(), Some(record.response)];
        for ((sum, count), value) in self.0.iter_mut().zip(values) {
            *sum += value.unwrap_or(0.0);
            *count += u64::from(value.is_some());
        }
    }
}

/// One run's sums: of all jobs, of short ones and of long ones.
type RunSums = [Sums; 3];

impl Scenario {
    /// These very jobs on an ideal farm, leaving the histograms in `recorder` and showing `each`
    /// job as it ends. With more `runs` than one, also what [`replicate`](Self::replicate) gives.
    pub fn simulate_into(
        &self,
        policy: &PolicySpec,
        runs: u64,
        recorder: &mut Recorder,
        mut each: impl FnMut(&JobRecord),
    ) -> Simulated {
        let mut first = RunSums::default();
        let ending = self.replay(policy, |record| {
            recorder.record(record);
            if runs > 1 {
                self.count(record, &mut first);
            }
            each(record);
        });
        let mut simulated = self.simulated(recorder, ending);
        if simulated.stopped.is_none() {
            simulated.replications = self.replicate_after(Some(first), policy, runs);
        }
        simulated
    }

    /// How the means vary over `runs` runs, of which the scenario itself is the first.
    ///
    /// `None` for fewer than two runs, and when one stops at the queue limit: leaving that one out
    /// would flatter the rest.
    pub fn replicate(&self, policy: &PolicySpec, runs: u64) -> Option<Replications> {
        self.replicate_after(None, policy, runs)
    }

    /// The same, given the `first` run if that has been made.
    fn replicate_after(
        &self,
        first: Option<RunSums>,
        policy: &PolicySpec,
        runs: u64,
    ) -> Option<Replications> {
        if runs < 2 {
            return None;
        }
        let sums = |run| first.filter(|_| run == 0).or_else(|| self.sums(policy, run));
        let runs: Vec<RunSums> = (0..runs).into_par_iter().map(sums).collect::<Option<_>>()?;
        let mut all = summarise(&runs, 0);
        let classes = Classes { short: summarise(&runs, 1), long: summarise(&runs, 2) };
        let has_classes = classes.short.wait.is_some() || classes.long.wait.is_some();
        all.classes = has_classes.then(|| Box::new(classes));
        Some(all)
    }

    /// Simulates the scenario on its `run`th seed. Run 0 is on its own.
    fn sums(&self, policy: &PolicySpec, run: u64) -> Option<RunSums> {
        let seed = derived_seed(self.workload.seed(), run);
        let replica = Self { workload: self.workload.clone().with_seed(seed), ..self.clone() };
        let mut sums = RunSums::default();
        let ending = replica.replay(policy, |record| self.count(record, &mut sums));
        ending.stopped.is_none().then_some(sums)
    }

    #[inline]
    fn count(&self, record: &JobRecord, sums: &mut RunSums) {
        if record.job.id >= self.warm_up && record.outcome == Outcome::Completed {
            sums[0].add(record);
            if let Some(class) = record.job.class {
                sums[1 + usize::from(class == Class::Long)].add(record);
            }
        }
    }
}

fn summarise(runs: &[RunSums], group: usize) -> Replications {
    let of = |metric: usize| {
        let sums = runs.iter().map(|run| run[group].0[metric]).filter(|&(_, count)| count > 0);
        spread(sums.map(|(sum, count)| sum / count as f64).collect())
    };
    let mut replications = Replications::default();
    (replications.count, replications.confidence) = (runs.len() as u64, CONFIDENCE);
    (replications.wait, replications.slowdown, replications.response) = (of(0), of(1), of(2));
    replications
}

/// Student's interval for the mean of `means`, and the range in which one more should fall.
///
/// The means of a heavy tail are skewed. So the range comes from their order when there are many,
/// and from Student's prediction interval on their logarithms when there are few.
fn spread(mut means: Vec<f64>) -> Option<Spread> {
    let runs = means.len() as f64;
    let t = StudentsT::new(0.0, 1.0, runs - 1.0).ok()?.inverse_cdf(0.5 + CONFIDENCE / 2.0);
    let (mean, sd) = mean_and_sd(&means);
    let margin = t * sd / runs.sqrt();
    let interval = Interval { low: (mean - margin).max(0.0), high: mean + margin };
    means.sort_by(f64::total_cmp);
    let reach = t * (1.0 + 1.0 / runs).sqrt();
    let range = if means.len() >= MANY {
        let outside = ((runs + 1.0) * (1.0 - CONFIDENCE) / 2.0 + 1e-9) as usize - 1;
        Interval { low: means[outside], high: means[means.len() - 1 - outside] }
    } else if means[0] > 0.0 {
        let (centre, sd) = mean_and_sd(&means.iter().map(|mean| mean.ln()).collect::<Vec<_>>());
        Interval { low: (centre - reach * sd).exp(), high: (centre + reach * sd).exp() }
    } else {
        Interval { low: 0.0, high: mean + reach * sd }
    };
    [interval.high, range.high]
        .iter()
        .all(|it| it.is_finite())
        .then(|| Spread::new(mean, interval, range))
}

fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students() {
        // Mean 3, standard error √0.5, and t = 2.7764 at 4 degrees of freedom.
        let spread = spread(vec![5.0, 1.0, 4.0, 2.0, 3.0]).unwrap();
        assert!((spread.interval.high - 4.9632).abs() < 1e-4);
        assert!(spread.range.low < 1.0 && spread.range.high > 5.0);
    }

    #[test]
    fn many_runs_give_their_own_range() {
        let spread = spread((1..=199).map(f64::from).collect()).unwrap();
        assert_eq!(spread.range, Interval { low: 5.0, high: 195.0 });
    }

    #[test]
    fn the_recorded_run_stands_for_the_first_replication() {
        let settings = crate::Settings { jobs: Some(500), ..crate::Settings::default() };
        let (scenario, policy) = (settings.scenario().unwrap(), "jsq".parse().unwrap());
        let simulated = scenario.simulate_into(&policy, 3, &mut scenario.recorder(), |_| {});
        assert_eq!(simulated.replications, Some(scenario.replicate(&policy, 3).unwrap()));
    }

    #[test]
    fn one_run_has_no_spread() {
        assert_eq!(spread(vec![1.0]), None);
    }
}
