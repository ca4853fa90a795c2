//! The recorder, the run folder and the joining of runs, through the public API.

// Helpers outside `#[test]` functions may panic too.
#![allow(clippy::unwrap_used)]

use std::fs;
use std::path::Path;

use hdrhistogram::serialization::Deserializer;
use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};
use serde_json::Value;
use sizewise_record::*;
use sizewise_workload::{Class, Job};

/// Jobs of every band from 1 to 1,000 on 4 workers, a third of which never wait.
fn jobs(count: u64) -> impl Iterator<Item = JobRecord> {
    (0..count).map(|id| {
        let mut job = Job::new(id, id as f64 * 100.0, (id * 37 % 1000 + 1) as f64);
        job.class = Some(if job.size < 100.0 { Class::Short } else { Class::Long });
        let wait = if id % 3 == 0 { 0.0 } else { 1.001f64.powi((id * 7919 % 9000) as i32) / 8.0 };
        JobRecord::completed(job, Some((id % 4) as u32), job.size, job.size + wait)
    })
}

fn recorded(mut recorder: Recorder, jobs: impl IntoIterator<Item = JobRecord>) -> Recorder {
    jobs.into_iter().for_each(|job| recorder.record(&job));
    recorder
}

fn assert_near(value: f64, wanted: f64, share: f64) {
    assert!((value - wanted).abs() <= share * wanted.abs(), "{value} is not near {wanted}");
}

/// Saves a run of `load` that sent every `count`th job.
fn save_shard(path: &Path, index: u64, count: u64, seed: u64) -> (RunFolder, Run) {
    let recorder = recorded(Recorder::new(), jobs(3000).filter(|it| it.job.id % count == index));
    let folder = RunFolder::create(Some(path), "load").unwrap();
    let files = folder.policy("express").unwrap();
    files.save_histograms(Source::Measured, &recorder).unwrap();
    let mut result = PolicyResult::new("express");
    result.measured = Some(recorder.summary().into());
    result.folder = Some(files.name().to_owned());
    let mut run = Run::new("load", seed);
    run.shard = Some(Shard { index, count });
    run.results.push(result);
    folder.save(&run).unwrap();
    RunFolder::open(path).unwrap()
}

#[test]
fn means_are_exact_and_percentiles_are_within_half_a_percent_of_sorting() {
    let summary = recorded(Recorder::new(), jobs(20_000)).summary();
    type Pick = fn(JobRecord) -> f64;
    let picks: [Pick; 3] = [|it| it.wait(), |it| it.slowdown().unwrap(), |it| it.response];
    for (metric, pick) in Metric::ALL.into_iter().zip(picks) {
        let mut values: Vec<f64> = jobs(20_000).map(pick).collect();
        values.sort_by(f64::total_cmp);
        let stats = summary.of(metric).unwrap();
        let mean = values.iter().sum::<f64>() / 2e4;
        assert_near(stats.mean, mean, 1e-12);
        let variance = values.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2e4;
        assert_near(stats.sd, variance.sqrt(), 1e-9);
        assert_eq!((stats.min, stats.max), (values[0], values[19_999]));
        let found = [stats.p50, stats.p90, stats.p99, stats.p999];
        for (value, rank) in found.into_iter().zip([10_000, 18_000, 19_800, 19_980]) {
            assert_near(value, values[rank - 1], 0.005);
        }
        for &(value, share) in summary.tails.of(metric) {
            let from = |edge: f64| values.iter().filter(|&&it| it >= edge).count() as f64 / 2e4;
            assert!(from(value * 1.01) <= share * 1.001 && share <= from(value * 0.99) * 1.001);
        }
    }
}

