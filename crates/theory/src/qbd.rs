//! The matrix-geometric solution of a quasi-birth-and-death process.
//!
//! Such a Markov chain counts jobs in its level and keeps all else in a finite phase. Levels repeat
//! from some point on, and there the probabilities of one level are those of the last times a
//! matrix R (Neuts), found here by Latouche and Ramaswami's logarithmic reduction.

use std::iter::successors;

use nalgebra::{DMatrix, DVector, RowDVector};

use crate::Moments;

/// A chain whose level changes by at most one in a move.
pub(crate) trait Chain {
    type Phase: Copy + PartialEq;

    /// From this level on the phases are the same, and so are the moves, save those that leave it
    /// downwards.
    const REPEATING: usize;

    fn phases(&self, level: usize) -> Vec<Self::Phase>;

    /// Each way out of a state: the new level, the new phase and the rate.
    fn moves(&self, level: usize, phase: Self::Phase) -> Vec<(usize, Self::Phase, f64)>;
}

/// The steady state of a chain.
pub(crate) struct Solution<P> {
    /// The probability of each level and phase; the first repeating level stands for all of them.
    pub(crate) states: Vec<(usize, P, f64)>,
    /// By phase, the means of 1, n and n(n − 1)/2, where n counts the levels above that one.
    above: [RowDVector<f64>; 3],
    /// The matrix R.
    ratio: DMatrix<f64>,
}

impl<P: Copy> Solution<P> {
    /// The mean of a function of the level and the phase, which must be at most quadratic in the
    /// levels that repeat.
    pub(crate) fn mean_of(&self, f: impl Fn(usize, P) -> f64) -> f64 {
        let repeating = &self.states[self.states.len() - self.ratio.nrows()..];
        let growth = repeating.iter().enumerate().map(|(at, &(level, phase, _))| {
            let [a, b, c] = [0, 1, 2].map(|n| f(level + n, phase));
            (b - a) * self.above[1][at] + (c - 2.0 * b + a) * self.above[2][at]
        });
        let first = self.states.iter().map(|&(level, phase, p)| p * f(level, phase));
        first.chain(growth).sum::<f64>().max(0.0)
    }

    /// The mean and the mean square of a count that is linear in the levels that repeat.
    pub(crate) fn moments_of(&self, count: impl Fn(usize, P) -> usize) -> Moments {
        let power = |j| self.mean_of(|level, phase| (count(level, phase) as f64).powi(j));
        Moments::new(power(1), power(2))
    }

    /// The probability of being at or above each level, from the first that repeats.
    pub(crate) fn tails(&self) -> impl Iterator<Item = f64> {
        let by_phase = successors(Some(self.above[0].clone()), |last| Some(last * &self.ratio));
        by_phase.map(|chances| chances.sum())
    }
}

/// Solves a stable chain. `None` if its rates lie too far apart for floating point.
pub(crate) fn solve<C: Chain>(chain: &C) -> Option<Solution<C::Phase>> {
    let states = |levels: std::ops::RangeInclusive<usize>| -> Vec<(usize, C::Phase)> {
        let of_level = |level| chain.phases(level).into_iter().map(move |phase| (level, phase));
        levels.flat_map(of_level).collect()
    };
    let far = C::REPEATING + 1;
    let here = states(far..=far);
    let [down, local, up] =
        [far - 1, far, far + 1].map(|to| generator(chain, &here, &states(to..=to)));
    let passage = first_passage(&down, &local, &up)?;
    let ratio = &up * (-(&local + &up * &passage)).try_inverse()?;
    let levels = (DMatrix::identity(here.len(), here.len()) - &ratio).try_inverse()?;

    // Watch the chain only while it is in the first levels.
    let first = states(0..=C::REPEATING);
    let (size, last) = (first.len(), first.len() - here.len());
    let mut rates = generator(chain, &first, &first);
    let mut corner = rates.view_mut((last, last), (here.len(), here.len()));
    corner += &up * &passage;
    let found = stationary(rates)?;

    let top = found.rows(last, here.len()).transpose();
    let all_higher = &top * &levels;
    let total = found.rows(0, last).sum() + all_higher.sum();
    let step = &ratio * &levels;
    let above = [&all_higher, &(&all_higher * &step), &(&all_higher * &step * &step)];
    let above = above.map(|sums| sums / total);
    let chance = |at: usize| if at < last { found[at] } else { all_higher[at - last] } / total;
    let states: Vec<_> = (0..size).map(|at| (first[at].0, first[at].1, chance(at))).collect();
    let bounded = (0.0..1e100).contains(&above[1].sum()) && above[2].sum().is_finite();
    let sound = bounded && states.iter().all(|state| state.2 >= -1e-9);
    sound.then_some(Solution { states, above, ratio })
}

/// The block of the generator from some states to others.
fn generator<C: Chain>(
    chain: &C,
    from: &[(usize, C::Phase)],
    to: &[(usize, C::Phase)],
) -> DMatrix<f64> {
    let mut block = DMatrix::zeros(from.len(), to.len());
    let column = |state| to.iter().position(|other| *other == state);
    for (row, &(level, phase)) in from.iter().enumerate() {
        let own = column((level, phase));
        for (next_level, next_phase, rate) in chain.moves(level, phase) {
            for (column, sign) in [(column((next_level, next_phase)), 1.0), (own, -1.0)] {
                if let Some(column) = column {
                    block[(row, column)] += sign * rate;
                }
            }
        }
    }
    block
}

/// The matrix G: in which phase the level below is first reached. Each round looks twice as high.
fn first_passage(
    down: &DMatrix<f64>,
    local: &DMatrix<f64>,
    up: &DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    let stay = (-local).try_inverse()?;
    let (mut fall, mut rise) = (&stay * down, &stay * up);
    let (mut passage, mut unsettled) = (fall.clone(), rise.clone());
    for _ in 0..100 {
        if unsettled.amax() < 1e-16 {
            let lost = passage.column_sum().add_scalar(-1.0).amax();
            return (lost < 1e-6).then_some(passage);
        }
        // The diagonal comes from the other entries, since subtracting it from 1 would cancel.
        let (two_down, two_up) = (&fall * &fall, &rise * &rise);
        let mut leave = -(&fall * &rise + &rise * &fall);
        leave.fill_diagonal(0.0);
        leave.set_diagonal(&((&two_down + &two_up).column_sum() - leave.column_sum()));
        let stay = leave.try_inverse()?;
        (fall, rise) = (&stay * two_down, &stay * two_up);
        passage += &unsettled * &fall;
        unsettled *= &rise;
    }
    None
}

/// A multiple of the stationary vector of a generator, by the elimination of Grassmann, Taksar
/// and Heyman. It never subtracts, so it keeps small probabilities, which a general solver loses.
fn stationary(mut rates: DMatrix<f64>) -> Option<DVector<f64>> {
    let size = rates.nrows();
    for last in (1..size).rev() {
        let out: f64 = (0..last).map(|to| rates[(last, to)]).sum();
        for from in 0..last {
            rates[(from, last)] /= out;
        }
        for to in 0..last {
            for from in 0..last {
                rates[(from, to)] += rates[(from, last)] * rates[(last, to)];
            }
        }
    }
    let mut found = DVector::from_element(size, 1.0);
    for to in 1..size {
        found[to] = (0..to).map(|from| found[from] * rates[(from, to)]).sum();
    }
    found.sum().is_finite().then_some(found)
}
