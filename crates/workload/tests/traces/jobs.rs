//! Order, ties, and the figures of a trace.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{File, file};

fn table(rows: impl IntoIterator<Item = (f64, f64)>) -> File {
    let rows: String = rows.into_iter().map(|(at, size)| format!("{at:e},{size:e}\n")).collect();
    file(format!("arrival,size\n{rows}"))
}

/// Poisson arrivals 100 ms apart, with Pareto sizes from 2 ms and of index 1.5.
fn poisson(count: usize) -> Vec<(f64, f64)> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut now = 0.0;
    let mut job = || {
        now -= 100.0 * random.random::<f64>().ln();
        (now, 2.0 * random.random::<f64>().powf(-1.0 / 1.5))
    };
    (0..count).map(|_| job()).collect()
}

fn to_whole_seconds(jobs: &[(f64, f64)]) -> File {
    table(jobs.iter().map(|&(at, size)| ((at / 1e3).floor() * 1e3, size)))
}

#[test]
fn sorting_keeps_the_order_of_jobs_that_tie() {
    let file = table([(7.0, 3.0), (5.0, 9.0), (7.0, 1.0), (7.0, 2.0)]);
    assert_eq!(file.jobs(), [(0.0, 9.0), (2.0, 3.0), (2.0, 1.0), (2.0, 2.0)]);
    assert_eq!(file.read().profile().out_of_order, 1);
}

#[test]
fn coarse_timestamps_are_reported_with_both_ways_out() {
    let jobs = poisson(2000);
    assert_eq!(table(jobs.clone()).read().warnings(), [""; 0]);
    to_whole_seconds(&jobs).warns_of(&["too coarse", "step by 1 s", "--spread-ties", "--poisson"]);
    table([(5.0, 1.0), (5.0, 2.0)]).warns_of(&["same instant", "--poisson"]);
}

#[test]
fn ties_do_not_matter_when_jobs_last_far_longer_than_a_tick() {
    let rows: String = (0..100).map(|row| format!("{},3600\n", row / 2)).collect();
    assert_eq!(file(format!("arrival_s,size_s\n{rows}")).read().warnings(), [""; 0]);
}

#[test]
fn spreading_ties_gives_back_a_poisson_stream_in_the_same_order() {
    let coarse = to_whole_seconds(&poisson(20_000));
    let (before, spread) =
        (coarse.read(), coarse.with(|options| options.spread_ties = true).read());
    assert!(before.profile().arrivals.gap_scv.unwrap() > 8.0);
    assert!((spread.profile().arrivals.gap_scv.unwrap() - 1.0).abs() < 0.05);
    assert_eq!((spread.profile().arrivals.tied, spread.warnings().len()), (0.0, 0));
    for (before, after) in before.jobs().zip(spread.jobs()) {
        assert!(before.size == after.size && (before.arrival - after.arrival).abs() < 1e3);
    }
}

#[test]
fn a_stray_timestamp_is_pointed_out() {
    let rows = (0..20).map(|row| (if row == 7 { 0.0 } else { 1.7e9 + f64::from(row) }, 1.0));
    table(rows).warns_of(&["Unix time in seconds", "one pause", "after job 1 of 20"]);
}

#[test]
fn the_figures_of_a_small_trace_are_those_worked_by_hand() {
    let rows = (1..=200).rev().map(|size| (f64::from(200 - size) * 10.0, f64::from(size)));
    let profile = table(rows).with(|options| options.size_unit = Some(2.0)).read().profile();
    let size = profile.size;
    assert_eq!((profile.jobs, profile.span, profile.rate), (200, 1990.0, Some(100.0)));
    assert_eq!(
        (size.min, size.p50, size.p90, size.p99, size.max),
        (1.0, 100.0, 180.0, 198.0, 200.0)
    );
    assert_eq!((size.mean, size.tail_index, profile.arrivals.gap_scv), (100.5, None, Some(0.0)));
    assert!((size.scv - 3333.25 / 100.5 / 100.5).abs() < 1e-12);
    assert!((size.largest_1_percent_share - 399.0 / 20_100.0).abs() < 1e-12);
    assert!((profile.busy_workers.unwrap() - 20.1).abs() < 1e-12);
}

#[test]
fn the_fitted_figures_recover_those_of_the_source() {
    let jobs = poisson(40_000);
    let profile = table(jobs.clone()).read().profile();
    assert!((profile.size.tail_index.unwrap() - 1.5).abs() < 0.1, "{profile:?}");
    assert!((profile.arrivals.dispersion.unwrap() - 1.0).abs() < 0.25, "{profile:?}");
    let in_fours = table(jobs[..10_000].iter().flat_map(|&job| [job; 4])).read().profile();
    assert!((in_fours.arrivals.dispersion.unwrap() - 4.0).abs() < 1.0, "{in_fours:?}");
}

#[test]
fn a_single_job_has_sizes_but_no_rate() {
    let profile = table([(3.0, 4.0)]).read().profile();
    assert_eq!((profile.size.p999, profile.size.scv, profile.span), (4.0, 0.0, 0.0));
    assert_eq!((profile.rate, profile.arrivals.gap_scv), (None, None));
}
