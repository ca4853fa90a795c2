//! Joining the shortest queue.
//!
//! With exponential sizes the numbers of jobs at the workers are a Markov chain, the same under
//! FCFS and PS. Under PS they hardly depend on the distribution of sizes at all.

use crate::qbd::{self, Chain};
use crate::traffic::{Stream, alike, ratio};
use crate::{Discipline, Figures, Kind, Moments, Prediction, Traffic, Waits, Worker, single};

/// The greatest difference between two queues that is kept. Each step is under a third as likely.
const DIFFERENCE: usize = 30;

/// The greatest scv for which scaling the exponential case stays near the truth under FCFS.
const MOST_SCV: f64 = 2.0;

/// Each job goes to the worker with the fewest jobs. Exact for two FCFS workers and exponential
/// sizes. `None` for unequal workers, SRPT and PSJF, and for FCFS with very variable sizes.
pub fn jsq(traffic: &Traffic, workers: &[Worker]) -> Option<Prediction> {
    let (worker, served) = (alike(workers)?, &traffic.all);
    let load = traffic.work() / (worker.speed * workers.len() as f64);
    if workers.len() == 1 {
        return Some(single::predict(traffic, worker));
    }
    if let Some(overloaded) = Prediction::overloaded(traffic, workers) {
        return Some(overloaded);
    }
    let variability = match worker.discipline {
        Discipline::Ps => 1.0,
        Discipline::Fcfs if served.scv() <= MOST_SCV + 1e-9 => (1.0 + served.scv()) / 2.0,
        _ => return None,
    };
    let (speed, service) = (worker.speed, served.service(1, worker.speed));
    let (markov, note) = match workers.len() {
        2 => (of_two(load, service)?, "The Markov chain of two queues with exponential sizes."),
        k => (
            if_level(k, load),
            "A Markov chain for exponential sizes in which waiting jobs stay evenly spread, which \
             understates the wait a little.",
        ),
    };
    let fcfs = worker.discipline == Discipline::Fcfs;
    let exact = workers.len() == 2 && served.is_exponential() && fcfs;
    let kind = if exact { Kind::Exact } else { Kind::Approximation };
    let mut wait = markov.wait.times(Moments::constant(variability * service));
    // The scaling holds for means only.
    wait.square = wait.square.filter(|_| served.is_exponential());
    let queue = Moments {
        mean: markov.wait.mean * load * variability,
        square: markov.queue_square.filter(|_| served.is_exponential()),
    };
    let figures = |jobs: &Stream| {
        let mut figures = match fcfs {
            true => Figures::waiting(kind, jobs, speed, wait),
            false => Figures::slowed(kind, jobs, speed, markov.wait.mean),
        };
        figures.waits = markov.waits.clone().filter(|_| exact);
        figures.with_queue(queue)
    };
    let prediction = Prediction::symmetric(traffic, workers, figures).noting(note);
    Some(match (served.is_exponential(), fcfs) {
        (true, _) => prediction,
        (_, true) => prediction.noting("The wait is scaled by (1 + scv)/2 for these sizes."),
        (_, false) => prediction.noting("Under PS other sizes change it by only a few percent."),
    })
}

/// What a chain gives for exponential sizes under FCFS.
struct Markov {
    /// Counted in mean service times.
    wait: Moments,
    waits: Option<Waits>,
    /// The mean square of the number of jobs that wait at one worker.
    queue_square: Option<f64>,
}

/// Two queues: the level is the shorter one, and the phase is how much longer the other is.
struct TwoQueues {
    load: f64,
}

impl Chain for TwoQueues {
    type Phase = usize;
    const REPEATING: usize = 1;

    fn phases(&self, _: usize) -> Vec<usize> {
        (0..=DIFFERENCE).collect()
    }

    fn moves(&self, level: usize, lead: usize) -> Vec<(usize, usize, f64)> {
        let mut moves = match lead {
            0 => vec![(level, 1, 2.0 * self.load)],
            _ => vec![(level + 1, lead - 1, 2.0 * self.load), (level, lead - 1, 1.0)],
        };
        if level > 0 {
            let shortest = if lead == 0 { 2.0 } else { 1.0 };
            moves.push((level - 1, (lead + 1).min(DIFFERENCE), shortest));
        }
        moves
    }
}

