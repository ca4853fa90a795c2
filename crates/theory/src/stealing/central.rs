//! Cycle stealing from a central queue.

use super::{Class, Three, conclude, without_spare_cycles};
use crate::coxian::Coxian;
use crate::qbd::{self, Chain, Solution};
use crate::traffic::is_stable;
use crate::{Figures, Kind, Moments, Prediction, Traffic};

/// How often the chain is solved when short jobs have several stages. The stages in which a long
/// job finds them come from the solution and shape the chain, but only slightly.
const ROUNDS: usize = 3;

/// Two workers at `speed` share a queue. At most one serves long jobs, which go before short ones
/// but preempt none. An approximation. `None` unless the traffic has classes.
pub fn cs_cq(traffic: &Traffic, speed: f64) -> Option<Prediction> {
    let [short, long] = Class::both(traffic, speed)?;
    if let Some(prediction) = without_spare_cycles(&short, &long) {
        return Some(prediction);
    }
    let limit = 2.0 - long.load;
    let stable = is_stable(short.load / limit);
    let found = Coxian::fit(short.service).and_then(|service| match stable {
        true => solve(&short, &long, &service),
        false => Some((None, saturated_setup(&service))),
    });
    let shorts = match stable {
        true => short.waiting(Kind::Approximation, found.and_then(|found| found.0)),
        false => Figures::unstable(short.jobs),
    };
    let longs = match found {
        // The M/G/1 queue with a setup time before each busy period.
        Some((_, [first, second, third])) => {
            let (rate, cycle) = (long.rate, 1.0 + long.rate * first);
            let by = Moments::new(first + rate * second / 2.0, second + rate * third / 3.0);
            long.held_up(Kind::Approximation, by.with_chance(1.0 / cycle))
        }
        None => long.waiting(Kind::Approximation, None),
    };
    Some(conclude([shorts, longs], limit))
}

/// The wait of short jobs, and the time until a worker is free for the first long job.
fn solve(short: &Class, long: &Class, service: &Coxian) -> Option<(Option<Moments>, Three)> {
    let (mut blocked, mut found) = (saturated_setup(service), None);
    let alone = long.busy_period(long.service);
    for _ in 0..if service.stages().len() > 1 { ROUNDS } else { 1 } {
        // More long jobs come while the first is blocked. What follows is fitted so that it and
        // the blocked time, taken as independent, add up to the true busy period.
        let whole = long.busy_period(sum(blocked, long.service));
        let busy = match long.load > 0.0 {
            true => [Coxian::fit(alone)?, Coxian::fit(difference(whole, blocked))?],
            false => [service.clone(), service.clone()],
        };
        let long_rate = if long.load > 0.0 { long.rate } else { 0.0 };
        let solution = qbd::solve(&Farm { service, busy, short_rate: short.rate, long_rate })?;
        let free = |(_, phase, chance): &(usize, Phase, f64)| {
            (phase.long == Long::None).then_some(*chance)
        };
        let both_taken = solution.states.iter().filter(|state| state.0 >= 2);
        let pairs: Vec<_> =
            both_taken.filter_map(|state| Some((state.1.shorts, free(state)?))).collect();
        let setup = first_to_end(service, &pairs);
        let taken: f64 = pairs.iter().map(|pair| pair.1).sum();
        let all: f64 = solution.states.iter().filter_map(free).sum();
        if taken > 0.0 {
            blocked = setup.map(|moment| moment / taken);
        }
        found = Some((Some(short_wait(&solution, short.rate)), setup.map(|moment| moment / all)));
    }
    found
}

/// Short jobs start in order, so the number that wait is that of the arrivals during one wait.
fn short_wait(solution: &Solution<Phase>, rate: f64) -> Moments {
    let one_worker = |state: &&(usize, Phase, f64)| state.0 == 2 && state.1.long.is_served();
    let extra: f64 = solution.states.iter().filter(one_worker).map(|state| state.2).sum();
    Moments::of_mean((solution.excess[0] + extra) / rate)
}

/// The time until one of two short jobs ends, when there are always two.
fn saturated_setup(service: &Coxian) -> Three {
    let shares = service.time_shares();
    let pairs = service.stages().flat_map(|a| service.stages().map(move |b| [a, b]));
    let pairs: Vec<_> = pairs.map(|[a, b]| ([a, b], shares[a] * shares[b])).collect();
    first_to_end(service, &pairs)
}

