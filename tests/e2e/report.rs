//! `sizewise report`, and the run folder that every command leaves.

use std::fs;

use crate::harness::sizewise;

const SIMULATE: &str = "simulate --policy random --policy lwl --jobs 2000";

#[test]
fn a_saved_run_renders_again_just_as_it_did() {
    let first = sizewise(&format!("{SIMULATE} --out saved")).succeeds();
    let (page, json) = (first.read("saved/report.html"), first.read("saved/run.json"));
    fs::remove_file(first.path("saved/report.html")).unwrap();
    let again = first.then("report saved").succeeds();
    assert_eq!(again.stdout, first.stdout);
    assert!(again.read("saved/report.html") == page && again.read("saved/run.json") == json);
    assert_eq!(first.then("report saved --json").succeeds().stdout, json);
}

#[test]
fn a_run_folder_is_never_overwritten() {
    let first = sizewise(&format!("{SIMULATE} --out saved")).succeeds();
    let json = first.read("saved/run.json");
    first.then(&format!("{SIMULATE} --seed 9 --out saved")).refused("already exists");
    first.then("report saved saved/run.json --out saved").refused("already exists");
    assert_eq!(first.read("saved/run.json"), json);
}

#[test]
fn several_runs_are_compared_under_their_names() {
    let first = sizewise(&format!("{SIMULATE} --load 0.4 --out calm")).succeeds();
    first.then(&format!("{SIMULATE} --load 0.9 --out busy")).succeeds();
    let both = first.then("report calm busy --out both").succeeds();
    assert!(both.stdout.contains("lwl [calm] wins") && both.stdout.contains("differ in load"));
    let results = first.then("report both").json()["results"].take();
    let runs = results.as_array().unwrap().iter().map(|it| it["run"].as_str().unwrap());
    assert_eq!(Vec::from_iter(runs), ["calm", "calm", "busy", "busy"]);
}

#[test]
fn what_is_no_run_is_refused_and_leaves_no_folder() {
    let refused = sizewise("report nowhere").refused("nowhere");
    assert!(!refused.path("runs").exists());
    sizewise("report empty").file("empty/notes.txt", "").refused("holds no run.json");
    sizewise("report cut").file("cut/run.json", "{\"format\": 1,").refused("damaged");
}

#[test]
fn a_reader_that_has_left_is_no_error() {
    for command in [
        "trace jobs.csv",
        "simulate --trace jobs.csv --sweep workers=1,2",
        "simulate --trace jobs.csv --load 2 --json --out saved",
    ] {
        let command = sizewise(command).file("jobs.csv", "arrival,size\n0,1\n1,0\n2,1\n");
        assert_eq!(command.run_unread(), Some(0));
    }
}
