//! The policies that fit a farm.

use sizewise_policy::{Discipline, PolicySpec, catalog};
use sizewise_record::Metric;

use super::Question;
use crate::{Scenario, SettingsError};

/// The policies that need no sizes, from the one that stands up best to more load. `tags` needs
/// none to place a job, but learns its limits from declared ones.
const BLIND_TO_SIZE: [&str; 6] = ["central", "jsq", "jiq", "power-of-d", "round-robin", "random"];

pub(super) fn needs_sizes(policy: &PolicySpec) -> bool {
    !BLIND_TO_SIZE.contains(&policy.name())
}

/// Of policies that do equally well, the one for which this is least is advised.
pub(super) fn reluctance(policy: &PolicySpec) -> usize {
    BLIND_TO_SIZE.iter().take_while(|&&name| name != policy.name()).count()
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