/// The moments of the time until one of two jobs ends, summed over weighted pairs of stages.
fn first_to_end(service: &Coxian, pairs: &[([usize; 2], f64)]) -> Three {
    let stages = service.stages().len();
    let mut table = vec![vec![[0.0; 3]; stages + 1]; stages + 1];
    for (a, b) in (0..stages * stages).rev().map(|at| (at / stages, at % stages)) {
        let (one, other) = (service.0[a], service.0[b]);
        let rate = one.end + one.onward + other.end + other.onward;
        let mut lower = 1.0;
        for j in 0..3 {
            let later = one.onward * table[a + 1][b][j] + other.onward * table[a][b + 1][j];
            lower = ((j + 1) as f64 * lower + later) / rate;
            table[a][b][j] = lower;
        }
    }
    [0, 1, 2].map(|j| pairs.iter().map(|([a, b], weight)| weight * table[*a][*b][j]).sum())
}

/// The moments of the sum of two independent times.
fn sum(a: Three, b: Three) -> Three {
    [a[0] + b[0], a[1] + 2.0 * a[0] * b[0] + b[1], a[2] + 3.0 * (a[1] * b[0] + a[0] * b[1]) + b[2]]
}

/// The moments of the time that, added to an independent `part`, gives `whole`.
fn difference(whole: Three, part: Three) -> Three {
    let mut rest = [0.0; 3];
    for j in 0..3 {
        rest[j] = whole[j] - sum(part, rest)[j];
    }
    rest
}

/// What the long jobs are doing.
#[derive(Clone, Copy, PartialEq)]
enum Long {
    None,
    /// Waiting for one of two short jobs to end.
    Blocked,
    /// In a stage of a busy period: period 0 started at once, and period 1 after being blocked.
    Served {
        period: usize,
        stage: usize,
    },
}

impl Long {
    fn is_served(self) -> bool {
        matches!(self, Self::Served { .. })
    }

    /// How many of `level` short jobs are in service.
    fn shorts_served(self, level: usize) -> usize {
        level.min(if self.is_served() { 1 } else { 2 })
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Phase {
    long: Long,
    /// The stages of the short jobs in service, the later first, and zero where there is none.
    shorts: [usize; 2],
}

impl Phase {
    fn new(long: Long, a: usize, b: usize) -> Self {
        Self { long, shorts: [a.max(b), a.min(b)] }
    }
}

/// Both workers. The level is the number of short jobs.
struct Farm<'a> {
    service: &'a Coxian,
    busy: [Coxian; 2],
    short_rate: f64,
    long_rate: f64,
}

impl Chain for Farm<'_> {
    type Phase = Phase;
    const REPEATING: usize = 2;

    fn phases(&self, level: usize) -> Vec<Phase> {
        let stages_of = |period: usize| {
            self.busy[period].stages().map(move |stage| Long::Served { period, stage })
        };
        let blocked = (level >= 2).then_some(Long::Blocked);
        let mut phases = Vec::new();
        for long in
            [Long::None].into_iter().chain(blocked).chain([0, 1].into_iter().flat_map(stages_of))
        {
            let served = long.shorts_served(level);
            for a in if served > 0 { self.service.stages() } else { 0..1 } {
                phases.extend((0..=if served > 1 { a } else { 0 }).map(|b| Phase::new(long, a, b)));
            }
        }
        phases
    }

    fn moves(&self, level: usize, phase: Phase) -> Vec<(usize, Phase, f64)> {
        let Phase { long, shorts } = phase;
        let mut moves = vec![(level + 1, phase, self.short_rate)];
        let mut change = |long, rate| moves.push((level, Phase { long, shorts }, rate));
        match long {
            Long::None if level >= 2 => change(Long::Blocked, self.long_rate),
            Long::None => change(Long::Served { period: 0, stage: 0 }, self.long_rate),
            Long::Blocked => {}
            Long::Served { period, stage } => {
                for (next, rate) in self.busy[period].moves(stage) {
                    change(next.map_or(Long::None, |stage| Long::Served { period, stage }), rate);
                }
            }
        }
        let freed = if long == Long::Blocked { Long::Served { period: 1, stage: 0 } } else { long };
        for worker in 0..long.shorts_served(level) {
            let other = shorts[1 - worker];
            moves.extend(self.service.moves(shorts[worker]).map(|(next, rate)| match next {
                Some(stage) => (level, Phase::new(long, stage, other), rate),
                None => (level - 1, Phase::new(freed, 0, other), rate),
            }));
        }
        moves
    }
}