#[test]
fn workers_bands_and_classes_each_share_out_all_the_jobs() {
    let summary = recorded(Recorder::new().with_largest_from(991.0), jobs(4000)).summary();
    assert_eq!(Vec::from_iter(summary.workers.iter().map(|it| it.figures.counted)), [1000; 4]);
    assert_eq!(summary.bands.iter().map(|it| it.figures.counted).sum::<u64>(), 4000);
    assert_eq!(summary.bands[3].figures.counted, 4 * 8);
    assert_eq!((summary.bands[3].from, summary.bands[3].mean_size), (8.0, 11.5));
    assert_near(summary.bands.iter().map(|it| it.work_share).sum(), 1.0, 1e-12);
    assert_eq!(summary.classes.map(|it| (it.short.counted, it.long.counted)), Some((396, 3604)));
    assert_eq!(summary.largest.unwrap().figures.counted, 40);
    let load: f64 = summary.workers.iter().map(|it| it.load.unwrap()).sum();
    assert_near(load, 500.5 * 4000.0 / 399_900.0, 1e-12);
}

#[test]
fn the_warm_up_and_failed_jobs_are_counted_but_are_in_no_figure() {
    let job = |id| Job::new(id, id as f64, 1.0);
    let jobs = [
        JobRecord::completed(job(0), None, 1.0, 1000.0),
        JobRecord::completed(job(1), None, 1.0, 3.0).with_wasted(3.0),
        JobRecord::failed(job(2), None, Outcome::TimedOut, 5000.0),
    ];
    let summary = recorded(Recorder::new().with_warm_up(1), jobs).summary();
    assert_eq!((summary.sent, summary.completed, summary.failed, summary.counted), (3, 2, 1, 1));
    assert_eq!((summary.wait.unwrap().max, summary.wasted_share), (2.0, 0.75));
    assert_eq!(summary.failures["timed-out"], 1);
    assert_eq!(recorded(Recorder::new(), [jobs[2]]).summary().wait, None);
}

#[test]
fn any_figures_at_all_give_a_run_that_saves_and_reads_back_the_same() {
    let odd = [0.0, -0.0, -1.0, 5e-324, 1.0, 1e13, 1e300, f64::INFINITY, f64::NAN];
    let pairs = odd.into_iter().flat_map(|a| odd.map(|b| (a, b)));
    let jobs =
        pairs.map(|(a, b)| JobRecord::completed(Job::new(0, b, a), Some(70), a, b).with_wasted(a));
    let recorder = recorded(Recorder::new(), jobs);
    let mut run = Run::new("load", u64::MAX);
    run.results.push(PolicyResult::new("odd"));
    run.results[0].measured = Some(recorder.summary().into());
    assert_eq!(Run::from_json(&run.to_json()).unwrap(), run);

    let home = tempfile::tempdir().unwrap();
    let folder = RunFolder::create(Some(home.path()), "load").unwrap();
    folder.policy("odd").unwrap().save_histograms(Source::Measured, &recorder).unwrap();
    assert_eq!(folder.recorder("odd", Source::Measured).unwrap().summary(), recorder.summary());
}

#[test]
fn a_figure_that_json_cannot_hold_is_unknown_and_not_zero() {
    let text = r#"{"format": 1, "later": true, "results": [{"policy": "p", "theory": null,
        "simulated": {"cutoffs": [2, null], "wait": {"mean": 3, "sd": null},
                      "tails": {"wait": [[1, 0.5], [null, 0.1]]}}}]}"#;
    let simulated = Run::from_json(text).unwrap().results.remove(0).simulated.unwrap();
    let wait = simulated.wait.unwrap();
    assert!(wait.mean == 3.0 && wait.sd.is_nan() && wait.p99.is_nan());
    assert_eq!((&simulated.cutoffs, &simulated.tails.wait), (&vec![2.0], &vec![(1.0, 0.5)]));
}

