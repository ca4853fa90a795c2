//! The flags that say which jobs arrive, and when.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::anyhow;
use sizewise_study::Settings;
use sizewise_workload::Sizes;

use super::trace::TraceFlags;
use super::values;
use crate::exit::usage;

const SIZES: &str = "\
The distribution of sizes, in milliseconds of work [default: bounded-pareto:min=2,max=2000,alpha=1.1]";

/// The help of `--sizes`, with every family and its keys.
fn sizes_help() -> String {
    let families = Sizes::families().map(|(name, keys)| format!("\n{name}:{keys}"));
    format!(
        "{SIZES}\n{}\n\nThe p of two-point is the share of small jobs.",
        String::from_iter(families)
    )
}

/// Which jobs arrive, and when.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Workload")]
pub(crate) struct WorkloadFlags {
    #[arg(long, value_name = "SPEC", help = SIZES, long_help = sizes_help())]
    #[arg(conflicts_with_all = ["trace", "short"])]
    sizes: Option<Sizes>,
    /// Arrival rate × mean size / total speed; a trace is stretched to it [default: 0.8, or a
    /// trace's own]
    #[arg(long, value_name = "R")]
    #[arg(conflicts_with_all = ["rate", "short"])]
    load: Option<f64>,
    /// The arrival rate, such as 500/s, in place of --load
    #[arg(long, value_parser = values::rate, conflicts_with = "short")]
    rate: Option<f64>,
    /// The sizes of short jobs, for a workload of two classes
    #[arg(long, value_name = "SPEC", requires_all = ["short_load", "long"])]
    #[arg(conflicts_with = "trace")]
    short: Option<Sizes>,
    /// The load of short jobs, counted in workers
    #[arg(long, value_name = "R", requires = "short")]
    short_load: Option<f64>,
    /// The sizes of long jobs
    #[arg(long, value_name = "SPEC", requires_all = ["long_load", "short"])]
    long: Option<Sizes>,
    /// The load of long jobs, counted in workers
    #[arg(long, value_name = "R", requires = "long")]
    long_load: Option<f64>,
    /// Real jobs from this file, or from standard input for -
    #[arg(long, value_name = "FILE")]
    pub(crate) trace: Option<PathBuf>,
    /// Keep the trace's sizes, and draw Poisson arrivals in place of its own
    #[arg(long, requires = "trace")]
    poisson: bool,
    /// Make declared sizes differ from the true work by a lognormal factor with this σ
    #[arg(long, value_name = "SIGMA", default_value_t = 0.0)]
    size_error: f64,
    /// The number of jobs in all; of a trace, the first N
    #[arg(long, value_name = "N", value_parser = values::count)]
    jobs: Option<u64>,
    /// Leave the first N jobs out of the figures [default: 5%, or none of a trace]
    #[arg(long, value_name = "N", value_parser = values::count)]
    warm_up: Option<u64>,
    /// The seed of every random draw
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    reading: TraceFlags,
}

impl WorkloadFlags {
    /// The settings of these flags on the default farm. It reads the trace, so call it once.
    pub(crate) fn settings(&self) -> anyhow::Result<Settings> {
        if self.trace.is_none() && self.reading != TraceFlags::default() {
            return Err(usage(anyhow!("flags for reading a trace need --trace FILE")));
        }
        let mut settings = Settings::default();
        settings.sizes = self.sizes.clone().unwrap_or(settings.sizes);
        settings.short = self.short.clone().zip(self.short_load);
        settings.long = self.long.clone().zip(self.long_load);
        let trace = self.trace.as_deref().map(|path| self.reading.read(path)).transpose()?;
        (settings.trace, settings.poisson) = (trace.map(Arc::new), self.poisson);
        (settings.load, settings.rate) = (self.load, self.rate);
        (settings.jobs, settings.warm_up) = (self.jobs, self.warm_up);
        (settings.size_error, settings.seed) = (self.size_error, self.seed);
        Ok(settings)
    }
}
