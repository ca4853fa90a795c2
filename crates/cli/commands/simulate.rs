//! `sizewise simulate`: the simulator alone.

use anyhow::bail;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use sizewise_policy::PolicySpec;
use sizewise_record::{PolicyFolder, PolicyResult, Source};
use sizewise_study::FarmSetup;

use crate::exit::usage;
use crate::flags::output::OutputFlags;
use crate::flags::scenario::{Case, Plan, ScenarioFlags, warn};
use crate::flags::values;

const EXAMPLES: &str = "\
Examples:
  sizewise simulate
  sizewise simulate --policy central-sjf --policy express --workers 4 --jobs 1e6
  sizewise simulate --sweep alpha=1.1:1.9:0.2 --out alpha-sweep
  sizewise simulate --policy random --discipline srpt --size-error 1

A run is 200000 jobs unless --jobs says otherwise.";

/// Simulate policies on an ideal farm, with confidence intervals
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Independent runs, for the confidence intervals; the first is on --seed itself [default: 10,
    /// or 1 for a trace with its own arrivals]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    replications: Option<u64>,
    /// The threads to use; the result does not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Stop a run when this many jobs are in the farm at once; each takes about 300 bytes
    #[arg(long, value_name = "N", value_parser = values::count)]
    #[arg(default_value_t = FarmSetup::MAX_QUEUE as u64)]
    max_queue: u64,
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    output: OutputFlags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut settings = args.scenario.settings()?;
    settings.max_queue = usize::try_from(args.max_queue).unwrap_or(usize::MAX);
    let Plan { mut run, policies, cases } = args.scenario.plan("simulate", &settings)?;
    let drawn = settings.trace.is_none() || settings.poisson || settings.size_error > 0.0;
    let replications = args.replications.unwrap_or(if drawn { 10 } else { 1 });
    run.set("replications", replications);
    run.set("max-queue", args.max_queue);
    warn(&mut run, cases.iter().find_map(|case| case.scenario.tail_warning(replications)));
    let unsettled = cases.iter().find_map(|case| case.scenario.slowdown_warning(&policies));
    run.infinite_slowdown = unsettled.is_some();
    warn(&mut run, unsettled);

    let output = args.output.if_asked("simulate").map_err(usage)?;
    let mut tasks = Vec::new();
    for case in &cases {
        for policy in &policies {
            let folder = output.folder().map(|folder| folder.policy(&case.label(policy)));
            tasks.push((case, policy, folder.transpose()?));
        }
    }
    let progress = ProgressBar::new(tasks.len() as u64)
        .with_style(ProgressStyle::with_template("simulating {bar:30} {pos}/{len} {elapsed}")?);
    let threads = rayon::ThreadPoolBuilder::new().num_threads(args.threads.unwrap_or(0).into());
    let results = threads.build()?.install(|| {
        let results = tasks.into_par_iter().map(|(case, policy, folder)| {
            simulate(case, policy, replications, folder).inspect(|_| progress.inc(1))
        });
        results.collect::<anyhow::Result<_>>()
    });
    progress.finish_and_clear();
    run.results = results?;
    output.publish(&run)?;

    let stopped = |result: &PolicyResult| result.simulated.as_ref()?.stopped.clone();
    match run.results.iter().map(stopped).collect::<Option<Vec<_>>>().as_deref() {
        Some([cause, ..]) => bail!("no simulation reached its last job: {cause}"),
        _ => Ok(()),
    }
}

fn simulate(
    case: &Case,
    policy: &PolicySpec,
    replications: u64,
    folder: Option<PolicyFolder>,
) -> anyhow::Result<PolicyResult> {
    let mut rows = folder.as_ref().map(PolicyFolder::jobs).transpose()?;
    let mut recorder = case.scenario.recorder();
    let simulated = case.scenario.simulate_into(policy, replications, &mut recorder, |record| {
        rows.iter_mut().for_each(|rows| rows.write(record, &[]));
    });
    let mut result = case.result(policy);
    result.simulated = Some(simulated);
    if let Some((folder, rows)) = folder.zip(rows) {
        rows.finish()?;
        folder.save_histograms(Source::Simulated, &recorder)?;
        result.folder = Some(folder.name().to_owned());
    }
    Ok(result)
}
