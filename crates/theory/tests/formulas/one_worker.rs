//! M/G/1 under each discipline, and the distribution of its wait.

use sizewise_theory::{Kind, central_srpt};

use super::*;

fn alone(spec: &str, load: f64, discipline: Discipline) -> Figures {
    sizewise_theory::random(&traffic(&sizes(spec), 1, load), &farm(1, discipline), false).farm
}

#[test]
fn m_m_1_has_its_textbook_figures() {
    let figures = alone("exponential:mean=2", 0.9, Discipline::Fcfs);
    near(response(&figures), 20.0, 1e-12);
    near(figures.response.unwrap().sd().unwrap(), 20.0, 1e-12);
    near(figures.queue.unwrap().mean, 8.1, 1e-12);
    near(figures.queue.unwrap().sd().unwrap(), 0.9 * (1.0f64 + 0.9 - 0.81).sqrt() / 0.1, 1e-12);
    assert_eq!(slowdown(&figures), f64::INFINITY);
    near(figures.waits.unwrap().quantile(0.99), 20.0 * 90f64.ln(), 1e-7);
}

#[test]
fn inversion_gives_an_exponential_tail_when_it_should() {
    // Jobs of no size change nobody's wait, but hide the closed form.
    let figures = alone("degenerate-hyperexponential:mean=1,p=0.5", 0.8, Discipline::Fcfs);
    let waits = figures.waits.unwrap();
    for time in [1e-3, 0.5, 10.0, 50.0, 90.0] {
        near(waits.tail(time), 0.8 * (-time / 10.0).exp(), 1e-4);
    }
    assert_eq!(waits.quantile(0.1), 0.0);
}

#[test]
fn inversion_matches_erlangs_formula_for_m_d_1_even_at_its_corners() {
    for load in [0.3, 0.9] {
        let waits = alone("deterministic:size=1", load, Discipline::Fcfs).waits.unwrap();
        for time in [0.25, 0.99, 1.0, 1.01, 1.5, 2.0, 3.0, 6.5] {
            let term = |k: i32| {
                let x = load * (f64::from(k) - time);
                x.powi(k) / (1..=k).map(f64::from).product::<f64>() * (-x).exp()
            };
            let exact = 1.0 - (1.0 - load) * (0..=time as i32).map(term).sum::<f64>();
            let error = waits.tail(time) - exact;
            assert!(error.abs() < 1e-5, "off by {error} at {time}, load {load}");
        }
    }
}

#[test]
fn the_tail_integrates_to_the_mean_wait() {
    for prediction in [random(&Sizes::reference(), 8, 0.8), sita_e(&Sizes::reference(), 8, 0.8)] {
        let waits = prediction.farm.waits.as_ref().unwrap();
        let times = (-200..220).map(|step| (f64::from(step) * 0.05).exp());
        let area: f64 = times.map(|time| waits.tail(time) * time * 0.05).sum();
        near(area, wait(&prediction.farm), 1e-3);
        assert!(waits.curve(50).is_sorted_by(|a, b| a.0 < b.0 && a.1 >= b.1));
    }
}

#[test]
fn ps_has_the_known_variance_for_exponential_and_equal_sizes() {
    let load: f64 = 0.7;
    let variance = |spec| alone(spec, load, Discipline::Ps).response.unwrap().sd().unwrap().powi(2);
    near(variance("exponential:mean=1"), (2.0 + load) / (2.0 - load) / 0.09, 1e-5);
    let equal = 2.0 / 0.09 - 2.0 * (load.exp() - 1.0 - load) / (load * load * 0.3) - 1.0 / 0.09;
    near(variance("deterministic:size=1"), equal, 1e-5);
    near(slowdown(&alone("exponential:mean=1", load, Discipline::Ps)), 0.7 / 0.3, 1e-9);
}

#[test]
fn srpt_and_psjf_match_their_integrals() {
    let reference = "bounded-pareto:min=2,max=2000,alpha=1.1";
    for (spec, load, srpt, psjf) in
        [("exponential:mean=1", 0.9, 3.552125, 4.051773), (reference, 0.8, 23.017886, 24.894924)]
    {
        near(response(&alone(spec, load, Discipline::Srpt)), srpt, 2e-6);
        near(response(&alone(spec, load, Discipline::Psjf)), psjf, 2e-6);
    }
}

#[test]
fn a_narrow_interval_fares_as_its_sizes_do_alone() {
    let (whole, cutoffs) = (sizes("bounded-pareto:min=1,max=100,alpha=1.1"), [10.0, 13.0]);
    let work = whole.partial_moment(1, Cutoff::at(cutoffs[0]), Cutoff::at(cutoffs[1]));
    for (discipline, load) in [(Discipline::Srpt, 0.8), (Discipline::Psjf, 0.999)] {
        let (traffic, workers) = (Traffic::new(&whole, load / work), farm(3, discipline));
        let sliced = sizewise_theory::sita(&traffic, &workers, &cutoffs.map(Cutoff::at));
        let own = alone("bounded-pareto:min=10,max=13,alpha=1.1", load, discipline).wait.unwrap();
        let got = sliced.workers[1].figures.wait.unwrap();
        near(got.mean, own.mean, 1e-5);
        near(got.sd().unwrap(), own.sd().unwrap(), 1e-5);
    }
}

#[test]
fn equal_sizes_are_served_in_order_under_srpt_and_psjf() {
    let fcfs = alone("deterministic:size=3", 0.8, Discipline::Fcfs).wait.unwrap();
    for discipline in [Discipline::Srpt, Discipline::Psjf] {
        let wait = alone("deterministic:size=3", 0.8, discipline).wait.unwrap();
        near(wait.mean, fcfs.mean, 1e-12);
        near(wait.sd().unwrap(), fcfs.sd().unwrap(), 1e-12);
    }
}

#[test]
fn infinite_variance_makes_only_fcfs_wait_for_ever() {
    let heavy = "pareto:min=1,alpha=1.5";
    let fcfs = alone(heavy, 0.5, Discipline::Fcfs);
    assert!(fcfs.stable && wait(&fcfs).is_infinite());
    assert!(fcfs.waits.unwrap().quantile(0.99).is_finite());
    let [ps, srpt] = [Discipline::Ps, Discipline::Srpt].map(|it| alone(heavy, 0.5, it));
    near(wait(&ps), 3.0, 1e-9);
    assert!(wait(&srpt) < wait(&ps) && srpt.wait.unwrap().sd() == Some(f64::INFINITY));
}

#[test]
fn the_srpt_bound_is_one_worker_of_the_pooled_speed() {
    let bound = central_srpt(&traffic(&sizes("exponential:mean=1"), 4, 0.9), &[1.0; 4]).farm;
    assert_eq!(bound.kind, Kind::Bound);
    let slow = alone("exponential:mean=1", 0.9, Discipline::Srpt);
    near(response(&bound), response(&slow) / 4.0, 1e-9);
}
