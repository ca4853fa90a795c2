//! What a decision costs under each policy: `cargo bench --bench decisions`.
//!
//! A decision is all that a scheduler does for one event, an arrival or a reply, with its ledger
//! and its learning. The events of a run are recorded first and then replayed against the clock, so
//! that no workers and no random draws are in the time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

use sizewise_policy::{
    Action, Discipline, JobId, PolicySpec, Request, Scheduler, Server, Setup, Stop, Task, TaskId,
    WorkerSetup, catalog,
};
use sizewise_workload::{Millis, Sizes, Workload};

const TIMED_EVENTS: usize = 60_000;
const ROUNDS: usize = 3;
const LOAD: f64 = 0.8;

#[derive(Clone, Copy)]
enum Event {
    Arrive(f64),
    Finish(JobId),
    Stopped(JobId, Stop),
}

#[derive(Clone, Copy)]
struct Shape {
    workers: usize,
    /// If above zero, this many jobs are kept waiting, in place of Poisson arrivals.
    queued: usize,
}

fn scheduler(policy: &PolicySpec, shape: Shape) -> Scheduler {
    let mut setup = Setup::default();
    (setup.sizes, setup.load) = (Some(Sizes::reference()), Some(LOAD));
    let mut scheduler = Scheduler::new(policy.build(&setup), 0);
    (0..shape.workers).for_each(|_| _ = scheduler.add_worker(0.0, WorkerSetup::default()));
    scheduler
}

fn apply(scheduler: &mut Scheduler, now: Millis, event: Event) -> Option<JobId> {
    match event {
        Event::Arrive(size) => return Some(scheduler.arrive(now, Request::new(size))),
        Event::Finish(job) => scheduler.finish(now, job),
        Event::Stopped(job, stop) => _ = scheduler.stopped(now, job, stop),
    }
    None
}

/// The events of a run at FCFS workers. The last `TIMED_EVENTS` are in the steady state.
fn record(policy: &PolicySpec, shape: Shape) -> Vec<(Millis, Event)> {
    let rate = LOAD * shape.workers as f64 / Sizes::reference().mean();
    let mut jobs = Workload::poisson(Sizes::reference(), rate, u64::MAX).jobs().peekable();
    let mut scheduler = scheduler(policy, shape);
    let mut servers = vec![Server::<JobId>::new(Discipline::Fcfs, 1.0); shape.workers];
    let mut ends = BinaryHeap::<Reverse<(u64, usize)>>::new();
    let mut known: Vec<(f64, Option<TaskId>)> = Vec::new();
    let (mut events, mut stopped, mut now, mut in_farm) = (Vec::new(), Vec::new(), 0.0, 0);
    while events.len() < shape.queued + shape.workers + 2 * TIMED_EVENTS {
        let arrival = match jobs.peek() {
            Some(job) if shape.queued == 0 => job.arrival,
            _ if in_farm < shape.queued + shape.workers => now,
            _ => Millis::INFINITY,
        };
        let end = ends.peek().map(|&Reverse((at, worker))| (Millis::from_bits(at), worker));
        let event = if let Some(event) = stopped.pop() {
            event
        } else if let Some((at, worker)) = end.filter(|&(at, _)| at <= arrival) {
            ends.pop();
            let Some(ended) = servers[worker].poll(at) else { continue };
            ends.extend(servers[worker].deadline().map(|at| Reverse((at.to_bits(), worker))));
            (now, in_farm) = (at, in_farm - usize::from(ended.finished));
            let job = ended.payload;
            if ended.finished { Event::Finish(job) } else { Event::Stopped(job, Stop::Killed) }
        } else {
            (now, in_farm) = (arrival, in_farm + 1);
            Event::Arrive(jobs.next().map_or(0.0, |job| job.size))
        };
        events.push((now, event));
        if let (Some(job), Event::Arrive(size)) = (apply(&mut scheduler, now, event), event) {
            known.resize(known.len().max(job.index() + 1), (0.0, None));
            known[job.index()].0 = size;
        }
        while let Some(action) = scheduler.poll() {
            let (Action::Start { job, worker, .. } | Action::Preempt { job, worker }) = action;
            let (server, (size, stay)) = (&mut servers[worker.index()], &mut known[job.index()]);
            if let Action::Start { done, limit, .. } = action {
                let mut task = Task::new(*size);
                (task.done, task.limit) = (done, limit);
                *stay = Some(server.admit(now, task, job));
                ends.extend(server.deadline().map(|at| Reverse((at.to_bits(), worker.index()))));
            } else if let Some(ended) = stay.and_then(|task| server.remove(now, task)) {
                stopped.push(Event::Stopped(job, Stop::Preempted { done: ended.done }));
            }
        }
    }
    events
}

/// Nanoseconds an event, at best of a few rounds.
fn time(policy: &PolicySpec, shape: Shape) -> f64 {
    let events = record(policy, shape);
    let (warm_up, timed) = events.split_at(events.len() - TIMED_EVENTS);
    let replay = |scheduler: &mut Scheduler, events: &[(Millis, Event)]| {
        for &(now, event) in events {
            apply(scheduler, now, event);
            while black_box(scheduler.poll()).is_some() {}
            black_box(scheduler.deadline());
        }
    };
    let round = |_| {
        let mut scheduler = scheduler(policy, shape);
        replay(&mut scheduler, warm_up);
        let start = Instant::now();
        replay(&mut scheduler, timed);
        start.elapsed().as_nanos() as f64 / TIMED_EVENTS as f64
    };
    (0..ROUNDS).map(round).fold(f64::INFINITY, f64::min)
}

fn main() -> anyhow::Result<ExitCode> {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    let names = catalog().iter().map(|entry| entry.name);
    println!(
        "{:14}{:>12}{:>32}{:>8}",
        "ns a decision", "8 workers", "1000 workers, 100000 queued", "ratio"
    );
    let mut missed = false;
    for name in names.filter(|name| wanted.is_empty() || wanted.iter().any(|it| it == name)) {
        let at = |workers, queued| -> anyhow::Result<f64> {
            let cutoffs =
                sizewise_theory::cutoffs::equal_load(&Sizes::reference(), &vec![1.0; workers]);
            let cutoffs: Vec<_> = cutoffs.iter().map(|cutoff| cutoff.size.to_string()).collect();
            let keys = if name == "sita" {
                format!(":cutoffs={}", cutoffs.join("/"))
            } else {
                String::new()
            };
            Ok(time(&format!("{name}{keys}").parse()?, Shape { workers, queued }))
        };
        // It looks at every job, so a smaller farm has to do.
        let (small, large) =
            (at(8, 0)?, if name == "opt-0" { at(100, 1000)? } else { at(1000, 100_000)? });
        let verdict = match name {
            "opt-0" => "at 100 workers, 1000 queued",
            _ if small < 1000.0 && large <= 10.0 * small => "pass",
            _ => "MISS",
        };
        missed |= verdict == "MISS";
        println!("{name:14}{small:12.0}{large:32.0}{:8.1}  {verdict}", large / small);
    }
    println!("Targets: under 1000 ns at 8 workers, and a ratio of at most 10.");
    Ok(ExitCode::from(u8::from(missed)))
}
