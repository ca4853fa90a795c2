//! The policies that fit a farm.

use sizewise_policy::PolicySpec;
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
    let for_the_goal = |policy: PolicySpec| match (policy.name(), question.goal.metric) {
        ("sita-opt", Metric::Wait | Metric::Response) => {
            "sita-opt:goal=wait".parse().unwrap_or(policy)
        }
        _ => policy,
    };
    let fitting = PolicySpec::fitting(&scenario.farm.workers, question.preemptible);
    Ok(fitting.into_iter().map(for_the_goal).collect())
}
