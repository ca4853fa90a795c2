//! Fitting a chain of exponential stages to the moments of a time.

/// The most stages of a fit, which bounds the size of the Markov chains built from it.
const MOST_STAGES: usize = 6;

/// One stage: it ends the whole time at the rate `end`, or hands over at the rate `onward`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stage {
    pub(crate) end: f64,
    pub(crate) onward: f64,
}

/// A time that passes through stages in order, and may end after any.
#[derive(Clone, Debug)]
pub(crate) struct Coxian(pub(crate) Vec<Stage>);

impl Coxian {
    /// Two stages with these three moments. Where none exist it matches two moments, as far as
    /// [`MOST_STAGES`] allow. `None` unless the first two are finite and above zero.
    pub(crate) fn fit([mean, second, third]: [f64; 3]) -> Option<Self> {
        if !(mean > 0.0 && second > 0.0 && second.is_finite()) {
            return None;
        }
        // Moments over those of an exponential time with the same mean.
        let (r2, r3) = (second / (2.0 * mean * mean), third / (6.0 * mean.powi(3)));
        let scv = 2.0 * r2 - 1.0;
        let stages = if (r2 - 1.0).abs() < 1e-9 && (r3 - 1.0).abs() < 1e-6 {
            vec![(1.0, 0.0)]
        } else if let Some(stages) = two_stages(r2, r3) {
            stages
        } else if scv >= 0.5 {
            // If the third moment is too small for two stages, come as near to it as they can.
            let nearest = two_stages(r2, 1.01 * r2 * r2).filter(|_| r3 < r2 * r2 && r2 > 1.0);
            nearest.unwrap_or_else(|| vec![(0.5, 0.5 / scv), (scv, 0.0)])
        } else {
            erlang_mixture(scv.max(1.0 / MOST_STAGES as f64))
        };
        let stage = |(length, onward): (f64, f64)| {
            let rate = 1.0 / (length * mean);
            Stage { end: rate * (1.0 - onward), onward: rate * onward }
        };
        Some(Self(stages.into_iter().map(stage).collect()))
    }

    pub(crate) fn stages(&self) -> std::ops::Range<usize> {
        0..self.0.len()
    }

    /// The ways out of a stage: the next stage, or `None` for the end, with their rates.
    pub(crate) fn moves(&self, stage: usize) -> impl Iterator<Item = (Option<usize>, f64)> {
        let Stage { end, onward } = self.0[stage];
        [(None, end), (Some(stage + 1), onward)].into_iter().filter(|(_, rate)| *rate > 0.0)
    }

    /// The share of the whole time that is spent in each stage.
    pub(crate) fn time_shares(&self) -> Vec<f64> {
        let times = self.0.iter().scan(1.0, |reached, stage| {
            let time = *reached / (stage.end + stage.onward);
            *reached = time * stage.onward;
            Some(time)
        });
        let total: f64 = times.clone().sum();
        times.map(|time| time / total).collect()
    }
}

/// Each stage's mean and chance of going on, for a time of mean 1. The two means are the roots of
/// a quadratic, since the scaled moments obey a recurrence of order two.
fn two_stages(r2: f64, r3: f64) -> Option<Vec<(f64, f64)>> {
    let sum = (r3 - r2) / (r2 - 1.0);
    let product = sum - r2;
    let longer = sum / 2.0 + (sum * sum / 4.0 - product).sqrt();
    let shorter = product / longer;
    let onward = (1.0 - shorter) / longer;
    (shorter > 1e-12 && onward > 0.0 && onward <= 1.0)
        .then(|| vec![(shorter, onward), (longer, 0.0)])
}

/// Equal stages, of which the last may be skipped, for a time of mean 1 and an scv below 1.
fn erlang_mixture(scv: f64) -> Vec<(f64, f64)> {
    let k = (1.0 / scv - 1e-9).ceil();
    let skip = ((k * scv - (k * (1.0 + scv) - k * k * scv).max(0.0).sqrt()) / (1.0 + scv)).max(0.0);
    let mut stages = vec![(1.0 / (k - skip), 1.0); k as usize - 2];
    stages.extend([(1.0 / (k - skip), 1.0 - skip), (1.0 / (k - skip), 0.0)]);
    stages
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moments(fit: &Coxian) -> [f64; 3] {
        fit.0.iter().rfold([0.0; 3], |rest, stage| {
            let rate = stage.end + stage.onward;
            let first = (1.0 + stage.onward * rest[0]) / rate;
            let second = (2.0 * first + stage.onward * rest[1]) / rate;
            [first, second, (3.0 * second + stage.onward * rest[2]) / rate]
        })
    }

    fn matched(wanted: [f64; 3]) -> usize {
        let got = moments(&Coxian::fit(wanted).unwrap());
        (0..3).take_while(|at| (got[*at] / wanted[*at] - 1.0).abs() < 1e-7).count()
    }

    #[test]
    fn three_moments_are_matched_where_two_stages_can() {
        for wanted in [[2.0, 8.0, 48.0], [2.0, 16.0, 288.0], [2.0, 6.0, 24.0], [1.0, 1e6, 1e14]] {
            assert_eq!(matched(wanted), 3, "{wanted:?}");
        }
    }

    #[test]
    fn two_moments_are_matched_where_the_third_is_out_of_reach() {
        for wanted in [[1.0, 10.0, 101.0], [1.0, 1.3, 1.9], [1.0, 4.0, f64::INFINITY]] {
            assert_eq!(matched(wanted), 2, "{wanted:?}");
        }
    }
}
