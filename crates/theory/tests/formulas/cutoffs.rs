//! Optimal cutoffs, judged by the formulas that they are meant to optimise.

use sizewise_theory::cutoffs::{self, Goal, optimal};
use sizewise_theory::tags;

use super::*;

const SPECS: [&str; 5] = [
    "bounded-pareto:min=2,max=2000,alpha=1.1",
    "bounded-pareto:min=1,max=1e12,alpha=0.6",
    "uniform:min=1,max=9",
    "lognormal:mean=1,scv=30",
    "empirical:sizes=1/2/5/40/900,weights=500/300/150/20/1",
];

#[test]
fn exercise_24_6_has_its_published_figures() {
    let sizes = sizes("bounded-pareto:min=0.0009,max=1e10,alpha=0.5");
    rounds_to(wait(&random(&sizes, 2, 0.5).farm), "1.66667e9");
    rounds_to(equal_load(&sizes, 2)[0].size, "2.5000e9");
    rounds_to(wait(&sita_e(&sizes, 2, 0.5).farm), "4.16668e8");
    let cutoffs = optimal(&sizes, &[1.0; 2], 0.5, Goal::Wait);
    rounds_to(cutoffs[0].size, "2.02197e7");
    let best = sita(&sizes, 0.5, &cutoffs);
    rounds_to(wait(&best.farm), "394812");
    rounds_to(best.workers[0].load, "0.044966");
    rounds_to(best.workers[1].load, "0.955034");
}

#[test]
fn no_nearby_cutoffs_do_better_than_the_optimal_ones() {
    let goals = [(Goal::Wait, wait as fn(&Figures) -> f64), (Goal::Slowdown, slowdown)];
    for (sizes, workers) in SPECS.map(sizes).iter().flat_map(|it| [2, 8, 64].map(|k| (it, k))) {
        for (goal, figure) in goals {
            let best = optimal(sizes, &vec![1.0; workers], 0.7, goal);
            let least = figure(&sita(sizes, 0.7, &best).farm);
            assert!(least <= figure(&sita_e(sizes, workers, 0.7).farm) * (1.0 + 1e-9));
            for (at, step) in (0..workers - 1).flat_map(|at| [(at, -1e-3), (at, 1e-3)]) {
                let mut moved = best.clone();
                let below = sizes.partial_moment(1, Cutoff::BOTTOM, best[at]) / sizes.mean();
                moved[at] = sizes.work_cutoff(below + step / workers as f64);
                let other = sita(sizes, 0.7, &moved).farm;
                let better = moved.is_sorted() && other.stable && figure(&other) < least * 0.99999;
                assert!(!better, "{sizes}, {workers} workers, {goal:?}: move {at} by {step}");
            }
        }
    }
}

#[test]
fn levelling_goals_give_every_worker_the_same_figure() {
    let queue: fn(&Figures) -> f64 = |figures| figures.queue.unwrap().mean;
    for (sizes, workers) in SPECS.map(sizes).iter().flat_map(|it| [2, 8, 64].map(|k| (it, k))) {
        for (goal, figure) in [(Goal::EqualQueue, queue), (Goal::Fair, slowdown)] {
            let level = sita(sizes, 0.7, &optimal(sizes, &vec![1.0; workers], 0.7, goal)).workers;
            // Even a full worker of large jobs may not be slowed as much as one of small jobs.
            for worker in level.iter().filter(|worker| worker.load < 1.0 - 1e-7) {
                near(figure(&worker.figures), figure(&level[0].figures), 1e-3);
            }
        }
    }
}

#[test]
fn a_thousand_workers_are_levelled_across_corners_and_repeated_sizes() {
    let parts = [("weibull:shape=0.3,scale=1", 1.0), ("two-point:small=5,large=50,p=0.9", 0.5)];
    let sizes = Sizes::mixture(parts.map(|(spec, rate)| (sizes(spec), rate))).unwrap();
    let level = sita(&sizes, 0.7, &optimal(&sizes, &[1.0; 1000], 0.7, Goal::EqualQueue)).workers;
    for worker in &level {
        near(worker.figures.queue.unwrap().mean, level[0].figures.queue.unwrap().mean, 1e-4);
    }
}

#[test]
fn tags_limits_beat_any_on_a_grid() {
    let (sizes, speeds) = (Sizes::reference(), [1.0; 2]);
    let with = |limits: &[f64]| tags(&traffic(&sizes, 2, 0.5), &speeds, limits).farm;
    let best = slowdown(&with(&cutoffs::tags(&sizes, &speeds, 0.5)));
    for other in (0..70).map(|step| with(&[2.0 * 1.1f64.powi(step)])).filter(|it| it.stable) {
        assert!(best <= slowdown(&other) * (1.0 + 1e-9));
    }
}

#[test]
fn any_farm_and_load_get_rising_cutoffs() {
    let odd =
        ["deterministic:size=1", "pareto:min=1,alpha=1.01", "two-point:small=0,large=1,p=0.9"];
    for sizes in odd.map(sizes) {
        for speeds in [&[][..], &[1.0], &[1.0, 0.0, f64::NAN, 1e9], &[1.0; 9]] {
            for load in [f64::NAN, -1.0, 0.0, 0.5, 1.0, f64::INFINITY] {
                let goals = [Goal::Wait, Goal::Slowdown, Goal::Fair, Goal::EqualQueue];
                let found = goals.map(|goal| optimal(&sizes, speeds, load, goal));
                let limits = cutoffs::tags(&sizes, speeds, load).into_iter().map(Cutoff::at);
                for cutoffs in found.into_iter().chain([limits.collect()]) {
                    assert_eq!(cutoffs.len(), speeds.len().saturating_sub(1));
                    let sound = cutoffs.is_sorted() && cutoffs.iter().all(|it| it.size.is_finite());
                    assert!(sound, "{sizes} on {speeds:?} at {load}: {cutoffs:?}");
                }
            }
        }
    }
}