/// Two workers. An arrival waits for as many jobs as the level, whose tail falls as load².
fn of_two(load: f64, service: f64) -> Option<Markov> {
    let solution = qbd::solve(&TwoQueues { load })?;
    let ahead = solution.moments_of(|level, _| level);
    let square = |jobs: usize| (jobs.saturating_sub(1) as f64).powi(2);
    let both = solution.mean_of(|level, lead| square(level) + square(level + lead));
    Some(Markov {
        wait: Moments { square: ahead.square.map(|square| square + ahead.mean), ..ahead },
        waits: Some(Waits::stages(solution.tails(), load * load, service)),
        queue_square: Some(both / 2.0),
    })
}

/// `k` workers, if none has two jobs waiting before all have one. That holds ever more nearly as
/// the farm grows.
///
/// The state is (busy workers, waiting jobs). Jobs start to wait only when all are busy, so each
/// number of waiting jobs follows from the one above it in one pass.
fn if_level(k: usize, load: f64) -> Markov {
    let arrivals = load * k as f64;
    // By Chernoff's bound, all workers are then busy more rarely than a float can tell.
    if k as f64 * (load - 1.0 - load.ln()) > 750.0 {
        return Markov { wait: Moments::ZERO, waits: None, queue_square: None };
    }
    // From k waiting jobs on, no worker can fall idle and the chain is geometric.
    let mut total = 1.0 / (1.0 - load);
    let mut waiting = total * (k as f64 + load / (1.0 - load));
    // An arrival there finds two jobs ahead of it, and one more for each further k that wait.
    let more = (-(k as f64) * load.ln()).exp_m1().recip();
    let (mut wait, mut square) = (total * (2.0 + more), total * (6.0 + 2.0 * more * (3.0 + more)));
    // Indexed by the idle workers.
    let mut above = vec![1.0];
    for queued in (0..k).rev() {
        // The busy workers with no job waiting are all but Poisson, so far fewer than its mean
        // are left out.
        let fewest = (arrivals.min((k - queued) as f64) - 12.0 * arrivals.sqrt()).max(0.0) as usize;
        let most_idle = k - queued - fewest;
        // Jobs start to wait as often as they stop, which gives the state with all workers busy.
        let falling = |idle: usize| above.get(idle).map_or(0.0, |p| p * (queued + 1) as f64);
        let mut own = vec![0.0; most_idle + 1];
        own[0] = (0..above.len()).map(falling).sum::<f64>() / arrivals;
        // own[i] = gain[i]·own[i−1] + base[i], eliminated from the most idle workers downwards.
        let mut gain = vec![0.0; most_idle + 1];
        let (mut kept, mut base) = (0.0, 0.0);
        for idle in (1..=most_idle).rev() {
            let alone = (k - queued - idle) as f64;
            let escape = queued as f64 + alone * kept;
            let out = (arrivals + escape).recip();
            (kept, base) = (escape * out, (falling(idle) + arrivals * base) * out);
            (gain[idle], own[idle]) = ((alone + 1.0) * out, base);
        }
        for idle in 1..=most_idle {
            own[idle] = (gain[idle] * own[idle - 1] + own[idle]).min(1e300);
        }
        // Probabilities span more than floats do, so each pass is scaled to 1.
        let sum: f64 = own.iter().sum();
        (wait, square) = ((wait + own[0]) / sum, (square + 2.0 * own[0]) / sum);
        (total, waiting) = (total / sum + 1.0, waiting / sum + queued as f64);
        above = own.into_iter().map(|p| p / sum).collect();
    }
    // Little's law gives the better mean, so what arrivals find gives only the shape.
    let mean = waiting / total / arrivals;
    let wait = Moments::new(mean, mean * ratio(square, wait));
    Markov { wait, waits: None, queue_square: None }
}
