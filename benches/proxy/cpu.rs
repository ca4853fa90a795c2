//! What a request costs the proxy, with `wrk` as the client and workers that answer at once.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::Score;
use crate::peers::{Kind, Proxy, Workers};
use crate::process::{command, output};

/// The proxy has one core to itself. `wrk` and the workers share the other.
const PROXY_CORE: Option<usize> = Some(0);
const OTHER_CORE: Option<usize> = Some(1);
const WORKERS: usize = 8;
const ROUNDS: usize = 11;
const SECONDS: u32 = 1;
const SMALL_JOB: &str = r#"wrk.method = "POST"; wrk.headers["Job-Size"] = "0.001""#;
/// Reading this takes the dispatcher far longer than it takes `wrk` to send or nginx to drop.
const JSON_JOB: &str = r#"wrk.method = "POST"
wrk.body = '{"prompt":[' .. string.rep("12345,", 30000) .. '1],"max_tokens":1}'"#;

pub(crate) fn per_request(score: &mut Score) -> Result<()> {
    println!(
        "CPU time per request in µs (and requests a second): median of {ROUNDS} rounds in turn"
    );
    let script = script(SMALL_JOB)?;
    for (name, workers) in [
        ("nginx", Workers::nginx(WORKERS, OTHER_CORE)?),
        ("sizewise work", Workers::sizewise(WORKERS, "", OTHER_CORE)?),
    ] {
        let start = |kind| Proxy::start(kind, &workers.ports, PROXY_CORE);
        let proxies = [
            ("express", start(Kind::Sizewise(""))?),
            ("jsq", start(Kind::Sizewise("--policy jsq"))?),
            ("HAProxy", start(Kind::HaproxyLeastconn)?),
            ("nginx", start(Kind::NginxLeastConn)?),
            ("priority", start(Kind::HaproxyPriority)?),
        ];
        let costs = in_turn(&proxies, script.path(), OTHER_CORE)?;
        let ratio = costs[0].micros / costs[2].micros;
        let figure = format!("before {name} workers, express takes {ratio:.2} of HAProxy's time");
        score.judge(&figure, "at most 1", ratio <= 1.0);
    }
    Ok(())
}

pub(crate) fn more_cores(score: &mut Score) -> Result<()> {
    println!("The same with a size in a JSON body of 180 kB, and no process held to a core");
    let (script, workers) = (script(JSON_JOB)?, Workers::nginx(WORKERS, None)?);
    let start = |flags| Proxy::start(Kind::Sizewise(flags), &workers.ports, None);
    let proxies = [
        ("one thread", start("--size-from json:max_tokens --threads 1")?),
        ("all cores", start("--size-from json:max_tokens")?),
    ];
    let [one, all] = in_turn(&proxies, script.path(), None)?;
    let gain = all.rate / one.rate;
    score.judge(&format!("all cores serve {gain:.2} times as many"), "over 1.2", gain > 1.2);
    Ok(())
}

#[derive(Clone, Copy)]
struct Cost {
    micros: f64,
    rate: f64,
}

/// Loads each proxy in turn, round after round, and prints and gives its medians.
fn in_turn<const N: usize>(
    proxies: &[(&str, Proxy); N],
    script: &Path,
    core: Option<usize>,
) -> Result<[Cost; N]> {
    let mut rounds = [const { Vec::new() }; N];
    for _ in 0..ROUNDS {
        for ((_, proxy), costs) in proxies.iter().zip(&mut rounds) {
            costs.push(load(proxy, script, core)?);
        }
    }
    let medians = rounds.map(|costs| Cost {
        micros: median(costs.iter().map(|cost| cost.micros)),
        rate: median(costs.iter().map(|cost| cost.rate)),
    });
    for ((name, _), Cost { micros, rate }) in proxies.iter().zip(medians) {
        println!("  {name:<12}{micros:>7.1}  ({rate:.0})");
    }
    Ok(medians)
}

fn load(proxy: &Proxy, script: &Path, core: Option<usize>) -> Result<Cost> {
    let flags = format!("-t1 -c64 -d{SECONDS}s http://{}/jobs -s", proxy.port.address);
    let before = proxy.process.cpu_time()?;
    let report = output(command("wrk", core).args(flags.split(' ')).arg(script))?;
    let spent = proxy.process.cpu_time()?.saturating_sub(before);
    ensure!(
        !report.contains("Non-2xx") && !report.contains("errors"),
        "requests failed:\n{report}"
    );
    let counted = report.lines().find_map(|line| line.trim().split_once(" requests in"));
    let requests: f64 = counted.context("wrk counted no requests")?.0.parse()?;
    let rate = report.lines().find_map(|line| line.strip_prefix("Requests/sec:"));
    let rate = rate.context("wrk gave no rate")?.trim().parse()?;
    Ok(Cost { micros: spent.as_secs_f64() * 1e6 / requests, rate })
}

fn script(text: &str) -> Result<tempfile::NamedTempFile> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, text)?;
    Ok(file)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
