//! Every family against its own samples, and the edges of the arithmetic.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

/// One of each family, with its mean and scv.
const EXAMPLES: [(&str, f64, f64); 15] = [
    ("bounded-pareto:min=1,max=4,alpha=2", 1.6, 0.155_245_300_933_242),
    ("pareto:min=3,alpha=4", 4.0, 0.125),
    ("exponential:mean=5", 5.0, 1.0),
    ("deterministic:size=2", 2.0, 0.0),
    ("uniform:min=0,max=6", 3.0, 1.0 / 3.0),
    ("erlang:stages=4,mean=2", 2.0, 0.25),
    ("two-point:small=1,large=11,p=0.9", 2.0, 2.25),
    ("weibull:shape=0.5,scale=1", 2.0, 5.0),
    ("lognormal:mean=3,scv=4", 3.0, 4.0),
    ("hyperexponential:mean=2,scv=9", 2.0, 9.0),
    ("hyperexponential:mean=2,scv=9,share=0.7", 2.0, 9.0),
    ("degenerate-hyperexponential:mean=1,p=0.25", 1.0, 7.0),
    ("coxian:mean=1,scv=8", 1.0, 8.0),
    ("coxian:mean=1,scv=0.6", 1.0, 0.6),
    ("empirical:sizes=0/1/4,weights=1/2/1", 1.5, 1.0),
];

fn parse(spec: &str) -> Sizes {
    spec.parse().unwrap()
}

fn examples() -> impl Iterator<Item = Sizes> {
    EXAMPLES.iter().map(|example| parse(example.0))
}

#[track_caller]
fn assert_near(got: f64, expected: f64, tolerance: f64, sizes: &Sizes) {
    assert!((got - expected).abs() <= tolerance, "{sizes}: got {got}, expected {expected}");
}

#[test]
fn every_family_has_its_mean_and_scv() {
    for (spec, mean, scv) in EXAMPLES {
        let sizes = parse(spec);
        assert_near(sizes.mean(), mean, 1e-12, &sizes);
        assert_near(sizes.scv(), scv, 1e-11, &sizes);
    }
    for (name, _) in Sizes::families() {
        assert!(EXAMPLES.iter().any(|example| example.0.starts_with(name)), "{name} is untested");
    }
}

#[test]
fn samples_have_the_partial_moments_of_their_family() {
    const DRAWS: u32 = 40_000;
    for sizes in examples() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let draws: Vec<f64> = (0..DRAWS).map(|_| sizes.sample(&mut rng)).collect();
        for (low, high) in [(0.3, 1.5), (1.5, 3.5), (3.5, 12.0)] {
            let inside = draws.iter().filter(|size| low < **size && **size <= high);
            let exact = |j| sizes.partial_moment(j, Cutoff::at(low), Cutoff::at(high));
            for j in -2..=3 {
                let mean = inside.clone().map(|size| size.powi(j)).sum::<f64>() / f64::from(DRAWS);
                let error = (exact(2 * j) / f64::from(DRAWS)).sqrt();
                assert_near(mean, exact(j), 4.5 * error, &sizes);
            }
        }
    }
}

#[test]
fn a_cutoff_has_just_its_share_below_it_even_on_a_repeated_size() {
    let mixed = Sizes::mixture([(parse("deterministic:size=1"), 3.0), (Sizes::reference(), 1.0)]);
    for sizes in examples().chain(mixed) {
        for share in [1e-6, 0.1, 0.5, 0.95] {
            let below = |j, cutoff| sizes.partial_moment(j, Cutoff::BOTTOM, cutoff);
            assert_near(below(0, sizes.job_cutoff(share)), share, 1e-9, &sizes);
            assert_near(below(1, sizes.work_cutoff(share)) / sizes.mean(), share, 1e-9, &sizes);
        }
    }
}

#[test]
fn moments_that_diverge_are_infinite() {
    assert_eq!(parse("pareto:min=1,alpha=2").scv(), f64::INFINITY);
    for spec in ["exponential:mean=1", "uniform:min=0,max=1", "coxian:mean=1,scv=8"] {
        assert_eq!(parse(spec).moment(-1), f64::INFINITY, "{spec}");
    }
    let erlang = parse("erlang:stages=2,mean=2");
    assert_near(erlang.moment(-1), 1.0, 1e-12, &erlang);
}

#[test]
fn a_mean_in_place_of_the_minimum_is_met_at_the_poles_too() {
    for alpha in ["0.5", "1", "1.000000000001", "2"] {
        let sizes = parse(&format!("bounded-pareto:mean=3000,max=1e20,alpha={alpha}"));
        assert_near(sizes.mean(), 3000.0, 1e-9, &sizes);
    }
}

#[test]
fn impossible_specs_are_refused_with_their_cause() {
    for (spec, cause) in [
        ("bounded-pareto:min=5,max=5,alpha=1", "min (5.0) must be below max (5.0)"),
        ("bounded-pareto:mean=9,max=5,alpha=1", "mean (9.0) must be below max"),
        ("bounded-pareto:mean=1,max=1e10,alpha=0.01", "no min gives so small a mean"),
        ("bounded-pareto:min=1,mean=2,max=5,alpha=1", "either min= or mean="),
        ("pareto:min=1,alpha=1", "the mean is infinite"),
        ("exponential:mean=0", "mean must be above 0"),
        ("exponential:maen=1", "maen"),
        ("erlang:stages=2.5,mean=1", "whole number"),
        ("two-point:small=0,large=1,p=1", "no job has a size above zero"),
        ("hyperexponential:mean=1,scv=0.5", "scv must be at least 1"),
        ("empirical:sizes=1/2,weights=1", "2 sizes have 1 weights"),
        ("normal:mean=1", "no such size distribution"),
    ] {
        let error = spec.parse::<Sizes>().unwrap_err().to_string();
        assert!(error.contains(cause), "{spec}: {error}");
    }
}

#[test]
fn every_distribution_survives_json() {
    let mixed = Sizes::mixture(examples().map(|sizes| (sizes, 0.3)));
    for sizes in examples().chain(mixed) {
        let json = serde_json::to_string(&sizes).unwrap();
        assert_eq!(serde_json::from_str::<Sizes>(&json).unwrap(), sizes);
    }
}

#[test]
fn condensing_a_trace_keeps_what_the_formulas_need() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let reference = Sizes::reference();
    let whole = Sizes::empirical((0..20_000).map(|_| reference.sample(&mut rng))).unwrap();
    let short = whole.condensed(256);
    assert!(short.points().unwrap().count() <= 256 && short.max() == whole.max());
    for (j, tolerance) in [(-1, 1e-3), (1, 1e-12), (2, 1e-3)] {
        assert_near(short.moment(j) / whole.moment(j), 1.0, tolerance, &short);
    }
}
