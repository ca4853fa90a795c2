//! Accuracy at the poles of the moments, over wide ranges and on large farms; and never a NaN.

use sizewise_theory as theory;

use super::*;

#[test]
fn figures_are_smooth_through_alpha_one_and_two() {
    for (pole, offset) in [1.0, 2.0].into_iter().flat_map(|it| [(it, 1e-13), (it, -1e-9)]) {
        let figures = |alpha: f64| {
            let sizes = sizes(&format!("bounded-pareto:min=1,max=1e20,alpha={alpha}"));
            let farms = [random(&sizes, 8, 0.8), sita_e(&sizes, 8, 0.8), sita_e(&sizes, 1000, 0.8)];
            farms.map(|it| [wait(&it.farm), slowdown(&it.farm)]).concat()
        };
        for (beside, at) in figures(pole + offset).into_iter().zip(figures(pole)) {
            near(beside, at, 100.0 * offset.abs() + 1e-10);
        }
    }
}

#[test]
fn a_thousand_workers_over_twenty_decades_match_sixty_digits() {
    for (alpha, expected_wait, expected_slowdown) in [
        (0.5, 6.66866666533e13, 2.22222288867e13),
        (1.0, 9.21196822992e01, 2.00070699471e00),
        (1.1, 2.17979780933e01, 2.00003993030e00),
        (2.0, 4.07461180570e00, 2.00005480706e00),
    ] {
        let sizes = sizes(&format!("bounded-pareto:min=1,max=1e20,alpha={alpha}"));
        let prediction = sita_e(&sizes, 1000, 0.8);
        near(wait(&prediction.farm), expected_wait, 1e-9);
        near(slowdown(&prediction.farm), expected_slowdown, 1e-9);
        prediction.workers.iter().for_each(|worker| near(worker.load, 0.8, 1e-9));
    }
}

fn assert_sound(prediction: &Prediction, case: &str) {
    let workers = prediction.workers.iter().map(|worker| &worker.figures);
    for figures in workers.chain(prediction.classes.iter().flatten()).chain([&prediction.farm]) {
        let all = [figures.wait, figures.slowdown, figures.response, figures.queue];
        for moments in all.into_iter().flatten() {
            let square = moments.square.unwrap_or(0.0);
            assert!(figures.stable && moments.mean >= 0.0 && square >= 0.0, "{case}: {figures:?}");
        }
    }
    let groups = prediction.classes.iter().flatten().chain([&prediction.farm]);
    for waits in groups.filter_map(|figures| figures.waits.as_ref()) {
        let quantiles = [0.0, waits.quantile(0.5), waits.quantile(0.999)];
        assert!(quantiles.is_sorted(), "{case}: {quantiles:?}");
    }
}

#[test]
fn no_formula_gives_a_nan_or_a_negative_figure() {
    let specs = [
        "bounded-pareto:min=1,max=1e20,alpha=0.01",
        "bounded-pareto:min=1,max=1e20,alpha=2",
        "bounded-pareto:min=1,max=1.0000001,alpha=1",
        "pareto:min=1,alpha=1.001",
        "pareto:min=1e-30,alpha=3",
        "exponential:mean=1e60",
        "deterministic:size=1e-60",
        "uniform:min=0,max=1",
        "erlang:stages=10000,mean=1",
        "two-point:small=0,large=1,p=0.999",
        "weibull:shape=0.05,scale=1",
        "lognormal:mean=1,scv=1e12",
        "hyperexponential:mean=1,scv=1e9",
        "degenerate-hyperexponential:mean=1,p=1e-9",
        "coxian:mean=1,scv=0.6",
    ];
    for (sizes, load) in specs.map(sizes).iter().flat_map(|it| [1e-9, 0.999, 1.0].map(|l| (it, l)))
    {
        let (all, cutoffs) = (traffic(sizes, 3, load), equal_load(sizes, 3));
        let pair = traffic(sizes, 2, load).classed_at(sizes.work_cutoff(0.5));
        let mut predictions = vec![
            Some(theory::central(&all, 3, 1.0, 0.0)),
            Some(theory::central_srpt(&all, &[1.0; 3])),
            Some(theory::tags(&all, &[1.0; 3], &[cutoffs[0].size, cutoffs[1].size])),
            theory::dedicated(&pair, [&[Worker::FCFS]; 2]),
            theory::cs_id(&pair, 1.0),
            theory::cs_cq(&pair, 1.0),
        ];
        for discipline in [Discipline::Fcfs, Discipline::Ps, Discipline::Srpt, Discipline::Psjf] {
            let workers = farm(3, discipline);
            predictions.extend([
                Some(theory::sita(&all, &workers, &cutoffs)),
                Some(theory::random(&pair, &workers[..2], false)),
                theory::round_robin(&all, &workers),
                theory::jsq(&all, &workers),
                theory::jsq(&pair, &workers[..2]),
                theory::power_of_d(&all, &workers, 2),
            ]);
        }
        for (at, prediction) in predictions.iter().enumerate() {
            let case = format!("formula {at} for {sizes} at load {load}");
            prediction.iter().for_each(|it| assert_sound(it, &case));
            assert!(load < 1.0 || prediction.iter().all(|it| !it.farm.stable), "{case}");
        }
    }
}
