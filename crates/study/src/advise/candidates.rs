//! The policies that fit a farm.

use sizewise_policy::{Discipline, PolicySpec, catalog};
use sizewise_record::Metric;

use super::Question;
use crate::{Scenario, SettingsError};

/// Not `tags`, which needs no size to place a job, but learns its limits from declared ones.
const BLIND_TO_SIZE: [&str; 6] = ["random", "round-robin", "jsq", "power-of-d", "jiq", "central"];

pub(super) fn needs_sizes(policy: &PolicySpec) -> bool {
    !BLIND_TO_SIZE.contains(&policy.name())
}

/// Those that the user named, or else every one that can run here without being given cutoffs.
pub(super) fn policies(
    scenario: &Scenario,
    question: &Question,
) -> Result<Vec<PolicySpec>, SettingsError> {
    if !question.policies.is_empty() {
        question.policies.iter().try_for_each(|policy| scenario.check(policy))?;
        return Ok(question.policies.clone());
    }
    let workers = &scenario.farm.workers;
    let any_is = |discipline| workers.iter().any(|worker| worker.discipline == Some(discipline));
    let unequal = workers.windows(2).any(|pair| pair[0].speed != pair[1].speed);
    let specs = catalog().iter().filter_map(|entry| match entry.name {
        "opt-0" if !any_is(Discipline::Ps) => None,
        "imd" if !any_is(Discipline::Srpt) => None,
        "random" | "round-robin" if unequal => Some(format!("{}:weighted=true", entry.name)),
        "sita-opt" if question.goal.metric != Metric::Slowdown => Some("sita-opt:goal=wait".into()),
        name => Some(name.to_owned()),
    });
    let policies = specs.filter_map(|spec| spec.parse::<PolicySpec>().ok());
    Ok(policies.filter(|policy| question.preemptible || !policy.needs_protocol()).collect())
}
