use std::sync::Arc;

use sizewise_policy::Discipline;
use sizewise_workload::trace::Source;
use sizewise_workload::{Trace, TraceOptions};

use super::*;

fn drawn(workers: usize) -> Settings {
    Settings { workers: Some(workers), jobs: Some(3000), ..Settings::default() }
}

fn traced(rows: &str) -> Settings {
    let text = format!("arrival,size\n{rows}");
    let trace = Trace::read(Source::bytes("jobs.csv", &text), &TraceOptions::default()).unwrap();
    Settings { trace: Some(Arc::new(trace)), ..Settings::default() }
}

fn question(goal: &str, target: Option<f64>, policies: &[&str]) -> Question {
    let policies = policies.iter().map(|policy| policy.parse().unwrap()).collect();
    Question { goal: goal.parse().unwrap(), target, policies, ..Question::default() }
}

fn names(settings: &Settings, question: &Question) -> Vec<String> {
    let policies = candidates::policies(&settings.scenario().unwrap(), question).unwrap();
    policies.iter().map(PolicySpec::to_string).collect()
}

fn notes(answer: &Answer) -> String {
    answer.run.advice.as_ref().unwrap().notes.join("\n")
}

#[test]
fn only_policies_that_fit_the_workers_are_tried() {
    let has = |names: &[String], wanted: &str| names.iter().any(|name| name == wanted);
    let plain = names(&drawn(4), &Question::default());
    assert!(
        ["random", "lwl", "sita-e", "cs-cq", "card", "express"].iter().all(|it| has(&plain, it))
    );
    assert!(!["tags", "central-srpt", "opt-0", "imd", "sita"].iter().any(|it| has(&plain, it)));

    let able = Settings { disciplines: vec![Discipline::Ps], speeds: vec![1.0, 2.0], ..drawn(2) };
    let able = names(&able, &Question { preemptible: true, ..Question::default() });
    assert!(
        ["tags", "central-srpt", "opt-0", "random:weighted=true"].iter().all(|it| has(&able, it))
    );
}

#[test]
fn the_policies_said_to_need_no_sizes_do_as_well_with_wrong_ones() {
    let wrong = Settings { size_error: 2.0, ..drawn(4) };
    let [right, wrong] = [drawn(4), wrong].map(|settings| settings.scenario().unwrap());
    let all = Question { preemptible: true, ..Question::default() };
    for policy in candidates::policies(&right, &all).unwrap() {
        let wait = |scenario| simulate(scenario, &policy).wait.unwrap().mean;
        let unmoved = (wait(&right) / wait(&wrong) - 1.0).abs() < 1e-9;
        assert_eq!(unmoved, !candidates::needs_sizes(&policy), "{policy}");
    }
}

#[test]
fn the_goal_decides_the_winner() {
    // Oldest first, these wait 0, 9, 16 and 0. Smallest first, they wait 0, 11, 8 and 0.
    let settings = Settings { workers: Some(1), ..traced("0,10\n1,8\n2,2\n1000,1\n") };
    let winner =
        |goal| advise(&settings, &question(goal, None, &["central", "central-sjf"])).unwrap();
    let by_wait = winner("mean-wait");
    assert_eq!(
        (by_wait.policy.name(), by_wait.simulated.wait.unwrap().mean),
        ("central-sjf", 4.75)
    );
    // Here the large job is passed by two: it waits 13, where in order none waits over 11.
    let settings = Settings { workers: Some(1), ..traced("0,10\n1,3\n2,2\n11,2\n1000,1\n") };
    let by_max =
        advise(&settings, &question("max-wait", None, &["central-sjf", "central"])).unwrap();
    assert_eq!((by_max.policy.name(), by_max.simulated.wait.unwrap().max), ("central", 11.0));
}

#[test]
fn results_are_in_order_of_the_goal() {
    for goal in ["slowdown", "p99-wait"] {
        let question = question(goal, None, &[]);
        let answer = advise(&drawn(4), &question).unwrap();
        let figure = |result: &PolicyResult| question.goal.of(result.simulated.as_ref().unwrap());
        assert!(answer.run.results.iter().map(|it| figure(it).unwrap() as f32).is_sorted());
        assert_eq!(answer.run.results[0].policy, answer.policy.to_string());
    }
}

