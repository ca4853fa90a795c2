//! `predict`, as a student or a capacity planner runs it.

use serde_json::Value;

use crate::harness::sizewise;

fn theory(arguments: &str) -> Value {
    sizewise(&format!("predict --json {arguments}")).succeeds().json()["results"][0]["theory"]
        .take()
}

#[track_caller]
fn assert_near(got: &Value, expected: f64, tolerance: f64) {
    let near = got.as_f64().is_some_and(|got| (got / expected - 1.0).abs() < tolerance);
    assert!(near, "got {got}, expected {expected}");
}

#[test]
fn the_reference_workload_is_predicted_for_the_farm_and_each_worker() {
    let theory = theory("--policy sita-e");
    assert_eq!(theory["kind"], "exact");
    assert_near(&theory["wait"]["mean"], 23.4198, 1e-5);
    assert_near(&theory["slowdown"]["sd"], 2.5896, 1e-4);
    assert_near(&theory["queue_length"]["mean"], 1.66482, 1e-5);
    assert_near(&theory["cutoffs"][6], 619.144, 1e-5);
    assert_near(&theory["workers"][7]["load"], 0.8, 1e-9);
    assert!(theory["wait"]["p50"].as_f64().unwrap() < theory["wait"]["p99"].as_f64().unwrap());
    assert!(theory["tails"]["wait"].as_array().unwrap().len() > 20);
}

#[test]
fn the_table_marks_each_policy_and_says_why_one_has_no_formula() {
    let printed = sizewise("predict --policy random --policy lwl --policy jsq").succeeds();
    let text = printed.stdout + &printed.stderr;
    for words in ["445.669", "exact", "31.8685", "approximation", "No formula covers jsq"] {
        assert!(text.contains(words), "no {words:?} in {text}");
    }
}

#[test]
fn unstable_and_infinite_cases_say_so() {
    assert_eq!(theory("--policy random --load 1")["stable"], false);
    let heavy = "--policy random --sizes pareto:min=1,alpha=1.5";
    assert_eq!(theory(heavy)["wait"]["infinite"][0], "mean");
    assert!(sizewise(&format!("predict {heavy}")).succeeds().stdout.contains("infinite"));
}

#[test]
fn a_trace_gives_its_sizes() {
    let run = sizewise("predict --policy random --trace jobs.csv --workers 1 --load 0.5")
        .file("jobs.csv", "arrival,size\n0,1\n1,1\n2,4\n");
    assert_near(&run.json()["results"][0]["theory"]["wait"]["mean"], 1.5, 1e-9);
}

#[test]
fn each_class_has_a_mark_of_its_own() {
    let classes = "--short exponential:mean=1 --short-load 0.9 --long exponential:mean=10";
    let theory = theory(&format!("--policy cs-id --workers 2 {classes} --long-load 0.5"));
    let (short, long) = (&theory["classes"]["short"], &theory["classes"]["long"]);
    assert!(short["kind"] == "approximation" && long["kind"] == "exact");
    assert_near(&long["response"]["mean"], 20.4737, 1e-5);
}

#[test]
fn a_sweep_of_dispatchers_saves_the_degradation_factor() {
    let arguments = "--policy sita-e --workers 2 --sizes uniform:min=0,max=1";
    let done =
        sizewise(&format!("predict {arguments} --sweep dispatchers=1,2 --out run")).succeeds();
    let run: Value = serde_json::from_str(&done.read("run/run.json")).unwrap();
    assert_eq!(run["results"][0]["theory"]["degradation"], 1.0);
    assert_near(&run["results"][1]["theory"]["degradation"], 1.138, 1e-3);
    assert!(done.read("run/sweep.csv").contains("1.138"));
    assert!(done.read("run/sweep.svg").contains("<svg"));
}

#[test]
fn impossible_parameters_are_refused_with_their_cause() {
    for (arguments, cause) in [
        ("--sizes bounded-pareto:min=9,max=2,alpha=1", "must be below max"),
        ("--sizes bounded-pareto:mean=1,max=1e10,alpha=0.01", "no min gives so small a mean"),
        ("--workers 3 --policy sita:cutoffs=100/10", "cutoffs must rise"),
        ("--policy sita:cutoffs=10", "8 workers take 7 cutoffs"),
        ("--dispatchers 3", "do not divide"),
        ("--sweep dispatchers=2,3", "do not divide"),
    ] {
        sizewise(&format!("predict {arguments}")).refused(cause);
    }
}
