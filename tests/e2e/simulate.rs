//! `sizewise simulate`.

use crate::harness::sizewise;

#[test]
fn the_same_seed_gives_the_same_result_on_any_number_of_threads() {
    let results = |flags: &str| {
        let command = format!("simulate --jobs 2000 --policy jsq --policy express {flags}");
        sizewise(&command).json()["results"].clone()
    };
    assert_eq!(results("--threads 1"), results("--threads 3"));
    assert_ne!(results("--threads 1"), results("--seed 2"));
}

#[test]
fn every_policy_meets_the_same_jobs_in_every_replication() {
    let run = sizewise("simulate --jobs 2000 --workers 4 --policy lwl --policy central").json();
    let [lwl, central] = [0, 1].map(|at| &run["results"][at]["simulated"]["replications"]);
    let edge = |runs: &serde_json::Value, end| runs["wait"]["interval"][end].as_f64().unwrap();
    assert_eq!(lwl["count"], 10);
    assert!(edge(lwl, "low") < edge(lwl, "high"));
    assert!((edge(lwl, "high") - edge(central, "high")).abs() < 1e-6);
}

#[test]
fn it_warns_only_when_the_run_is_too_short_for_its_tail() {
    let warnings = |sizes: &str| {
        let command = format!("simulate --jobs 2000 --policy central --sizes {sizes}");
        sizewise(&command).json()["warnings"].to_string()
    };
    assert!(warnings("bounded-pareto:min=2,max=2000,alpha=1.1").contains("too short for its tail"));
    assert!(warnings("pareto:min=1,alpha=1.5").contains("infinite variance"));
    assert_eq!(warnings("uniform:min=1,max=2"), "[]");
}

#[test]
fn an_overloaded_farm_ends_at_the_queue_limit() {
    let finished = sizewise("simulate --load 2 --jobs 1e9 --max-queue 500 --policy central --json");
    let run = finished.run().exited(1).json();
    let simulated = &run["results"][0]["simulated"];
    assert!(simulated["stopped"].as_str().unwrap().contains("limit of 500 jobs"));
    assert_eq!(simulated["failed"], 500);
    assert!(run["warnings"].to_string().contains("unstable"));
}

#[test]
fn a_sweep_is_saved_with_the_jobs_of_each_point() {
    let finished =
        sizewise("simulate --jobs 300 --policy jsq --sweep workers=2,4 --out run").succeeds();
    assert_eq!(finished.read("run/sweep.csv").lines().count(), 3);
    assert!(finished.read("run/sweep.svg").contains("<svg"));
    let run: serde_json::Value = serde_json::from_str(&finished.read("run/run.json")).unwrap();
    let folder = run["results"][1]["folder"].as_str().unwrap();
    assert_eq!(finished.read(&format!("run/{folder}/jobs.csv")).lines().count(), 301);
}

#[test]
fn two_classes_get_figures_of_their_own() {
    let classes = "--short deterministic:size=1 --short-load 0.5 --long deterministic:size=10";
    let command = format!("simulate --workers 2 {classes} --long-load 0.5 --policy dedicated");
    let run = sizewise(&format!("{command} --jobs 20000")).json();
    // Each pool is an M/D/1 queue at load ½, which waits half a service time.
    for (class, wait) in [("short", 0.5), ("long", 5.0)] {
        let runs = &run["results"][0]["simulated"]["replications"]["classes"][class];
        assert!((runs["wait"]["mean"].as_f64().unwrap() / wait - 1.0).abs() < 0.1, "{runs}");
    }
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    for (flags, words) in [
        ("--workers 0", "--workers must be from 1 to 10000, not 0"),
        ("--load -1", "--load must be from"),
        ("--load nan", "not NaN"),
        ("--workers 3 --discipline fcfs,ps", "--discipline lists 2 values for 3 workers"),
        ("--speed 1,0", "--speed must be from"),
        ("--jobs 10 --warm-up 10", "leaves none of 10 jobs"),
        ("--policy sita:cutoffs=5", "8 workers take 7 cutoffs"),
        ("--policy jsq --policy jsq", "given twice"),
        ("--sweep dispatchers=2,3", "at dispatchers=3: 3 dispatchers do not divide 8 workers"),
        ("--short exponential:mean=1", "--long"),
        ("--round-trip 5", "such as 5ms"),
        ("--size-column bytes", "--trace"),
    ] {
        sizewise(&format!("simulate {flags}")).refused(words);
    }
}

#[test]
fn the_manual_lists_every_policy_as_the_catalog_does() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/policies.md");
    let manual = std::fs::read_to_string(path).unwrap();
    for entry in sizewise_policy::catalog() {
        let keys = entry.keys.replace('|', "\\|").replace(", ", "`, `");
        let keys = if keys.is_empty() { keys } else { format!("`{keys}` ") };
        let row = format!("| `{}` | {} | {keys}|", entry.name, entry.summary);
        assert!(manual.contains(&row), "docs/policies.md lacks the row\n{row}");
    }
}

#[test]
fn the_help_and_the_manual_list_every_family_of_sizes() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/simulating.md");
    let manual = std::fs::read_to_string(path).unwrap();
    let help = sizewise("simulate --help").succeeds().stdout;
    for (name, keys) in sizewise_workload::Sizes::families() {
        assert!(help.contains(&format!(" {name}:{keys}\n")), "the help lacks {name}");
        assert!(manual.contains(&format!("`{name}`")), "docs/simulating.md lacks {name}");
    }
}

#[test]
fn jobs_that_all_arrive_at_once_are_said_to_and_get_no_load() {
    let batch = |command: &str| sizewise(command).file("jobs.csv", "arrival,size\n0,1\n0,2\n");
    let run = batch("simulate --trace jobs.csv").json();
    assert_eq!(run["description"], "jobs.csv, all jobs at once, 8 FCFS workers");
    assert!(run["warnings"][0].as_str().unwrap().starts_with("All jobs arrive at once"));
    batch("simulate --trace jobs.csv --load 0.5").refused("with --poisson");
    batch("predict --trace jobs.csv").refused("give one with --load");
}

#[test]
fn it_ranks_by_wait_where_mean_slowdown_is_infinite() {
    let said = |flags: &str| {
        sizewise(&format!("{flags} --sizes exponential:mean=1 --jobs 500")).succeeds().stdout
    };
    assert!(said("simulate --policy jsq --policy random").contains("a simulated mean wait of"));
    for flags in ["--policy jsq --discipline ps", "--policy central-srpt"] {
        assert!(said(&format!("simulate {flags}")).contains("a simulated mean slowdown of"));
    }
    assert!(said("advise --policy jsq").contains("That is --goal mean-wait"));
    assert!(!said("advise --policy jsq --goal p99-slowdown").contains("never settles"));
}
