//! `sizewise compare`: the same jobs under each policy, in theory, simulated and measured.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use indicatif::HumanCount;
use sizewise_policy::PolicySpec;
use sizewise_record::{Measured, Recorder, Run, RunFolder, Simulated, Source, Theory};
use sizewise_study::Scenario;
use sizewise_wire::{Millis, duration};

use crate::exit::{Interrupted, usage};
use crate::flags::output::{OutputFlags, say};
use crate::flags::scenario::{Case, Plan, ScenarioFlags, warn};
use crate::live::meter::Meter;
use crate::live::progress::time;
use crate::live::site::{Site, SiteFlags};
use crate::live::{self, Interrupt};

const EXAMPLES: &str = "\
Examples:
  Seven policies on the reference workload, 8,000 jobs each, in under two minutes:
    sizewise compare
  Two policies on four workers that share their time among their jobs:
    sizewise compare --policy jsq --policy opt-0 --workers 4 --discipline ps
  Your own traffic, sped up to a load of 0.7:
    sizewise compare --trace jobs.csv --load 0.7
  A sweep:
    sizewise compare --policy lwl --policy express --sweep load=0.5,0.7,0.9 --jobs 3000
  Real hosts that run `sizewise work --service cpu --listen 0.0.0.0:8000`:
    sizewise compare --worker a:8000 --worker b:8000
  A dispatcher that is running:
    sizewise compare --dispatcher 127.0.0.1:8080 --admin 127.0.0.1:8081

Ctrl-C keeps what has been measured. The exit code is 1 if a job failed or a process died.";

/// Seven policies of so many reference jobs take under two minutes.
const DEFAULT_JOBS: u64 = 8000;
/// By default a job fails after this long, beyond `SLOWER` times the longest simulated response.
const LEAST_TIMEOUT: Millis = 60_000.0;
const SLOWER: f64 = 3.0;

/// Send the same jobs over real HTTP under each policy, and show them beside theory and simulation
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Simulated runs on other seeds, for the range in which a run of this length should fall
    #[arg(long, value_name = "N", default_value_t = 39)]
    #[arg(value_parser = clap::value_parser!(u64).range(..=100_000))]
    replications: u64,
    /// A job fails if it is not answered in this time [default: 60s more than three times the
    /// longest simulated response]
    #[arg(long, value_name = "TIME", value_parser = live::timeout)]
    timeout: Option<Duration>,
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    site: SiteFlags,
    #[command(flatten)]
    output: OutputFlags,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut settings = args.scenario.settings()?;
    settings.default_jobs = DEFAULT_JOBS;
    args.site.check(args.scenario.sweep.as_ref())?;
    sizewise_wire::raise_descriptor_limit();

    live::block_on(async {
        let interrupt = Interrupt::catch()?;
        let site = interrupt.unless(args.site.find(settings.workers)).await?;
        let Plan { mut run, policies, cases } =
            args.scenario.plan_with("compare", &settings, |settings| site.scenario(settings))?;
        for case in &cases {
            live::check_length(case.scenario.workload.span())?;
            warn(&mut run, site.crowding_warning(&case.scenario));
        }
        policies.iter().try_for_each(|policy| site.check(policy))?;
        let output = args.output.always("compare").map_err(usage)?;
        let folder = output.folder().context("there is no run folder")?;
        run.start_clock();
        run.set("replications", args.replications);
        run.hosts = site.hosts();
        introduce(&run, &policies, &cases);

        let (site, interrupt) = (&site, &interrupt);
        let mut comparison = Comparison { args: &args, site, folder, interrupt, run, deaths: 0 };
        let ended = comparison.all(&policies, &cases).await;
        let Comparison { mut run, deaths, .. } = comparison;
        run.warnings.extend(site.leave().await);
        run.partial |= ended.is_err();
        if !run.results.is_empty() {
            say("");
            output.publish(&run)?;
        }
        ended?;
        live::verdict(&run, interrupt)?;
        if deaths == 0 { Ok(()) } else { Err(anyhow!("a process of the farm died")) }
    })
}

/// Says what is about to happen, and how long it will take.
fn introduce(run: &Run, policies: &[PolicySpec], cases: &[Case]) {
    let jobs = cases.iter().map(|case| case.scenario.workload.count()).sum::<u64>();
    let span = cases.iter().map(|case| case.scenario.workload.span()).sum::<Millis>();
    say(&run.description);
    say(format_args!(
        "Sending {} jobs under {}, which takes about {}. Ctrl-C keeps what is done.",
        HumanCount(jobs),
        match policies {
            [policy] => policy.to_string(),
            _ => format!("each of {} policies", policies.len()),
        },
        time(span * policies.len() as f64),
    ));
    run.warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
}

/// What should come of a policy.
struct Expected {
    theory: Option<Theory>,
    simulated: Simulated,
    recorder: Recorder,
    /// When its last job ends.
    end: Millis,
    longest_response: Millis,
}

