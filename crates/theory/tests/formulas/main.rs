//! The formulas against reference values, known special cases and their own limits.
//!
//! Reference values were computed from the definitions at 60 digits, or from exact Markov chains.
#![allow(clippy::unwrap_used)]

mod choosing;
mod cutoffs;
mod degradation;
mod extremes;
mod one_worker;
mod size_intervals;
mod stealing;

use sizewise_theory::{Discipline, Figures, Prediction, Traffic, Worker};
use sizewise_workload::{Cutoff, Sizes};

fn sizes(spec: &str) -> Sizes {
    spec.parse().unwrap()
}

fn farm(workers: usize, discipline: Discipline) -> Vec<Worker> {
    vec![Worker::new(1.0, discipline); workers]
}

fn traffic(sizes: &Sizes, workers: usize, load: f64) -> Traffic {
    Traffic::offering(sizes, load * workers as f64)
}

fn random(sizes: &Sizes, workers: usize, load: f64) -> Prediction {
    sizewise_theory::random(&traffic(sizes, workers, load), &vec![Worker::FCFS; workers], false)
}

fn sita(sizes: &Sizes, load: f64, cutoffs: &[Cutoff]) -> Prediction {
    let workers = cutoffs.len() + 1;
    sizewise_theory::sita(&traffic(sizes, workers, load), &vec![Worker::FCFS; workers], cutoffs)
}

fn equal_load(sizes: &Sizes, workers: usize) -> Vec<Cutoff> {
    sizewise_theory::cutoffs::equal_load(sizes, &vec![1.0; workers])
}

fn sita_e(sizes: &Sizes, workers: usize, load: f64) -> Prediction {
    sita(sizes, load, &equal_load(sizes, workers))
}

fn wait(figures: &Figures) -> f64 {
    figures.wait.unwrap().mean
}

fn slowdown(figures: &Figures) -> f64 {
    figures.slowdown.unwrap().mean
}

fn response(figures: &Figures) -> f64 {
    figures.response.unwrap().mean
}

/// Asserts a relative difference of at most `tolerance`.
#[track_caller]
fn near(got: f64, expected: f64, tolerance: f64) {
    let close = got == expected || (got / expected - 1.0).abs() <= tolerance;
    assert!(close, "got {got}, expected {expected} within {tolerance}");
}

/// Asserts that the tail of wait integrates to its mean and its mean square, which are worked out
/// apart from it.
#[track_caller]
fn tail_has_its_moments(figures: &Figures, tolerance: f64) {
    let (waits, moments) = (figures.waits.as_ref().unwrap(), figures.wait.unwrap());
    let step = 2.0 * waits.quantile(1.0 - 1e-4 * waits.tail(0.0)) / 5000.0;
    let times = (0..5000).map(|n| (f64::from(n) + 0.5) * step);
    let parts: Vec<_> = times.map(|time| (time, waits.tail(time) * step)).collect();
    near(parts.iter().map(|(_, area)| area).sum(), moments.mean, tolerance);
    let square = parts.iter().map(|(time, area)| 2.0 * time * area).sum();
    near(square, moments.square.unwrap(), tolerance);
}

/// Asserts that `got` rounds to the digits of `printed`.
#[track_caller]
fn rounds_to(got: f64, printed: &str) {
    let mantissa = printed.split('e').next().unwrap().replace('.', "");
    let decimals = mantissa.trim_start_matches('0').len() - 1;
    let expected: f64 = printed.parse().unwrap();
    assert_eq!(format!("{got:.decimals$e}"), format!("{expected:.decimals$e}"), "got {got}");
}
