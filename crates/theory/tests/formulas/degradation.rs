//! Doncel, Aalto and Ayesta's degradation factor: n dispatchers are n farms of K/n workers.

use sizewise_theory::cutoffs::{Goal, optimal};

use super::*;

fn factor(spec: &str, workers: usize, dispatchers: usize) -> f64 {
    let with = |workers| wait(&sita_e(&sizes(spec), workers, 0.5).farm);
    with(workers / dispatchers) / with(workers)
}

/// The paper's sizes, with both of two dual exponents.
fn duals(alpha: f64) -> [String; 2] {
    [alpha, 2.0 - alpha].map(|alpha| format!("bounded-pareto:min=9e-4,max=1e10,alpha={alpha}"))
}

#[test]
fn table_ii_is_reproduced() {
    for (alpha, published) in [
        (0.25, [89.0317, 755.68, 1.9033e3]),
        (0.5, [5263.6, 1.3158e5, 5.2631e5]),
        // The paper prints 4149.
        (0.75, [41490.5, 2.537e7, 4.0481e8]),
        (1.0, [2.0183, 1.4775e4, 1.2311e10]),
    ] {
        for spec in duals(alpha) {
            for (dispatchers, published) in [100, 500, 1000].into_iter().zip(published) {
                near(factor(&spec, 1000, dispatchers), published, 1e-3);
            }
        }
    }
}

#[test]
fn table_iii_is_reproduced() {
    for (alpha, published) in [
        (0.25, [333.74, 87.77, 8.6594]),
        (0.5, [2.2476e4, 4219.9, 18.7679]),
        (0.75, [3.3604e5, 1.3187e5, 133.8889]),
    ] {
        for sizes in duals(alpha).map(|spec| sizes(&spec)) {
            for (load, published) in [0.005, 0.5, 0.8].into_iter().zip(published) {
                let best = sita(&sizes, load, &optimal(&sizes, &[1.0; 2], load, Goal::Wait));
                near(wait(&random(&sizes, 1, load).farm) / wait(&best.farm), published, 1e-3);
            }
        }
    }
}

#[test]
fn uniform_sizes_degrade_little() {
    rounds_to(factor("uniform:min=0,max=1", 2, 2), "1.138");
    assert!((1.33..4.0 / 3.0).contains(&factor("uniform:min=0,max=1", 1000, 1000)));
}

#[test]
fn two_equally_loaded_sizes_have_a_closed_form() {
    for gamma in [0.5, 0.1, 1e-3] {
        let spec = format!("two-point:small={gamma},large=1,p={}", 1.0 / (1.0 + gamma));
        near(factor(&spec, 2, 2), (1.0 + gamma) * (1.0 + gamma) / (4.0 * gamma), 1e-9);
    }
}

#[test]
fn jobs_of_size_zero_go_to_the_first_worker() {
    rounds_to(factor("degenerate-hyperexponential:mean=1,p=0.01", 8, 8), "5.107");
}
