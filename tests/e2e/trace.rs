//! `trace`, and the flags that every command reads a trace with.

use serde_json::json;

use crate::harness::{Invocation, sizewise};

/// A command in a folder that has the sample traces where the docs find them.
pub(crate) fn with_samples(arguments: &str) -> Invocation {
    let samples = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/traces"));
    samples.unwrap().map(Result::unwrap).fold(sizewise(arguments), |command, sample| {
        let name = format!("examples/traces/{}", sample.file_name().display());
        command.file(&name, std::fs::read(sample.path()).unwrap())
    })
}

#[test]
fn json_gives_sizes_in_the_traces_own_unit_and_the_span_in_milliseconds() {
    let jobs = "Jobs\r\nWhen;Tokens\r\n31.01.2024 10:00:02;1,5\r\n31.01.2024 10:00:00;4,5\r\n\
                31.01.2024 10:00:01;-\r\n";
    let command = "trace jobs.csv --arrival-column when --size-column tokens --size-unit 0.25ms";
    let finished = sizewise(command).file("jobs.csv", jobs).arg("--json").succeeds();
    let read = finished.json();
    assert_eq!(json!([read["jobs"], read["skipped"], read["span"]]), json!([2, 1, 2000.0]));
    let size = ["mean", "scv", "min", "max"].map(|figure| read["size"][figure].as_f64().unwrap());
    assert_eq!((size, read["size_unit"].as_f64()), ([3.0, 0.25, 1.5, 4.5], Some(0.25)));
    assert!(finished.stderr.contains("skipped 1 of 3 rows: 1 where the size is missing (line 5)"));
}

#[test]
fn every_sample_is_read_whole() {
    for (sample, line) in [
        ("requests.csv", "jobs          3,000"),
        ("nginx.log --spread-ties", "ties          0% of jobs"),
        ("sacct.txt --size-column Timelimit", "True work, from Elapsed, in units of 1 s"),
        ("gateway.jsonl --size-column completion_tokens --size-unit 20ms", "in units of 20 ms"),
    ] {
        let shown = with_samples(&format!("trace examples/traces/{sample}")).succeeds().stdout;
        assert!(shown.contains(line), "{shown}");
    }
}

#[test]
fn every_flag_that_an_error_names_settles_it() {
    for (jobs, flag, value) in [
        ("arrival,size\n0,1\n1,oops\n", "--skip-bad-rows", ""),
        ("arrival,size\n01/02/2024,1\n02/02/2024,1\n", "--date-order", "mdy"),
        ("arrival;size\n0;1.234\n", "--decimal", "comma"),
        ("arrival,size\n2024-01-31 10:00Z,1\n2024-01-31 12:00,1\n", "--time-zone", "Europe/Paris"),
        ("arrival,size\n10:30,1\n", "--arrival-unit", "1m"),
        ("arrival,size\n0,05:30\n", "--size-unit", "s"),
        ("arrival,bytes\n0,1\n", "--size-column", "bytes"),
    ] {
        let refused = sizewise("trace jobs.csv").file("jobs.csv", jobs).refused(flag);
        refused.then(&format!("trace jobs.csv {flag} {value}")).succeeds();
    }
}

#[test]
fn a_bad_file_or_unit_is_bad_usage() {
    sizewise("trace none.csv").refused("none.csv: there is no such file");
    sizewise("trace .").refused("folder");
    sizewise("trace none.csv --size-unit 0ms").refused("above zero");
    with_samples("trace examples/traces/requests.csv --trace-format swf").refused("line 1");
}