#[test]
fn a_tie_goes_to_the_policy_that_needs_no_sizes() {
    let answer = advise(&drawn(4), &question("wait", None, &["lwl", "central"])).unwrap();
    assert_eq!((answer.policy.name(), answer.needs_sizes), ("central", false));
    let none_waits = advise(&traced("0,1\n1000,1\n"), &Question::default()).unwrap();
    assert_eq!(none_waits.policy.name(), "central");
}

#[test]
fn policies_learn_as_they_would_in_a_dispatcher() {
    let answer = advise(&drawn(4), &question("wait", None, &["sita-e"])).unwrap();
    let wait = |policy: &str| answer.scenario.simulate(&policy.parse().unwrap()).wait;
    assert_eq!(answer.simulated.wait, wait("sita-e:learn=true"));
    assert_ne!(answer.simulated.wait, wait("sita-e"));
}

#[test]
fn five_jobs_at_once_need_five_workers_for_none_to_wait() {
    let settings = traced("0,10\n1,10\n2,10\n3,10\n4,10\n1000,10\n");
    let answer = advise(&settings, &question("max-wait", Some(1.0), &["central"])).unwrap();
    assert_eq!(answer.run.results[0].fewest_workers, Some(5));
    assert_eq!(answer.run.settings["workers"], 5);
    assert!(notes(&answer).contains("To keep max wait under 1 ms, central needs 5 workers."));
}

#[test]
fn a_batch_that_has_no_rate_can_still_be_sized() {
    let batch = traced(&"0,10\n".repeat(6));
    let answer = advise(&batch, &question("max-response", Some(25.0), &["central"])).unwrap();
    assert_eq!(answer.run.results[0].fewest_workers, Some(3));
}

#[test]
fn the_fewest_workers_meet_the_target_and_one_fewer_do_not() {
    for (goal, target) in [("p99-slowdown", 5.0), ("mean-wait", 15.0)] {
        let question = question(goal, Some(target), &["random", "jsq", "sita-e", "express"]);
        let answer = advise(&drawn(4), &question).unwrap();
        assert_eq!(answer.run.settings["workers"], 4);
        for result in &answer.run.results {
            let figure = |workers: u64| {
                let scenario = sizing::resized(&answer.scenario, workers as usize);
                question.goal.of(&simulate(&scenario, &result.policy.parse().unwrap())).unwrap()
            };
            let fewest = result.fewest_workers.unwrap();
            assert!(fewest >= answer.scenario.farm.workers.len() as u64);
            assert!(figure(fewest) < target, "{} at {fewest}", result.policy);
            // Three workers would be overloaded.
            assert!(fewest == 4 || figure(fewest - 1) >= target, "{} at {fewest}", result.policy);
        }
    }
}

#[test]
fn the_search_finds_any_threshold_in_few_steps() {
    let farms: Vec<usize> = (3..=1000).collect();
    for threshold in 0..=1001 {
        let steps = std::cell::Cell::new(0);
        let found = sizing::first(&farms, |workers| {
            steps.set(steps.get() + 1);
            workers >= threshold
        });
        assert_eq!(found, Some(threshold.max(3)).filter(|&it| it <= 1000));
        assert!(steps.get() <= 32);
    }
    assert_eq!(sizing::first(&[], |_| true), None);
}

#[test]
fn a_target_out_of_reach_is_said_to_be_so() {
    let question = Question { most_workers: Some(6), ..question("response", Some(1.0), &["lwl"]) };
    let answer = advise(&drawn(4), &question).unwrap();
    assert_eq!(
        (answer.run.results[0].fewest_workers, answer.scenario.farm.workers.len()),
        (None, 4)
    );
    assert!(
        notes(&answer).contains("No policy keeps mean response under 1 ms with up to 6 workers")
    );
}

#[test]
fn a_target_needs_workers_that_are_alike() {
    let unequal = Settings { speeds: vec![1.0, 2.0], ..drawn(2) };
    let error = advise(&unequal, &question("wait", Some(1.0), &[])).err().unwrap();
    assert!(error.to_string().contains("must be alike"));
}

#[test]
fn a_farm_that_is_idle_or_overloaded_gets_a_word_on_what_to_change() {
    let advice = |rows| notes(&advise(&traced(rows), &Question::default()).unwrap());
    assert!(advice("0,1\n1000,1\n").contains("0.002 workers busy, which is very little for 8"));
    assert!(advice("0,1000\n100,1000\n").contains("20 workers busy, which is too much for 8"));
}
