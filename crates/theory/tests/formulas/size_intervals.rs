//! `random`, SITA and TAGS.

use sizewise_theory::{Kind, tags};

use super::*;

#[test]
fn the_reference_workload_has_its_published_figures() {
    let sizes = Sizes::reference();
    rounds_to(sizes.mean(), "10.979384");
    rounds_to(6.4 / sizes.mean() * 1000.0, "582.911");
    let cutoffs = ["3.80741", "7.57664", "15.8642", "35.2356", "83.8722", "216.794", "619.144"];
    equal_load(&sizes, 8).iter().zip(cutoffs).for_each(|(got, at)| rounds_to(got.size, at));

    for (prediction, expected) in [
        (random(&sizes, 8, 0.8), ["445.669", "693.295", "116.781", "215.988", "32.4732"]),
        (sita_e(&sizes, 8, 0.8), ["23.4198", "158.493", "2.16299", "2.5896", "1.66482"]),
    ] {
        let Figures { kind, wait, slowdown, queue, .. } = prediction.farm;
        let [wait, slowdown, queue] = [wait, slowdown, queue].map(Option::unwrap);
        let got =
            [wait.mean, wait.sd().unwrap(), slowdown.mean, slowdown.sd().unwrap(), queue.mean];
        got.into_iter().zip(expected).for_each(|(got, expected)| rounds_to(got, expected));
        assert_eq!(kind, Kind::Exact);
        prediction.workers.iter().for_each(|worker| near(worker.load, 0.8, 1e-12));
    }
}

#[test]
fn the_1999_setting_has_its_published_figures() {
    for (alpha, expected) in [
        (0.8, ["12.6743", "206836", "7020.2", "3.38966e9", "1.18864e8"]),
        (1.0, ["167.555", "8962.2", "4.14131", "1.11704e9", "3.33333e6"]),
        (1.1, ["332.067", "10543.8", "2.46653", "4.83513e8", "762702"]),
        (1.5, ["1000.32", "104743", "2.98728", "6.32556e6", "3794.13"]),
        (1.9, ["1421.05", "14398.0", "2.41614", "98193.0", "45.2716"]),
        (2.0, ["1500.00", "10415.4", "2.27459", "47137.9", "20.9502"]),
    ] {
        let sizes = sizes(&format!("bounded-pareto:mean=3000,max=1e10,alpha={alpha}"));
        let (by_size, blind) = (sita_e(&sizes, 8, 0.8).farm, random(&sizes, 8, 0.8).farm);
        let got = [sizes.min(), wait(&by_size), slowdown(&by_size), wait(&blind), slowdown(&blind)];
        got.into_iter().zip(expected).for_each(|(got, expected)| rounds_to(got, expected));
    }
}

#[test]
fn under_ps_random_and_sita_e_have_the_same_mean_response() {
    for spec in ["bounded-pareto:min=2,max=2000,alpha=1.1", "weibull:shape=0.5,scale=1"] {
        let (sizes, workers) = (sizes(spec), farm(8, Discipline::Ps));
        let traffic = traffic(&sizes, 8, 0.8);
        let by_size = sizewise_theory::sita(&traffic, &workers, &equal_load(&sizes, 8));
        near(response(&by_size.farm), sizes.mean() / 0.2, 1e-9);
        let blind = sizewise_theory::random(&traffic, &workers, false);
        near(response(&blind.farm), sizes.mean() / 0.2, 1e-9);
    }
}

#[test]
fn bounded_pareto_is_its_own_dual_under_sita() {
    let (min, max, cutoffs) = (2.0, 2e6, [30.0, 900.0, 5e4]);
    for alpha in [0.3, 0.9, 1.0, 1.4] {
        let relative_wait = |alpha: f64, cutoffs: [f64; 3]| {
            let sizes = sizes(&format!("bounded-pareto:min={min},max={max},alpha={alpha}"));
            wait(&sita(&sizes, 0.2, &cutoffs.map(Cutoff::at)).farm) / sizes.mean()
        };
        let mirrored = [2, 1, 0].map(|at| min * max / cutoffs[at]);
        near(relative_wait(alpha, cutoffs), relative_wait(2.0 - alpha, mirrored), 1e-11);
    }
}

#[test]
fn one_overloaded_worker_leaves_the_others_their_figures() {
    let prediction = sita(&Sizes::reference(), 0.8, &[Cutoff::at(3.0)]);
    assert!(!prediction.farm.stable && prediction.farm.wait.is_none());
    let [small, large] = &prediction.workers[..] else { unreachable!() };
    assert!(small.figures.wait.is_some() && large.load > 1.0 && !large.figures.stable);
}

#[test]
fn a_worker_with_no_jobs_changes_nothing() {
    let sizes = Sizes::reference();
    let prediction = sita(&sizes, 0.25, &[Cutoff::at(1.0)]);
    near(wait(&prediction.farm), wait(&random(&sizes, 1, 0.5).farm), 1e-12);
    assert_eq!(prediction.job_share(&prediction.workers[0]), 0.0);
}

#[test]
fn unequal_workers_are_loaded_alike_only_by_weight() {
    let traffic = Traffic::offering(&sizes("exponential:mean=1"), 2.4);
    let workers = [1.0, 3.0].map(|speed| Worker::new(speed, Discipline::Fcfs));
    assert!(!sizewise_theory::random(&traffic, &workers, false).farm.stable);
    let weighted = sizewise_theory::random(&traffic, &workers, true);
    near(response(&weighted.farm), 0.25 / 0.4 + 0.75 / 1.2, 1e-12);
}

#[test]
fn a_delay_shifts_every_wait() {
    let plain = sita_e(&Sizes::reference(), 4, 0.5);
    let (before, after) = (plain.farm.clone(), plain.delayed(5.0).farm);
    near(wait(&after), wait(&before) + 5.0, 1e-12);
    near(slowdown(&after), slowdown(&before) + 5.0 * Sizes::reference().moment(-1), 1e-12);
    let (before, after) = (before.waits.unwrap(), after.waits.unwrap());
    near(after.quantile(0.9), before.quantile(0.9) + 5.0, 1e-6);
    assert_eq!(after.quantile(0.1), 5.0);
}

#[test]
fn tags_counts_killed_work_as_load_and_as_wait() {
    let traffic = Traffic::new(&sizes("two-point:small=1,large=10,p=0.9"), 0.5);
    let prediction = tags(&traffic, &[1.0, 1.0], &[1.0]);
    // Both workers are M/D/1 at load one half, and a tenth of the jobs pass through both.
    prediction.workers.iter().for_each(|worker| near(worker.load, 0.5, 1e-12));
    near(wait(&prediction.farm), 0.5 + 0.1 * (1.0 + 5.0), 1e-12);
    assert_eq!(prediction.farm.kind, Kind::Approximation);
    assert!(tags(&traffic, &[1.0, 1.0], &[9.0]).farm.stable);
    assert!(!tags(&traffic.thinned(1.5), &[1.0, 1.0], &[9.0]).farm.stable);
}
