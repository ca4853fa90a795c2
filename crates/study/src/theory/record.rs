//! From a prediction to the theory part of a result.

use sizewise_record::{Classes, Kind, Predicted, Theory, TheoryFigures, TheoryWorker};
use sizewise_theory::{self as theory, Figures, Moments, Prediction};

/// Each worker gets percentiles of its own in a farm of up to this many.
const MOST_INVERTED_WORKERS: usize = 64;
const CURVE_POINTS: usize = 60;

pub(super) fn theory(prediction: &Prediction) -> Theory {
    let mut theory = Theory::default();
    theory.figures = figures(&prediction.farm, true);
    theory.classes = (prediction.classes.as_ref())
        .map(|[short, long]| Classes { short: figures(short, true), long: figures(long, true) });
    let each = |predicted: &theory::WorkerPrediction| {
        let mut worker = TheoryWorker::default();
        (worker.job_share, worker.load) = (prediction.job_share(predicted), predicted.load);
        (worker.scv, worker.jobs) = (finite(predicted.scv), finite(predicted.jobs));
        worker.figures =
            figures(&predicted.figures, prediction.workers.len() <= MOST_INVERTED_WORKERS);
        worker
    };
    theory.workers = prediction.workers.iter().map(each).collect();
    theory.tails.wait =
        prediction.farm.waits.iter().flat_map(|it| it.curve(CURVE_POINTS)).collect();
    theory.queue_tail.clone_from(&prediction.queue_tail);
    theory.notes.clone_from(&prediction.notes);
    theory
}

pub(super) fn for_all_figures(theory: &mut Theory, change: impl FnMut(&mut TheoryFigures)) {
    let classes = theory.classes.iter_mut().flat_map(|it| [&mut it.short, &mut it.long]);
    let workers = theory.workers.iter_mut().map(|worker| &mut worker.figures);
    classes.chain(workers).chain([&mut theory.figures]).for_each(change);
}

fn figures(predicted: &Figures, with_percentiles: bool) -> TheoryFigures {
    let of = |moments: Option<Moments>| moments.map(|it| Predicted::new(it.mean, it.sd()));
    let mut figures = TheoryFigures::default();
    figures.kind = match predicted.kind {
        theory::Kind::Exact => Kind::Exact,
        theory::Kind::Bound => Kind::Bound,
        theory::Kind::Approximation => Kind::Approximation,
    };
    figures.stable = predicted.stable;
    (figures.wait, figures.slowdown) = (of(predicted.wait), of(predicted.slowdown));
    (figures.response, figures.queue_length) = (of(predicted.response), of(predicted.queue));
    let waits = predicted.waits.as_ref().filter(|_| with_percentiles);
    if let (Some(wait), Some(waits)) = (&mut figures.wait, waits) {
        [wait.p50, wait.p90, wait.p99, wait.p999] =
            [0.5, 0.9, 0.99, 0.999].map(|p| finite(Some(waits.quantile(p))));
    }
    figures
}

/// JSON has no infinity.
fn finite(value: Option<f64>) -> Option<f64> {
    value.filter(|value| value.is_finite())
}
