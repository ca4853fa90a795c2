//! Joining the shortest queue.
//!
//! With exponential sizes the numbers of jobs at the workers are a Markov chain, the same under
//! FCFS and PS. Under PS they hardly depend on the distribution of sizes at all.

use crate::qbd::{self, Chain};
use crate::traffic::{Stream, alike};
use crate::{Discipline, Figures, Kind, Moments, Prediction, Traffic, Worker, single};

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
    let (waiting, note) = match workers.len() {
        2 => (waiting_of_two(load)?, "The Markov chain of two queues with exponential sizes."),
        k => (
            waiting_if_level(k, load),
            "A Markov chain for exponential sizes in which waiting jobs stay evenly spread, which \
             understates the wait a little.",
        ),
    };
    let fcfs = worker.discipline == Discipline::Fcfs;
    let exact = workers.len() == 2 && served.is_exponential() && fcfs;
    let kind = if exact { Kind::Exact } else { Kind::Approximation };
    let (queue, speed) = (waiting * variability, worker.speed);
    let figures = |jobs: &Stream| {
        let wait = Moments::of_mean(queue / load * served.service(1, speed));
        match fcfs {
            true => Figures::waiting(kind, jobs, speed, wait),
            false => Figures::slowed(kind, jobs, speed, queue / load),
        }
        .with_queue(Moments::of_mean(queue))
    };
    let prediction = Prediction::symmetric(traffic, workers, figures).noting(note);
    Some(match (served.is_exponential(), fcfs) {
        (true, _) => prediction,
        (_, true) => prediction.noting("The wait is scaled by (1 + scv)/2 for these sizes."),
        (_, false) => prediction.noting("Under PS other sizes change it by only a few percent."),
    })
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

/// The mean number of jobs that wait at each of two workers. An arrival waits for the level.
fn waiting_of_two(load: f64) -> Option<f64> {
    Some(qbd::solve(&TwoQueues { load })?.mean_level() * load)
}

/// The mean number of jobs that wait at each of `k` workers, if no worker has two waiting before
/// all have one. That holds ever more nearly as the farm grows.
///
/// The state is (busy workers, waiting jobs). Jobs start to wait only when all are busy, so each
/// number of waiting jobs follows from the one above it in one pass.
fn waiting_if_level(k: usize, load: f64) -> f64 {
    let arrivals = load * k as f64;
    // From k waiting jobs on, no worker can fall idle and the chain is geometric.
    let mut total = 1.0 / (1.0 - load);
    let mut waiting = total * (k as f64 + load / (1.0 - load));
    let mut above = vec![0.0; k + 1];
    above[k] = 1.0;
    for queued in (0..k).rev() {
        // Jobs start to wait as often as they stop, which gives the state with all workers busy.
        let falling = |busy: usize| above[busy] * (queued + 1) as f64;
        let mut own = vec![0.0; k + 1];
        own[k] = (0..=k).map(falling).sum::<f64>() / arrivals;
        // own[b] = gain[b]·own[b+1] + base[b], eliminated from the fewest busy workers upwards.
        let (mut gain, mut base) = (vec![0.0; k + 1], vec![0.0; k + 1]);
        let (mut kept, mut carried) = (0.0, 0.0);
        for busy in queued..k {
            let escape = queued as f64 + (busy - queued) as f64 * kept;
            let out = arrivals + escape;
            gain[busy] = (busy + 1 - queued) as f64 / out;
            base[busy] = (falling(busy) + arrivals * carried) / out;
            (kept, carried) = (escape / out, base[busy]);
        }
        for busy in (queued..k).rev() {
            own[busy] = (gain[busy] * own[busy + 1] + base[busy]).min(1e300);
        }
        // Probabilities span more than floats do, so each pass is scaled to 1.
        let sum: f64 = own.iter().sum();
        (total, waiting) = (total / sum + 1.0, waiting / sum + queued as f64);
        above = own.into_iter().map(|p| p / sum).collect();
    }
    waiting / total / k as f64
}
