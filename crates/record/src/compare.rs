//! Joins several runs into one, so that they are compared by the same tables and charts.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use crate::{Error, PolicyResult, Run};

/// One run with the results of all `runs`, each of which comes with a name to tell it by.
pub fn side_by_side(runs: &[(String, Run)]) -> Result<Run, Error> {
    let Some((first_name, first)) = runs.first() else {
        return Err(Error::Merge("none was given".to_owned()));
    };
    if let Some((name, run)) = runs.iter().find(|(_, run)| run.swept() != first.swept()) {
        let [ours, theirs] = [first, run].map(|run| run.swept().unwrap_or("nothing"));
        return Err(Error::Merge(format!(
            "{first_name} sweeps {ours} and {name} sweeps {theirs}\n  report on each by itself"
        )));
    }
    let mut joined = Run::new("report", first.seed);
    let differs = |of: fn(&Run) -> Value| runs.iter().any(|(_, run)| of(run) != of(first));
    joined.description = first.description.clone();
    if differs(|run| run.description.as_str().into()) {
        let each = runs.iter().map(|(name, run)| format!("{name}: {}", run.description));
        joined.description = each.collect::<Vec<_>>().join("\n");
        let warning = "These runs differ in workload or farm, so a gap need not be the policy's.";
        joined.warnings.push(warning.to_owned());
    } else if differs(|run| run.seed.into()) {
        joined.warnings.push("These runs differ in seed, so a gap may be luck.".to_owned());
    }
    for name in BTreeSet::from_iter(runs.iter().flat_map(|(_, run)| run.settings.keys())) {
        joined.set(name, by_run(runs, |run| run.settings.get(name).cloned().unwrap_or_default()));
    }
    joined.set("seed", by_run(runs, |run| run.seed.into()));
    for (name, run) in runs {
        joined.partial |= run.partial;
        let partial = run.partial.then(|| "it is partial.".to_owned());
        let warnings = partial.iter().chain(&run.warnings);
        joined.warnings.extend(warnings.map(|warning| format!("{name}: {warning}")));
        let hosts = run.hosts.iter().cloned().map(|mut host| {
            host.name = format!("{} [{name}]", host.name);
            host
        });
        joined.hosts.extend(hosts);
        joined.results.extend(run.results.iter().map(|result| PolicyResult {
            run: Some(result.run.as_ref().map_or(name.clone(), |inner| format!("{name}/{inner}"))),
            folder: None,
            fewest_workers: None,
            ..result.clone()
        }));
    }
    Ok(joined)
}

/// The value that all runs share, or else each run's own under its name.
fn by_run(runs: &[(String, Run)], value: impl Fn(&Run) -> Value) -> Value {
    let each = Map::from_iter(runs.iter().map(|(name, run)| (name.clone(), value(run))));
    let shared = each.values().next().filter(|&first| each.values().all(|it| it == first));
    shared.cloned().unwrap_or(Value::Object(each))
}
