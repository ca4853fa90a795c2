//! Cycle stealing against exact Markov chains and its limiting cases.

use sizewise_theory::{Kind, cs_cq, cs_id};

use super::*;

type Policy = fn(&Traffic, f64) -> Option<Prediction>;

fn classes(policy: Policy, short: (&str, f64), long: (&str, f64)) -> [Figures; 2] {
    let [short, long] = [short, long].map(|(spec, load)| (sizes(spec), load / sizes(spec).mean()));
    let traffic = Traffic::of_classes((&short.0, short.1), (&long.0, long.1)).unwrap();
    policy(&traffic, 1.0).unwrap().classes.unwrap()
}

const UNIT: &str = "exponential:mean=1";
const TEN: &str = "exponential:mean=10";
const VARIABLE: &str = "coxian:mean=1,scv=8";

#[test]
fn mean_responses_are_within_half_a_percent_of_the_exact_chains() {
    for (short, long, immediate, central) in [
        ((UNIT, 0.9), UNIT, [2.8283, 2.4737], [2.1360, 2.1985]),
        ((UNIT, 0.9), TEN, [3.5967, 20.4737], [3.1189, 20.1684]),
        ((TEN, 0.9), UNIT, [26.2564, 6.7367], [18.3169, 4.1920]),
        ((UNIT, 1.2), UNIT, [13.296, 2.5455], [4.3085, 2.3348]),
    ] {
        let [shorts, longs] = classes(cs_id, short, (long, 0.5));
        near(response(&shorts), immediate[0], 0.005);
        near(response(&longs), immediate[1], 1e-4);
        assert_eq!((shorts.kind, longs.kind), (Kind::Approximation, Kind::Exact));
        for (got, exact) in classes(cs_cq, short, (long, 0.5)).iter().zip(central) {
            near(response(got), exact, 0.005);
        }
    }
}

#[test]
fn short_jobs_are_stable_just_up_to_each_limit() {
    for long in [0.1f64, 0.5, 0.8] {
        let immediate = (1.0 - long + ((1.0 - long).powi(2) + 4.0).sqrt()) / 2.0;
        for (policy, limit) in [(cs_id as Policy, immediate), (cs_cq, 2.0 - long)] {
            let [inside, last_longs] = classes(policy, (UNIT, limit - 1e-4), (UNIT, long));
            assert!(response(&inside) > 1000.0);
            let [outside, longs] = classes(policy, (UNIT, limit + 1e-4), (UNIT, long));
            assert!(!outside.stable && outside.wait.is_none());
            near(response(&longs), response(&last_longs), 1e-3);
        }
    }
}

#[test]
fn with_no_spare_cycles_short_jobs_see_m_g_1() {
    for policy in [cs_id as Policy, cs_cq] {
        for (short, alone) in [(UNIT, 10.0), (VARIABLE, 41.5), ("erlang:stages=2,mean=1", 7.75)] {
            near(response(&classes(policy, (short, 0.9), (VARIABLE, 0.99999))[0]), alone, 1e-2);
            near(response(&classes(policy, (short, 0.9), (VARIABLE, 1.0))[0]), alone, 1e-9);
        }
    }
}

#[test]
fn with_no_short_jobs_long_jobs_see_m_g_1() {
    for policy in [cs_id as Policy, cs_cq] {
        for short in [1e-6, 0.0] {
            near(response(&classes(policy, (UNIT, short), (VARIABLE, 0.9))[1]), 41.5, 1e-6);
        }
    }
}

#[test]
fn with_short_jobs_at_their_limit_long_jobs_always_wait_for_one_of_two() {
    let longs = &classes(cs_cq, (UNIT, 1.4 - 1e-5), (VARIABLE, 0.6))[1];
    near(response(longs), 1.0 + 0.6 * 4.5 / 0.4 + 0.5, 1e-4);
}

#[test]
fn with_no_long_jobs_a_central_queue_is_m_m_2() {
    for long in [1e-8, 0.0] {
        let shorts = &classes(cs_cq, (UNIT, 1.89), (VARIABLE, long))[0];
        near(response(shorts), 1.0 / (1.0 - 0.945 * 0.945), 1e-5);
    }
}

#[test]
fn under_immediate_dispatch_the_workers_add_up_to_the_farm() {
    let traffic = Traffic::of_classes((&sizes(UNIT), 0.9), (&sizes(TEN), 0.05)).unwrap();
    let prediction = cs_id(&traffic, 1.0).unwrap();
    let [short, long] = &prediction.workers[..] else { unreachable!() };
    near(long.load, 1.4 / 1.9, 1e-12);
    near(short.load, 0.9 * long.load, 1e-12);
    near(short.jobs.unwrap() + long.jobs.unwrap(), 0.95 * response(&prediction.farm), 1e-12);
}

#[test]
fn under_a_central_queue_each_worker_has_half_of_the_farm() {
    let traffic = Traffic::of_classes((&sizes(UNIT), 0.9), (&sizes(TEN), 0.05)).unwrap();
    let prediction = cs_cq(&traffic, 1.0).unwrap();
    assert_eq!(prediction.workers.len(), 2);
    for worker in &prediction.workers {
        near(worker.load, 0.7, 1e-12);
        near(prediction.job_share(worker), 0.5, 1e-12);
        near(worker.jobs.unwrap(), (0.9 * 3.1189 + 0.05 * 20.1684) / 2.0, 0.005);
    }
}

#[test]
fn the_wait_of_short_jobs_has_the_deviation_of_each_limit() {
    let deviation = |figures: &Figures| figures.wait.unwrap().sd().unwrap();
    let alone = deviation(&random(&sizes(VARIABLE), 1, 0.9).farm);
    for policy in [cs_id as Policy, cs_cq] {
        near(deviation(&classes(policy, (VARIABLE, 0.9), (UNIT, 0.99999))[0]), alone, 1e-2);
    }
    // In M/M/2 at load ½ a third of the jobs wait, for an exponential time of mean 1.
    near(deviation(&classes(cs_cq, (UNIT, 1.0), (UNIT, 0.0))[0]), 5f64.sqrt() / 3.0, 1e-9);
}

#[test]
fn no_deviation_comes_from_a_fit_that_hides_an_infinite_moment() {
    for policy in [cs_id as Policy, cs_cq] {
        let [shorts, _] = classes(policy, (UNIT, 1.1), ("pareto:min=1,alpha=2.5", 0.5));
        assert_eq!(shorts.wait.unwrap().sd(), None);
    }
}

#[test]
fn long_jobs_have_a_whole_distribution_of_wait_under_immediate_dispatch() {
    for (short, long) in [(UNIT, TEN), ("deterministic:size=3", "uniform:min=1,max=2")] {
        let [_, longs] = classes(cs_id, (short, 1.2), (long, 0.5));
        near(longs.waits.as_ref().unwrap().tail(0.0), 1.0 - 0.5 / 2.2, 1e-12);
        tail_has_its_moments(&longs, 1e-3);
    }
}
