//! `sizewise trace`: what a trace holds, as it was read.

use std::path::PathBuf;

use crate::flags::output::show;
use crate::flags::trace::TraceFlags;

const EXAMPLES: &str = "\
Examples:
  A table with the columns arrival and size:
    sizewise trace examples/traces/requests.csv
  An access log, stamped in whole seconds:
    sizewise trace examples/traces/nginx.log --spread-ties
  A gateway's log, at 20 ms for each token:
    sizewise trace examples/traces/gateway.jsonl --size-column completion_tokens --size-unit 20ms
  Slurm's accounts, from standard input:
    sacct -aP -S now-30days -o JobID,Submit,Elapsed | sizewise trace -";

/// Show what a trace holds, as it was read
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A table, JSON Lines, SWF, an access log or an HAProxy log, perhaps gzipped; - is standard input
    file: PathBuf,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: TraceFlags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let trace = args.reading.read(&args.file)?;
    if args.json {
        show(&(serde_json::to_string_pretty(&trace.profile())? + "\n"))
    } else {
        show(&sizewise_report::trace_text(&trace))
    }
}
