//! Cycle stealing under immediate dispatch.

use super::{BUSY_STAGES, Class, conclude, without_spare_cycles};
use crate::coxian::Coxian;
use crate::inversion::Transform;
use crate::qbd::{self, Chain};
use crate::series::Series;
use crate::traffic::{Stream, is_stable, ratio};
use crate::{Figures, Kind, Moments, Prediction, Traffic, Waits, WorkerPrediction};

/// A short job goes to the long worker if that is idle, and otherwise to the short one. Both are
/// FCFS at `speed`. Exact for long jobs. `None` unless the traffic has classes.
pub fn cs_id(traffic: &Traffic, speed: f64) -> Option<Prediction> {
    let [short, long] = Class::both(traffic, speed)?;
    if let Some(prediction) = without_spare_cycles(&short, &long) {
        return Some(prediction);
    }
    // While it serves no long job, the long worker is an M/G/1/1 loss system for short ones.
    let rest = |j: i32| short.jobs.flow(j + 1) / speed.powi(j + 1) / f64::from(j + 1);
    let stolen = Moments::new(rest(1), rest(2)).with_chance(1.0 / (1.0 + short.load));
    let mut longs = long.held_up(Kind::Exact, stolen);
    let [own, thief] = [&long, &short].map(|class| Transform::new(class.jobs, speed));
    longs.waits = Some(Waits::held_up(own, thief));

    let spare = 1.0 - long.load;
    let limit = (spare + (spare * spare + 4.0).sqrt()) / 2.0;
    let solved = is_stable(short.load / limit).then(|| short_wait_and_queue(&short, &long));
    let shorts = |jobs: &Stream, factor: f64| match solved {
        Some(Some([wait, queue])) => {
            Figures::waiting(Kind::Approximation, jobs, speed, wait.with_chance(factor))
                .with_queue(queue)
        }
        Some(None) => Figures::unknown(Kind::Approximation, jobs, speed),
        None => Figures::unstable(jobs),
    };
    // Short jobs find the long worker idle as often as it is. Those that do not do all the waiting.
    let idle = spare / (1.0 + short.load);
    let [stealing, staying] = [idle, 1.0 - idle].map(|share| short.jobs.thinned(share));
    let first = WorkerPrediction::new(&staying, speed, shorts(&staying, ratio(1.0, 1.0 - idle)));
    let mut thieves = Figures::waiting(Kind::Exact, &stealing, speed, Moments::ZERO);
    thieves.waits = Some(Waits::exponential(0.0, 1.0));
    let mut both = Figures::mix([&longs, &thieves].into_iter());
    both.queue = longs.queue;
    let flow = |j| (long.jobs.flow(j) + stealing.flow(j)) / speed.powi(j);
    let jobs = both.response.map(|response| response.mean * both.rate);
    let second = WorkerPrediction::of_flows(flow, jobs, both);

    let mut prediction = conclude([shorts(short.jobs, 1.0), longs], limit);
    prediction.workers = vec![first, second];
    Some(prediction)
}

fn short_wait_and_queue(short: &Class, long: &Class) -> Option<[Moments; 2]> {
    let first = Series::mix(&[short, long].map(|class| (class.rate, class.service)));
    let chain = ShortWorker {
        service: short.fitted_service()?,
        busy: Coxian::fit(&long.busy_period(&first), BUSY_STAGES)?,
        arrivals: short.rate,
        wakes: short.rate + long.rate,
    };
    let solution = qbd::solve(&chain)?;
    let queue = solution.moments_of(|level, _| level.saturating_sub(1));
    // A job that cannot steal waits for the rest of the one in service, and for all in the queue.
    let whole = chain.service.rest(0);
    let square = solution.mean_of(|level, (other, stage)| match (other, level.checked_sub(1)) {
        (Some(_), Some(queued)) => {
            chain.service.rest(stage).plus(whole.summed(queued)).square.unwrap_or(0.0)
        }
        _ => 0.0,
    });
    let wait = Moments::new(ratio(queue.mean, short.rate), square);
    Some([wait, queue].map(|moments| short.as_far_as_fitted(long, moments)))
}

/// The short worker, which gets arrivals only while the long one is busy. The level is its jobs.
struct ShortWorker {
    service: Coxian,
    busy: Coxian,
    arrivals: f64,
    /// The rate at which an idle long worker gets a job.
    wakes: f64,
}

impl Chain for ShortWorker {
    /// The stage of the long worker's busy period, if it is busy, and that of the job in service.
    type Phase = (Option<usize>, usize);
    const REPEATING: usize = 1;

    fn phases(&self, level: usize) -> Vec<Self::Phase> {
        let stages = if level == 0 { 0..1 } else { self.service.stages() };
        let others = [None].into_iter().chain(self.busy.stages().map(Some));
        others.flat_map(|other| stages.clone().map(move |stage| (other, stage))).collect()
    }

    fn moves(&self, level: usize, (other, stage): Self::Phase) -> Vec<(usize, Self::Phase, f64)> {
        let mut moves = match other {
            None => vec![(level, (Some(0), stage), self.wakes)],
            Some(busy) => (self.busy.moves(busy).map(|(next, rate)| (level, (next, stage), rate)))
                .chain([(level + 1, (other, stage), self.arrivals)])
                .collect(),
        };
        if level > 0 {
            moves.extend(self.service.moves(stage).map(|(next, rate)| match next {
                Some(next) => (level, (other, next), rate),
                None => (level - 1, (other, 0), rate),
            }));
        }
        moves
    }
}
