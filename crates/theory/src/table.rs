//! A table that stands in for a costly function, wherever that is asked often and proves smooth.
//!
//! The axis is cut into cells. One that has been asked enough to pay for it is fitted by a Chebyshev
//! series, and is halved if the series does not converge. So only the narrow cells around a corner
//! or a jump stay with the function itself.

use std::array::from_fn;
use std::f64::consts::PI;

/// The degree of a cell's series.
const DEGREE: usize = 10;
/// How often a cell is asked before it is fitted.
const PATIENCE: usize = 2 * DEGREE;
/// The table covers the arguments from −REACH to REACH, in cells of width 1 at first.
const REACH: usize = 16;

enum Cell<const N: usize> {
    Asked(usize),
    Fitted(Box<[[f64; N]; DEGREE + 1]>),
    Halved(Box<[Self; 2]>),
}

/// A function of one number that gives `N` numbers.
pub(crate) struct Table<const N: usize> {
    cells: [Cell<N>; 2 * REACH],
    /// The most that the last terms of a series may be.
    tolerance: f64,
}

impl<const N: usize> Table<N> {
    pub(crate) fn new(tolerance: f64) -> Self {
        Self { cells: from_fn(|_| Cell::Asked(0)), tolerance }
    }

    /// `f(x)` to within about the tolerance, or `None` where the caller must work it out. `f` must
    /// be the same in every call.
    pub(crate) fn get(&mut self, x: f64, f: impl Fn(f64) -> [f64; N]) -> Option<[f64; N]> {
        let place = Some(x + REACH as f64).filter(|place| *place >= 0.0)? as usize;
        let mut cell = self.cells.get_mut(place)?;
        let (mut middle, mut half) = (place as f64 + 0.5 - REACH as f64, 0.5);
        loop {
            match cell {
                Cell::Fitted(terms) => return Some(sum(terms, (x - middle) / half)),
                Cell::Halved(halves) => {
                    let upper = x >= middle;
                    half /= 2.0;
                    middle += if upper { half } else { -half };
                    cell = &mut halves[usize::from(upper)];
                }
                Cell::Asked(times) if *times < PATIENCE || half < 1e-6 => {
                    *times += 1;
                    return None;
                }
                Cell::Asked(_) => *cell = fit(|t| f(middle + half * t), self.tolerance),
            }
        }
    }
}

/// The series of `f` from −1 to 1, or two new halves. Its nodes include both ends, so that a corner
/// cannot hide beside one.
fn fit<const N: usize>(f: impl Fn(f64) -> [f64; N], tolerance: f64) -> Cell<N> {
    let cosine = |n: usize| (PI * n as f64 / DEGREE as f64).cos();
    let weight = |n: usize| if n == 0 || n == DEGREE { 0.5 } else { 1.0 };
    let values: [[f64; N]; DEGREE + 1] = from_fn(|node| f(cosine(node)));
    let terms: [[f64; N]; DEGREE + 1] = from_fn(|term| {
        let factors: [f64; DEGREE + 1] = from_fn(|node| weight(node) * cosine(term * node));
        from_fn(|at| {
            let sum: f64 = values.iter().zip(factors).map(|(value, by)| value[at] * by).sum();
            sum * weight(term) * 2.0 / DEGREE as f64
        })
    });
    match terms[DEGREE - 1..].iter().flatten().all(|term| term.abs() < tolerance) {
        true => Cell::Fitted(Box::new(terms)),
        false => Cell::Halved(Box::new([Cell::Asked(0), Cell::Asked(0)])),
    }
}

/// Clenshaw's recurrence.
fn sum<const N: usize>(terms: &[[f64; N]; DEGREE + 1], t: f64) -> [f64; N] {
    let (mut last, mut before) = ([0.0; N], [0.0; N]);
    for term in terms[1..].iter().rev() {
        (last, before) = (from_fn(|at| term[at] - before[at] + 2.0 * t * last[at]), last);
    }
    from_fn(|at| terms[0][at] - before[at] + t * last[at])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_with_a_corner_and_a_jump_is_matched_with_few_calls() {
        let exact = |x: f64| [x.sin() + (x - 0.3).abs(), if x < 2.001 { x } else { x.exp() }];
        let (mut table, calls) = (Table::new(1e-10), std::cell::Cell::new(0));
        let counted = |x| {
            calls.set(calls.get() + 1);
            exact(x)
        };
        for x in (0..100_000).map(|n| f64::from(n * 7919 % 100_000) / 20_000.0 - 2.0) {
            let got = table.get(x, counted).unwrap_or_else(|| counted(x));
            assert!(got.iter().zip(exact(x)).all(|(a, b)| (a - b).abs() < 1e-9), "at {x}");
        }
        assert!(calls.get() < 2000, "{} calls", calls.get());
    }

    #[test]
    fn what_is_out_of_reach_or_not_finite_is_left_to_the_caller() {
        let mut table = Table::new(1e-10);
        for x in [f64::NAN, f64::NEG_INFINITY, -17.0, 0.5, 16.0, f64::INFINITY] {
            assert!((0..1000).all(|_| table.get(x, |_| [f64::INFINITY]).is_none()));
        }
    }
}
