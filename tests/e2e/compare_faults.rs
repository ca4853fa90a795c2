//! `compare` when it, or a process of its farm, is stopped. The tests find its children in /proc.

#![cfg(target_os = "linux")]

use std::fs;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::harness::{Running, eventually, sizewise};

/// Starts a comparison of three workers, and waits until jobs have ended under its first policy.
/// Rows reach jobs.csv a buffer at a time.
fn under_way(flags: &str) -> (Running, Vec<Pid>) {
    let line = format!("compare --workers 3 --warm-up 0 --out run --json --policy random {flags}");
    let running = sizewise(&format!("{line} --replications 0")).spawn();
    let rows = running.folder().join("run/random/jobs.csv");
    eventually("the first rows", || fs::metadata(&rows).ok().filter(|file| file.len() > 0));
    let children = children_of(running.id());
    assert_eq!(children.len(), 4);
    (running, children)
}

/// A process's state and parent, while it exists.
fn status(process: Pid) -> Option<(String, u32)> {
    let stat = fs::read_to_string(format!("/proc/{}/stat", process.as_raw_pid())).ok()?;
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    Some((fields.next()?.to_owned(), fields.next()?.parse().ok()?))
}

fn children_of(parent: u32) -> Vec<Pid> {
    let names = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.file_name());
    let all = names.filter_map(|name| Pid::from_raw(name.to_str()?.parse().ok()?));
    all.filter(|&process| status(process).is_some_and(|status| status.1 == parent)).collect()
}

fn has_ended(process: &Pid) -> bool {
    status(*process).is_none_or(|status| status.0 == "Z")
}

const LONG_RUN: &str = "--sizes exponential:mean=1 --load 0.5 --jobs 200000";

#[test]
fn no_process_outlives_a_comparison_that_is_killed() {
    let (running, children) = under_way(LONG_RUN);
    running.signal(Signal::KILL);
    eventually("the farm to end", || children.iter().all(has_ended).then_some(()));
}

#[test]
fn ctrl_c_keeps_a_partial_result_beside_a_simulation_of_the_same_jobs() {
    let (running, children) = under_way(&format!("{LONG_RUN} --policy lwl"));
    running.signal(Signal::INT);
    let done = running.finish().exited(130);
    assert!(children.iter().all(has_ended));

    let run: Value = serde_json::from_str(&done.read("run/run.json")).unwrap();
    assert_eq!((&run["partial"], run["results"].as_array().unwrap().len()), (&true.into(), 1));
    let count = |part: &str, name: &str| run["results"][0][part][name].as_u64().unwrap();
    let sent = count("measured", "sent");
    assert!((1..200_000).contains(&sent));
    assert_eq!(sent, count("measured", "completed") + count("measured", "failed"));
    assert_eq!(sent, count("simulated", "sent"));
    assert!(done.read("run/report.html").contains("partial"));
}

#[test]
fn a_dead_worker_shows_as_failed_jobs_and_fails_the_run() {
    let (running, children) = under_way("--sizes deterministic:size=6 --load 1 --jobs 4000");
    let is_worker = |child: &&Pid| {
        let line = fs::read_to_string(format!("/proc/{}/cmdline", child.as_raw_pid())).unwrap();
        line.split('\0').nth(1) == Some("work")
    };
    let worker = *children.iter().find(is_worker).unwrap();
    // It is paused while hundreds more jobs end, so that it surely dies with some in hand.
    let written = || fs::metadata(running.folder().join("run/random/jobs.csv")).unwrap().len();
    kill_process(worker, Signal::STOP).unwrap();
    let before = written();
    eventually("more rows", || (written() > before).then_some(()));
    kill_process(worker, Signal::KILL).unwrap();
    let done = running.finish().exited(1);
    assert!(done.stderr.contains("ended during the run"), "{}", done.stderr);
    let measured = &done.json()["results"][0]["measured"];
    let count = |name: &str| measured[name].as_u64().unwrap();
    assert!(count("failed") > 0 && count("completed") + count("failed") == 4000, "{measured}");
}
