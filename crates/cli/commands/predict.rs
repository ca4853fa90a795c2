//! `sizewise predict`: the formulas alone.

use crate::exit::usage;
use crate::flags::output::OutputFlags;
use crate::flags::scenario::{Plan, ScenarioFlags, warn};

const EXAMPLES: &str = "\
Examples:
  The reference workload, with each worker's figures and the cutoffs:
    sizewise predict --policy sita-e --policy sita-opt:goal=wait
  An M/M/1 queue under SRPT:
    sizewise predict --policy random --workers 1 --sizes exponential:mean=1 --discipline srpt
  Cycle stealing:
    sizewise predict --workers 2 --policy cs-id --policy cs-cq \\
      --short exponential:mean=1 --short-load 0.9 --long exponential:mean=10 --long-load 0.5
  What more dispatchers cost, as a table, CSV, JSON and a chart:
    sizewise predict --policy sita-e --sweep dispatchers=1,2,4,8 --out degradation";

/// Give the steady state from queueing formulas, with no run
///
/// Each figure is marked exact, an approximation or a bound. Arrivals are Poisson; of a trace, only
/// the sizes and the mean rate are used.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    output: OutputFlags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut settings = args.scenario.settings()?;
    settings.poisson = settings.trace.is_some();
    let Plan { mut run, policies, cases } = args.scenario.plan("predict", &settings)?;
    let output = args.output.if_asked("predict").map_err(usage)?;
    let asked = !args.scenario.policies.given.is_empty();
    for case in &cases {
        for policy in &policies {
            let mut result = case.result(policy);
            match case.scenario.try_predict_among(policy, cases.iter().map(|it| &it.scenario)) {
                Ok(theory) => result.theory = Some(theory),
                Err(cause) => {
                    let advice = format!(
                        "No formula covers {policy} here ({cause}); try `sizewise simulate`."
                    );
                    warn(&mut run, asked.then_some(advice));
                }
            }
            run.results.push(result);
        }
    }
    output.publish(&run)
}
