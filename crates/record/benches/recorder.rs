//! What recording a job costs: `cargo bench -p sizewise-record`.

use std::hint::black_box;
use std::time::Instant;

use sizewise_record::{JobRecord, Recorder};
use sizewise_workload::Job;

const TARGET_NS: f64 = 40.0;
/// Too many for the branch predictor to learn, and few enough to stay in cache, as a simulator's do.
const DISTINCT: u64 = 1 << 14;
const ROUNDS: u32 = 300;

/// Heavy-tailed jobs on 8 workers, of which `waiting` is the share that wait.
fn records(waiting: f64) -> Vec<JobRecord> {
    let mut state = 1u64;
    let mut uniform = move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((state >> 11) + 1) as f64 / (1u64 << 53) as f64
    };
    let record = |id| {
        let size = (2.0 * uniform().powf(-1.0 / 1.1)).min(2000.0);
        let wait = if uniform() < waiting { -50.0 * uniform().ln() } else { 0.0 };
        let worker = Some((uniform() * 8.0) as u32 % 8);
        JobRecord::completed(Job::new(id, id as f64, size), worker, size, size + wait)
    };
    (0..DISTINCT).map(record).collect()
}

fn nanoseconds(mut recorder: Recorder, records: &[JobRecord]) -> f64 {
    let rounds = (0..ROUNDS).map(|_| {
        let start = Instant::now();
        records.iter().for_each(|record| recorder.record(black_box(record)));
        start.elapsed().as_secs_f64() * 1e9 / records.len() as f64
    });
    let mut rounds: Vec<f64> = rounds.collect();
    black_box(recorder.summary());
    rounds.sort_by(f64::total_cmp);
    rounds[rounds.len() / 2]
}

fn main() {
    println!("median ns a job, target under {TARGET_NS}");
    for waiting in [0.5, 1.0] {
        let records = records(waiting);
        let recorder = || Recorder::new().with_largest_from(120.0);
        for (name, recorder) in
            [("in detail", recorder()), ("overall", recorder().without_detail())]
        {
            let cost = nanoseconds(recorder, &records);
            let verdict = if cost < TARGET_NS { "pass" } else { "miss" };
            println!("{:3.0}% wait, {name:9} {cost:5.1}  {verdict}", waiting * 100.0);
        }
    }
}
