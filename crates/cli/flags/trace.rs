//! The flags that say how to read a trace, shared by every command that takes one.

use std::path::Path;

use sizewise_workload::{Millis, Trace, TraceError, TraceOptions};

/// How to read a trace. The path itself is the command's own argument.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading a trace")]
pub(crate) struct TraceFlags {
    /// The column of arrival times [default: arrival]
    #[arg(long, value_name = "COLUMN")]
    arrival_column: Option<String>,
    /// The column of sizes [default: size]
    #[arg(long, value_name = "COLUMN")]
    size_column: Option<String>,
    /// The time that a plain 1 in the arrival column stands for [default: 1ms]
    #[arg(long, value_name = "TIME", value_parser = unit)]
    arrival_unit: Option<Millis>,
    /// The work that one unit of size stands for [default: 1ms, or the format's own]
    #[arg(long, value_name = "TIME", value_parser = unit)]
    size_unit: Option<Millis>,
}

impl TraceFlags {
    /// Reads the trace and prints its warnings on standard error.
    pub(crate) fn read(&self, path: &Path) -> Result<Trace, TraceError> {
        let mut options = TraceOptions::default();
        options.arrival_column = self.arrival_column.clone();
        options.size_column = self.size_column.clone();
        options.arrival_unit = self.arrival_unit;
        options.size_unit = self.size_unit;
        let trace = Trace::read(path, &options)?;
        for warning in trace.warnings() {
            eprintln!("warning: {warning}");
        }
        Ok(trace)
    }
}

fn unit(text: &str) -> Result<Millis, humantime::DurationError> {
    Ok(humantime::parse_duration(text)?.as_secs_f64() * 1e3)
}
