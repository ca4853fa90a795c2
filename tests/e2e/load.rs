//! `load` as a command. How it sends and times jobs is tested in its own crate.

use std::net::{SocketAddr, TcpListener};

use rustix::process::Signal;
use serde_json::Value;
use tokio::net::TcpSocket;

use crate::harness::{Server, eventually, sizewise};

const QUICK: &str = "--sizes exponential:mean=0.2 --rate 1000/s";

fn measured(run: &Value) -> &Value {
    &run["results"][0]["measured"]
}

#[test]
fn it_replays_a_trace_with_dates_and_times_each_job() {
    let worker = Server::start("work --speed 2");
    let trace = "arrival,size\n2024-05-01 10:00:00.000,8\n2024-05-01 10:00:00.050,8\n";
    let load = sizewise(&format!("load --url {} --trace jobs.csv", worker.address));
    let run = load.file("jobs.csv", trace).json();
    let mean = |metric: &str| measured(&run)[metric]["mean"].as_f64().unwrap();
    assert_eq!((&measured(&run)["completed"], &measured(&run)["span"]), (&2.into(), &50.0.into()));
    assert!((mean("response") - mean("wait") - 4.0).abs() < 1e-6);
    assert!(run["results"][0]["simulated"].is_null() && run["results"][0]["theory"].is_null());
}

#[test]
fn an_unreachable_server_shows_as_failed_jobs_and_no_figure() {
    // Bound, so that nobody else takes the port, but not listening.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(SocketAddr::from(([127, 0, 0, 1], 0))).unwrap();
    let load =
        format!("load --url {} {QUICK} --jobs 20 --timeout 5s", socket.local_addr().unwrap());
    let done = sizewise(&format!("{load} --out run")).run().exited(1);
    assert!(done.stdout.contains("20 of 20") && !done.stdout.contains("NaN"), "{}", done.stdout);
    let run: Value = serde_json::from_str(&done.read("run/run.json")).unwrap();
    assert_eq!((&measured(&run)["failed"], &measured(&run)["wait"]), (&20.into(), &Value::Null));
}

#[test]
fn ctrl_c_keeps_a_partial_result() {
    let worker = Server::start("work");
    let line = format!("load --url {} {QUICK} --jobs 1e6 --label a --out run", worker.address);
    let running = sizewise(&line).arg("--json").spawn();
    let rows = running.folder().join("run/a/jobs.csv");
    eventually("the first rows", || rows.metadata().ok().filter(|file| file.len() > 0));
    running.signal(Signal::INT);
    let done = running.finish().exited(130);
    let rows = done.read("run/a/jobs.csv").lines().count() - 1;
    assert_eq!(done.json()["partial"], true);
    assert_eq!(measured(&done.json())["sent"], rows);
}

#[test]
fn shards_start_together_send_each_job_once_and_merge_into_one_report() {
    let worker = Server::start("work");
    let barrier = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let shard = |index: u64, flags: &str| {
        let workload = format!("--url {} {QUICK} --jobs 101 --out run {flags}", worker.address);
        sizewise(&format!("load {workload} --shard {index}/2 --barrier {barrier}"))
    };
    let mut first = shard(0, "").spawn();
    first.until_it_says("Waiting");
    shard(1, "--seed 2").refused("another workload");
    let shards = [shard(1, "").succeeds(), first.finish().exited(0)];

    let files = shards.each_ref().map(|shard| shard.read("run/farm/jobs.csv"));
    let rows = files.iter().flat_map(|file| file.lines().skip(1));
    let mut ids: Vec<u64> =
        rows.map(|row| row.split(',').next().unwrap().parse().unwrap()).collect();
    ids.sort_unstable();
    assert!(ids.into_iter().eq(0..101));
    let merged = sizewise("report").arg(shards[0].path("run")).arg(shards[1].path("run")).json();
    assert_eq!((&measured(&merged)["completed"], &merged["partial"]), (&101.into(), &false.into()));
}

#[test]
fn bad_input_is_refused_before_anything_is_sent() {
    let worker = Server::start("work");
    for (flags, words) in [
        ("--url https://localhost", "only http"),
        ("--shard 2/2", "I from 0"),
        ("--header nonsense", "Name: value"),
        ("--rate 0/s", "above zero"),
        ("--speed 0", "--speed"),
        ("--timeout 0s", "--timeout"),
        ("--max-in-flight 0", "--max-in-flight"),
        ("--rate 1/h", "in real time"),
    ] {
        sizewise(&format!("load --url {} {flags}", worker.address)).refused(words);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn it_keeps_the_cores_awake_at_the_lowest_priority_when_asked() {
    const SCHED_IDLE: &str = "5";
    let worker = Server::start("work");
    let load = format!("load --url {} {QUICK} --jobs 1e5 --keep-awake", worker.address);
    let running = sizewise(&load).spawn();
    eventually("a thread that runs only when its core is idle", || {
        let mut threads = std::fs::read_dir(format!("/proc/{}/task", running.id())).ok()?;
        threads.find(|thread| {
            let figures = std::fs::read_to_string(thread.as_ref().unwrap().path().join("stat"));
            figures
                .is_ok_and(|it| it.contains("(awake)") && it.split(' ').nth(40) == Some(SCHED_IDLE))
        })
    })
    .unwrap();
    running.signal(Signal::INT);
    running.finish().exited(130);
}
