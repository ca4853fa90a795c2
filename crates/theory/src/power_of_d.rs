//! The shortest of d random queues, in the limit of many workers.

use crate::traffic::{Stream, alike};
use crate::{Discipline, Figures, Kind, Moments, Prediction, Traffic, Worker, jsq, random};

/// The tail ends at this share of workers.
const RAREST: f64 = 1e-15;

/// Each job goes to the one with the fewest jobs of `d` random workers.
///
/// Mitzenmacher's limit: the share load^((d^i − 1)/(d − 1)) of workers hold at least i jobs. It
/// holds for exponential sizes, and under PS for any. One choice is [`random`], and all is [`jsq`].
pub fn power_of_d(traffic: &Traffic, workers: &[Worker], d: usize) -> Option<Prediction> {
    if d <= 1 {
        return Some(random(traffic, workers, false));
    }
    if d >= workers.len() {
        return jsq(traffic, workers);
    }
    let (Worker { speed, discipline }, served) = (alike(workers)?, &traffic.all);
    if let Some(overloaded) = Prediction::overloaded(traffic, workers) {
        return Some(overloaded);
    }
    let fcfs = discipline == Discipline::Fcfs;
    if discipline != Discipline::Ps && !(fcfs && served.is_exponential()) {
        return None;
    }
    let load = traffic.work() / (speed * workers.len() as f64);
    let next = |share: &f64| Some(load * share.powf(d as f64)).filter(|next| *next > RAREST);
    let tail: Vec<f64> = std::iter::successors(Some(load), next).collect();

    // An arrival finds i or more jobs ahead of it with probability tail[i] / load.
    let beyond_one = || tail.iter().enumerate().skip(1).map(|(i, share)| (i as f64, share));
    let queue: f64 = beyond_one().map(|(_, share)| share).sum();
    let queue_square: f64 = beyond_one().map(|(i, share)| (2.0 * i - 1.0) * share).sum();
    let wait = Moments::new(queue / load, (queue_square + queue) / load)
        .times(Moments::constant(served.service(1, speed)));
    let figures = |jobs: &Stream| {
        match fcfs {
            true => Figures::waiting(Kind::Approximation, jobs, speed, wait),
            false => Figures::slowed(Kind::Approximation, jobs, speed, queue / load),
        }
        .with_queue(Moments::new(queue, queue_square))
    };
    let mut prediction = Prediction::symmetric(traffic, workers, figures);
    prediction.queue_tail = tail;
    Some(prediction.noting("Mitzenmacher's limit for many workers; a small farm waits longer."))
}
