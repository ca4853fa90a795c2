//! Workers in turn. Each of k workers gets every k-th job, and so is an E_k/G/1 queue.

use sizewise_workload::root;

use crate::split::per_kind;
use crate::traffic::{Stream, is_stable, times};
use crate::{Discipline, Figures, Kind, Moments, Prediction, Traffic, Waits, Worker, single};

/// Each job goes to the next worker in turn. Exact for exponential sizes, and otherwise the
/// approximation of Krämer and Langenbach-Belz. `None` under SRPT and PSJF.
///
/// Under PS evenly spaced arrivals help small jobs most, by an amount that no formula here gives.
/// So there is then no slowdown, and no figure for a class.
pub fn round_robin(traffic: &Traffic, workers: &[Worker]) -> Option<Prediction> {
    if let [only] = workers {
        return Some(single::predict(traffic, *only));
    }
    let covered = |worker: &Worker| matches!(worker.discipline, Discipline::Fcfs | Discipline::Ps);
    workers.iter().all(covered).then(|| {
        per_kind(workers, false, |worker, share| {
            one_of(&traffic.thinned(share), worker, workers.len() as f64)
        })
    })
}

/// One worker, whose times between arrivals are Erlang with `stages` stages.
fn one_of(traffic: &Traffic, worker: Worker, stages: f64) -> Prediction {
    let (served, speed) = (&traffic.all, worker.speed);
    let (load, service) = (served.flow(1) / speed, served.service(1, speed));
    if !is_stable(load) {
        return single::predict(traffic, worker);
    }
    // Under PS the variability of sizes drops out in heavy traffic, and for exponential or equal
    // sizes the same factor is exact at any load.
    let (kind, fcfs, ps, waits, note);
    if served.is_exponential() {
        let chance = chance_of_waiting(load, stages);
        let mean = service / (1.0 - chance);
        (kind, waits) = (Kind::Exact, Some(Waits::exponential(chance, mean)));
        (fcfs, ps) = (Moments::new(mean, 2.0 * mean * mean).with_chance(chance), chance * mean);
        note = "Each worker is an E_k/M/1 queue.";
    } else {
        let (arrivals, sizes) = (1.0 / stages, served.scv());
        let smoothing = 2.0 * (1.0 - load) * (1.0 - arrivals).powi(2) / (3.0 * load);
        // The mean wait over that with Poisson arrivals.
        let relief =
            (-smoothing / (arrivals + sizes)).exp() * (1.0 - (1.0 - arrivals) / (1.0 + sizes));
        let term = |j: i32| times(relief, served.flow(j) / speed.powi(j)) / f64::from(j);
        let [mean, third] = [2, 3].map(|j| term(j) / (1.0 - load));
        (kind, waits) = (Kind::Approximation, None);
        // Takács' formula for the square, with its second term relieved as the mean is.
        fcfs = Moments::new(mean, 2.0 * mean * mean + third);
        ps = service * load / (1.0 - load) * relief;
        note = "Each worker is an E_k/G/1 queue, approximated after Krämer and Langenbach-Belz.";
    }
    let queue = |wait: f64| Moments::of_mean(times(wait, served.flow(0)));
    if worker.discipline == Discipline::Ps {
        let unknown = |jobs: &Stream| Figures::unknown(kind, jobs, speed).with_queue(queue(ps));
        let mut prediction = Prediction::symmetric(traffic, &[], unknown);
        prediction.farm.wait = Some(Moments::of_mean(ps));
        prediction.farm.response = Some(Moments::of_mean(ps + service));
        let limit = "Under PS no formula gives the slowdown, or the figures of a class.";
        return prediction.shared_among(served, &[worker]).noting(note).noting(limit);
    }
    let figures = |jobs: &Stream| {
        let mut figures = Figures::waiting(kind, jobs, speed, fcfs);
        figures.waits.clone_from(&waits);
        figures.with_queue(queue(fcfs.mean))
    };
    Prediction::symmetric(traffic, &[worker], figures).noting(note)
}

/// The probability that an arrival at an E_k/M/1 queue finds it busy: the root below 1 of
/// σ = (1 + (1 − σ)/(k·load))^−k.
fn chance_of_waiting(load: f64, stages: f64) -> f64 {
    let gap = |log: f64| log + stages * (-log.exp_m1() / (stages * load)).ln_1p();
    root(-700.0, load.ln(), 1e-15, gap).exp()
}