impl Expected {
    fn of(scenario: &Scenario, policy: &PolicySpec, replications: u64) -> Self {
        let (mut recorder, mut end, mut longest_response) = (scenario.recorder(), 0.0, 0.0);
        // A trace with its own arrivals is the same on every seed.
        let runs = if scenario.workload.is_poisson() { replications } else { 1 };
        let simulated = scenario.simulate_into(policy, runs, &mut recorder, |record| {
            end = Millis::max(end, record.job.arrival + record.response);
            longest_response = Millis::max(longest_response, record.response);
        });
        Self { theory: scenario.predict(policy), simulated, recorder, end, longest_response }
    }

    /// Narrows the simulation to the jobs that an interrupted run did send.
    fn cut_to(&mut self, jobs: u64, scenario: &Scenario, policy: &PolicySpec) {
        self.recorder = scenario.recorder();
        let (sent, setup) = (scenario.workload.jobs().take(jobs as usize), scenario.setup(policy));
        let record = |record: &_| self.recorder.record(record);
        sizewise_sim::simulate(sent, &scenario.farm, &setup, |it| policy.build(it), record);
        self.simulated.replications = None;
    }
}

/// Says that the real farm was far slower than the ideal one, unless something else explains that.
fn gap_warning(measured: &Measured, simulated: &Simulated) -> Option<String> {
    let spoiled = measured.generator.as_ref().is_some_and(|generator| generator.spoiled);
    let (real, ideal) = (measured.wait?.mean, simulated.wait?.mean);
    (real > 2.0 * ideal + 2.0 && measured.failed == 0 && !spoiled).then(|| {
        format!(
            "the measured mean wait ({real:.1} ms) is far above the simulated one ({ideal:.1} ms). \
             Is the machine busy, or are the jobs too short for its speed?"
        )
    })
}

struct Comparison<'a> {
    args: &'a Args,
    site: &'a Site,
    folder: &'a RunFolder,
    interrupt: &'a Interrupt,
    run: Run,
    deaths: usize,
}

impl Comparison<'_> {
    async fn all(&mut self, policies: &[PolicySpec], cases: &[Case]) -> Result<()> {
        let trials = || cases.iter().flat_map(|case| policies.iter().map(move |it| (case, it)));
        let width = trials().map(|(case, policy)| case.label(policy).len()).max().unwrap_or(0);
        let count = trials().count().to_string();
        for ((case, policy), number) in trials().zip(1..) {
            if self.interrupt.has_come() {
                return Err(Interrupted.into());
            }
            let title =
                format!("[{number:>0$}/{count}] {1:width$} ", count.len(), case.label(policy));
            self.one(case, policy, &title).await?;
            self.save_so_far();
        }
        Ok(())
    }

    /// So that even SIGKILL loses only the policy under way. A failure shows at the last save.
    fn save_so_far(&mut self) {
        let partial = std::mem::replace(&mut self.run.partial, true);
        let _ = self.folder.save(&self.run);
        self.run.partial = partial;
    }

    /// Simulates first and measures after, so that the two never compete for a core.
    async fn one(&mut self, case: &Case, policy: &PolicySpec, title: &str) -> Result<()> {
        let (scenario, label) = (&case.scenario, case.label(policy));
        let preparing = async {
            let given = (scenario.clone(), policy.clone(), self.args.replications);
            let expecting = move || Expected::of(&given.0, &given.1, given.2);
            let expected = tokio::task::spawn_blocking(expecting).await?;
            live::check_length(expected.end)?;
            let usual = duration(LEAST_TIMEOUT + SLOWER * expected.longest_response);
            let timeout = self.args.timeout.unwrap_or(usual);
            let mut farm = self.site.farm(scenario).await?;
            let generator = farm.prepare(scenario, policy, timeout).await?;
            Ok((expected, farm, generator))
        };
        let (mut expected, farm, generator) = self.interrupt.unless(preparing).await?;

        let folder = self.folder.policy(&label)?;
        let (jobs, count) = (scenario.workload.jobs(), scenario.workload.count());
        let recorder = scenario.recorder();
        let meter = Meter { title, recorder, folder: &folder, run: &mut self.run };
        let mut measured = meter.measure(generator, jobs, count, self.interrupt).await;

        if measured.sent < count {
            expected.cut_to(measured.sent, scenario, policy);
        }
        expected.recorder.name_workers(farm.labels());
        expected.simulated.summary = expected.recorder.summary();
        let saved = folder.save_histograms(Source::Simulated, &expected.recorder);
        warn(&mut self.run, saved.err().map(|error| error.to_string()));

        let (cutoffs, doubts) = farm.inspect(measured.sent).await;
        measured.cutoffs = cutoffs;
        let deaths = farm.stop().await;
        self.deaths += deaths.len();
        let gap = gap_warning(&measured, &expected.simulated);
        let troubles = deaths.iter().chain(&doubts).chain(&gap);
        self.run.warnings.extend(troubles.map(|trouble| format!("{label}: {trouble}")));

        let mut result = case.result(policy);
        result.folder = Some(folder.name().to_owned());
        (result.theory, result.simulated) = (expected.theory, Some(expected.simulated));
        result.measured = Some(measured);
        self.run.results.push(result);
        Ok(())
    }
}
