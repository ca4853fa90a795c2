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

/// Asserts that `got` rounds to the digits of `printed`.
#[track_caller]
fn rounds_to(got: f64, printed: &str) {
    let mantissa = printed.split('e').next().unwrap().replace('.', "");
    let decimals = mantissa.trim_start_matches('0').len() - 1;
    let expected: f64 = printed.parse().unwrap();
    assert_eq!(format!("{got:.decimals$e}"), format!("{expected:.decimals$e}"), "got {got}");
}
