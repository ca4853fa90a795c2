//! Workers in turn. Each of k workers gets every k-th job, and so is an E_k/G/1 queue.

use sizewise_workload::root;

use crate::split::per_kind;
use crate::traffic::{Stream, is_stable};
use crate::{Discipline, Figures, Kind, Moments, Prediction, Traffic, Waits, Worker, single};

/// Each job goes to the next worker in turn. Exact for exponential sizes, and otherwise the
/// approximation of Krämer and Langenbach-Belz. `None` under SRPT and PSJF.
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
    // Waits are counted in mean service times. Under PS the variability of sizes drops out in
    // heavy traffic, and for exponential or equal sizes the same factor is exact at any load.
    let (kind, fcfs, ps, busy, note);
    if served.is_exponential() {
        let chance = chance_of_waiting(load, stages);
        (kind, busy) = (Kind::Exact, Some(chance));
        (fcfs, ps) = (chance / (1.0 - chance), chance / (1.0 - chance));
        note = "Each worker is an E_k/M/1 queue.";
    } else {
        let (arrivals, sizes) = (1.0 / stages, served.scv());
        let smoothing = 2.0 * (1.0 - load) * (1.0 - arrivals).powi(2) / (3.0 * load);
        let base = load / (1.0 - load) * (-smoothing / (arrivals + sizes)).exp();
        (kind, busy) = (Kind::Approximation, None);
        fcfs = base * (arrivals + sizes) / 2.0;
        ps = base * (1.0 - (1.0 - arrivals) / (1.0 + sizes));
        note = "Each worker is an E_k/G/1 queue, approximated after Krämer and Langenbach-Belz.";
    }
    let figures = |jobs: &Stream| {
        if worker.discipline == Discipline::Ps {
            let mut figures = Figures::slowed(kind, jobs, speed, ps);
            // Arrivals are not Poisson, so wait is only roughly in proportion to size.
            figures.kind = Kind::Approximation;
            return figures.with_queue(Moments::of_mean(ps * load));
        }
        let mean = fcfs * service;
        let square = busy.map(|chance| 2.0 * mean * service / (1.0 - chance));
        let mut figures = Figures::waiting(kind, jobs, speed, Moments { mean, square });
        figures.waits = busy.map(|chance| Waits::exponential(chance, service / (1.0 - chance)));
        figures.with_queue(Moments::of_mean(fcfs * load))
    };
    Prediction::symmetric(traffic, &[worker], figures).noting(note)
}

/// The probability that an arrival at an E_k/M/1 queue finds it busy: the root below 1 of
/// σ = (1 + (1 − σ)/(k·load))^−k.
fn chance_of_waiting(load: f64, stages: f64) -> f64 {
    let gap = |log: f64| log + stages * (-log.exp_m1() / (stages * load)).ln_1p();
    root(-700.0, load.ln(), 1e-15, gap).exp()
}
