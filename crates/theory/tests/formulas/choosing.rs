//! Central queues, round-robin, JSQ and the power of d choices.

use sizewise_theory::{Kind, central, dedicated, jsq, power_of_d, round_robin};

use super::*;

fn exponential(workers: usize, load: f64) -> Traffic {
    traffic(&sizes("exponential:mean=1"), workers, load)
}

#[test]
fn lee_longton_has_its_published_figures() {
    for (spec, workers, load, expected) in [
        ("bounded-pareto:min=2,max=2000,alpha=1.1", 8, 0.8, "31.8685"),
        ("lognormal:mean=1,scv=19", 10, 0.9, "6.68732"),
        ("hyperexponential:mean=1,scv=99", 10, 0.9, "33.4366"),
    ] {
        let figures = central(&traffic(&sizes(spec), workers, load), workers, 1.0, 0.0).farm;
        rounds_to(wait(&figures), expected);
        assert_eq!(figures.kind, Kind::Approximation);
    }
}

#[test]
fn m_m_2_has_its_closed_form() {
    let figures = central(&exponential(2, 0.9), 2, 1.0, 0.0).farm;
    assert_eq!(figures.kind, Kind::Exact);
    near(response(&figures), 1.0 / 0.19, 1e-12);
    near(figures.waits.unwrap().tail(5.0), 2.0 * 0.81 / 1.9 * (-1f64).exp(), 1e-12);
}

#[test]
fn a_round_trip_for_each_job_can_overload_a_central_queue() {
    assert!(central(&exponential(4, 0.8), 4, 1.0, 0.2).farm.stable);
    assert!(!central(&exponential(4, 0.8), 4, 1.0, 0.25).farm.stable);
}

#[test]
fn infinite_variance_is_called_infinite_wait_only_without_a_spare_worker() {
    let at = |load| central(&traffic(&sizes("pareto:min=1,alpha=1.6"), 2, load), 2, 1.0, 0.0).farm;
    assert!(at(0.475).stable && at(0.475).wait.is_none());
    assert_eq!(wait(&at(0.6)), f64::INFINITY);
}

#[test]
fn dedicated_workers_are_two_queues_of_their_own() {
    let (short, long) = (sizes("exponential:mean=1"), sizes("exponential:mean=10"));
    let traffic = Traffic::of_classes((&short, 0.9), (&long, 0.05)).unwrap();
    let prediction = dedicated(&traffic, [&[Worker::FCFS]; 2]).unwrap();
    let [short, long] = prediction.classes.unwrap();
    near(response(&short), 10.0, 1e-12);
    near(response(&long), 20.0, 1e-12);
    near(response(&prediction.farm), 10.0 / 0.95, 1e-12);
    assert_eq!(prediction.farm.kind, Kind::Exact);
}

#[test]
fn round_robin_over_two_has_the_closed_form_of_e2_m_1() {
    let figures = round_robin(&exponential(2, 0.5), &[Worker::FCFS; 2]).unwrap().farm;
    near(response(&figures), (1.0 + 5f64.sqrt()) / 2.0, 1e-12);
}

#[test]
fn round_robin_is_a_little_better_than_random() {
    let sizes = Sizes::reference();
    let figures = round_robin(&traffic(&sizes, 8, 0.8), &[Worker::FCFS; 8]).unwrap().farm;
    assert_eq!(figures.kind, Kind::Approximation);
    assert!((0.9..1.0).contains(&(wait(&figures) / wait(&random(&sizes, 8, 0.8).farm))));
}

#[test]
fn round_robin_under_ps_has_exact_means_for_exponential_sizes_and_no_slowdown() {
    let figures = round_robin(&exponential(2, 0.5), &farm(2, Discipline::Ps)).unwrap().farm;
    near(response(&figures), (1.0 + 5f64.sqrt()) / 2.0, 1e-12);
    assert_eq!((figures.kind, figures.slowdown), (Kind::Exact, None));
}

#[test]
fn the_distribution_of_wait_under_jsq_has_the_moments_of_its_chain() {
    for load in [0.01, 0.5, 0.99] {
        let figures = jsq(&exponential(2, load), &[Worker::FCFS; 2]).unwrap().farm;
        tail_has_its_moments(&figures, 1e-5);
    }
}

#[test]
fn jsq_on_a_large_farm_keeps_every_state_that_counts() {
    // From the whole chain, with no state left out.
    for (load, expected) in
        [(0.5, 1.6557466225e-86), (0.8, 1.1457657609e-12), (0.99, 0.14927744598)]
    {
        let figures = jsq(&exponential(1000, load), &[Worker::FCFS; 1000]).unwrap().farm;
        near(wait(&figures), expected, 1e-9);
    }
}

#[test]
fn jsq_on_two_workers_holds_the_same_jobs_under_fcfs_and_ps() {
    for discipline in [Discipline::Fcfs, Discipline::Ps] {
        let prediction = jsq(&exponential(2, 0.9), &farm(2, discipline)).unwrap();
        rounds_to(prediction.workers[0].jobs.unwrap(), "4.92742");
    }
}

#[test]
fn jsq_lies_between_a_central_queue_and_two_choices() {
    for (workers, load) in [(3, 0.5), (8, 0.8), (100, 0.95), (1000, 0.99), (1000, 0.01)] {
        let (traffic, farm) = (exponential(workers, load), farm(workers, Discipline::Fcfs));
        let shortest = wait(&jsq(&traffic, &farm).unwrap().farm);
        assert!(shortest >= wait(&central(&traffic, workers, 1.0, 0.0).farm), "{workers}");
        assert!(shortest < wait(&power_of_d(&traffic, &farm, 2).unwrap().farm), "{workers}");
    }
}

#[test]
fn jsq_has_no_formula_for_heavy_tails_under_fcfs() {
    let traffic = traffic(&Sizes::reference(), 8, 0.8);
    assert!(jsq(&traffic, &farm(8, Discipline::Fcfs)).is_none());
    assert!(jsq(&traffic, &farm(8, Discipline::Ps)).is_some());
}

#[test]
fn two_choices_have_their_published_response_and_tail() {
    for (load, expected) in [(0.5, "1.26569"), (0.9, "2.61406")] {
        let prediction = power_of_d(&exponential(100, load), &[Worker::FCFS; 100], 2).unwrap();
        rounds_to(response(&prediction.farm), expected);
        near(prediction.queue_tail[2], load.powi(7), 1e-12);
    }
}