#[test]
fn what_is_not_a_readable_run_is_refused_with_its_cause() {
    let home = tempfile::tempdir().unwrap();
    let open = |bytes: &[u8]| {
        fs::write(home.path().join("run.json"), bytes).unwrap();
        RunFolder::open(home.path()).map(|it| it.1.seed).map_err(|error| error.to_string())
    };
    assert!(RunFolder::open(home.path()).unwrap_err().to_string().contains("holds no run.json"));
    assert!(open(b"{\"format\": 1, \"res").unwrap_err().contains("damaged"));
    let mistyped = open(br#"{"format": 1, "results": [{"policy": 3}]}"#).unwrap_err();
    assert!(mistyped.contains("results[0].policy"), "{mistyped}");
    assert!(open(b"[1]").unwrap_err().contains("not a run"));
    assert!(open(b"{\"format\": 2, \"results\": []}").unwrap_err().contains("upgrade"));
    assert!(open(b"{\"caf\xe9\": 1}").unwrap_err().contains("UTF-8"));
    let run = "\u{feff}{\"format\": 1, \"seed\": 7, \"results\": []}";
    assert_eq!(open(run.as_bytes()), Ok(7));
    assert_eq!(open(&Vec::from_iter(run.encode_utf16().flat_map(u16::to_le_bytes))), Ok(7));
}

#[test]
fn a_folder_that_holds_anything_or_is_claimed_is_refused() {
    let home = tempfile::tempdir().unwrap();
    let create = || RunFolder::create(Some(home.path()), "load");
    let first = create().unwrap();
    assert!(matches!(create(), Err(Error::InUse(_))));
    first.save(&Run::new("load", 1)).unwrap();
    drop(first);
    assert!(matches!(create(), Err(Error::Exists(_))));
}

#[test]
fn a_policys_folder_stays_inside_the_run_and_is_never_shared() {
    let home = tempfile::tempdir().unwrap();
    let folder = RunFolder::create(Some(home.path()), "load").unwrap();
    let labels = ["../up", "run.json", "sita:cutoffs=1.5/9", "", "lwl", "lwl"];
    let names = labels.map(|label| folder.policy(label).unwrap().name().to_owned());
    assert_eq!(names, ["up", "run_json", "sita_cutoffs_1.5_9", "policy", "lwl", "lwl-2"]);
    let outside = folder.recorder("../lwl", Source::Measured).unwrap_err();
    assert!(outside.to_string().contains("outside the run"));
}

#[test]
fn jobs_csv_keeps_a_workers_name_as_text_and_gives_a_failed_job_no_wait() {
    let home = tempfile::tempdir().unwrap();
    let folder = RunFolder::create(Some(home.path()), "load").unwrap();
    let mut writer = folder.policy("lwl").unwrap().jobs().unwrap();
    let names = ["=a,\"b\"".to_owned()];
    writer.write(&JobRecord::completed(Job::new(0, 0.5, 2.0), Some(0), 2.0, 3.0), &names);
    writer.write(&JobRecord::failed(Job::new(1, 1.5, 2.0), None, Outcome::Broken, 9.0), &names);
    writer.finish().unwrap();
    let wanted = "id,arrival,size,worker,wait,response,outcome\n\
                  0,0.5,2.0,\"'=a,\"\"b\"\"\",1.0,3.0,completed\n1,1.5,2.0,,,9.0,broken\n";
    assert_eq!(fs::read_to_string(home.path().join("lwl/jobs.csv")).unwrap(), wanted);
}

#[test]
fn the_hlog_holds_the_same_distribution_as_the_summary() {
    let home = tempfile::tempdir().unwrap();
    let (_, run) = save_shard(home.path(), 0, 1, 1);
    let wait = run.results[0].measured.as_ref().unwrap().wait.unwrap();
    let log = fs::read(home.path().join("express/measured-wait.hlog")).unwrap();
    let Some(Ok(LogEntry::Interval(entry))) = IntervalLogIterator::new(&log).last() else {
        unreachable!("the log ends in no histogram")
    };
    let bytes =
        base64::Engine::decode(&base64::prelude::BASE64_STANDARD, entry.encoded_histogram());
    let histogram = Deserializer::new().deserialize::<u64, _>(&mut &bytes.unwrap()[..]).unwrap();
    assert_eq!((histogram.len(), histogram.count_at(0)), (3000, 1000));
    assert_near(histogram.value_at_quantile(0.99) as f64 / 1e6, wait.p99, 0.005);
}

#[test]
fn merged_shards_give_the_figures_of_one_generator_that_sent_every_job() {
    let home = tempfile::tempdir().unwrap();
    let shards =
        [0, 1, 2].map(|index| save_shard(&home.path().join(index.to_string()), index, 3, 1));
    let (run, _) = merge_shards(&shards).unwrap();
    let merged = run.results[0].measured.as_ref().unwrap();
    let whole = recorded(Recorder::new(), jobs(3000)).summary();
    assert_eq!((run.partial, merged.sent, &merged.tails), (false, 3000, &whole.tails));
    assert_near(merged.wait.unwrap().mean, whole.wait.unwrap().mean, 1e-12);
    assert_near(merged.workers[2].load.unwrap(), whole.workers[2].load.unwrap(), 1e-12);

    let (short, _) = merge_shards(&shards[..2]).unwrap();
    assert!(short.partial && short.warnings[0].contains("2 of 3 shards"));
    let refusal = |other| merge_shards(&[shards[0].clone(), other]).unwrap_err().to_string();
    assert!(refusal(shards[0].clone()).contains("twice"));
    assert!(refusal(save_shard(&home.path().join("other"), 1, 3, 2)).contains("another seed"));
    for flag in ["jobs", "warm-up", "size-error", "size-unit"] {
        let mut other = shards[1].clone();
        other.1.set(flag, 7);
        assert!(refusal(other).contains(&format!("another --{flag}")));
    }
}

#[test]
fn runs_side_by_side_keep_their_names_and_show_where_they_differ() {
    let named = |name: &str, load: f64| {
        let mut run = Run::new("simulate", 1);
        run.description = format!("load {load}");
        run.set("load", load);
        run.set("workers", 8);
        run.results.push(PolicyResult::new("lwl"));
        (name.to_owned(), run)
    };
    let joined = side_by_side(&[named("a", 0.5), named("b", 0.8)]).unwrap();
    assert_eq!(Vec::from_iter(joined.results.iter().flat_map(|it| &it.run)), ["a", "b"]);
    assert_eq!(joined.settings["load"], serde_json::json!({"a": 0.5, "b": 0.8}));
    assert_eq!(joined.settings["workers"], 8);
    assert!(joined.warnings[0].contains("differ in load,"));
    assert!(side_by_side(&[named("a", 0.5), named("b", 0.5)]).unwrap().warnings.is_empty());
}

/// Whether `now` has every field of `saved`, with the same value.
fn keeps(now: &Value, saved: &Value) -> bool {
    match (now, saved) {
        (Value::Object(now), Value::Object(saved)) => {
            saved.iter().all(|(name, saved)| now.get(name).is_some_and(|now| keeps(now, saved)))
        }
        (Value::Array(now), Value::Array(saved)) => {
            now.len() == saved.len() && now.iter().zip(saved).all(|(now, saved)| keeps(now, saved))
        }
        _ => now == saved,
    }
}

/// `format-1` was saved by a real `compare`. Never make it again: users have folders like it.
#[test]
fn a_run_folder_of_format_1_opens_with_nothing_lost() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1");
    let (folder, run) = RunFolder::open(&path).unwrap();
    let saved = serde_json::from_slice(&fs::read(path.join("run.json")).unwrap()).unwrap();
    assert!(keeps(&serde_json::from_str(&run.to_json()).unwrap(), &saved));

    let measured = run.results[0].measured.clone().unwrap();
    assert_eq!((measured.completed, measured.wait.unwrap().p90), (60, 258.5));
    let (merged, _) = merge_shards(&[(folder, run)]).unwrap();
    assert_eq!(merged.results[0].measured.as_ref().unwrap().summary, measured.summary);
}
