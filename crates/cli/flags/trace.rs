//! The flags that say how to read a trace, shared by every command that takes one.

use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sizewise_workload::trace::{DateOrder, Decimal, Format};
use sizewise_workload::{Millis, Trace, TraceError, TraceOptions};

use super::output::say;

/// How to read a trace. The path itself is the command's own argument.
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Reading a trace")]
pub(crate) struct TraceFlags {
    /// The column of arrival times: a name, a number from 1, or DATE+TIME [default: arrival]
    #[arg(long, value_name = "COLUMN")]
    arrival_column: Option<String>,
    /// The column of sizes: a name, a number from 1, A+B or END-START [default: size]
    #[arg(long, value_name = "COLUMN")]
    size_column: Option<String>,
    /// The column of true work, where sizes are only estimates [default: work, if there is one]
    #[arg(long, value_name = "COLUMN")]
    work_column: Option<String>,
    /// The time that a plain 1 in the arrival column stands for [default: 1ms, or Unix time]
    #[arg(long, value_name = "TIME", value_parser = unit)]
    arrival_unit: Option<Millis>,
    /// The work that one unit of size stands for [default: 1ms, or the format's own]
    #[arg(long, value_name = "TIME", value_parser = unit)]
    size_unit: Option<Millis>,
    /// The layout of the file [default: detected]
    #[arg(long, value_name = "FORMAT", value_parser = one_of(Format::ALL, Format::name))]
    trace_format: Option<Format>,
    /// How to read dates such as 01/02/2024, if the file does not show it
    #[arg(long, value_name = "ORDER", value_parser = one_of(DateOrder::ALL, DateOrder::name))]
    date_order: Option<DateOrder>,
    /// The decimal mark in numbers such as 1,234, if the file does not show it
    #[arg(long, value_name = "MARK", value_parser = one_of(Decimal::ALL, Decimal::name))]
    decimal: Option<Decimal>,
    /// The zone of times that have no offset, such as Europe/Paris
    #[arg(long, value_name = "ZONE")]
    time_zone: Option<String>,
    /// Times tell when jobs ended, as in nginx's log: take each job's work off its time
    #[arg(long)]
    logged_at_end: bool,
    /// Scatter arrivals over the tick of a coarse clock, so that they no longer tie
    #[arg(long)]
    spread_ties: bool,
    /// Skip and count unreadable rows, instead of stopping at the first
    #[arg(long)]
    skip_bad_rows: bool,
}

impl TraceFlags {
    /// Reads the trace and prints its warnings on standard error.
    pub(crate) fn read(&self, path: &Path) -> Result<Trace, TraceError> {
        let mut options = TraceOptions::default();
        options.arrival_column = self.arrival_column.clone();
        options.size_column = self.size_column.clone();
        options.work_column = self.work_column.clone();
        options.arrival_unit = self.arrival_unit;
        options.size_unit = self.size_unit;
        options.format = self.trace_format;
        options.date_order = self.date_order;
        options.decimal = self.decimal;
        options.time_zone = self.time_zone.clone();
        options.logged_at_end = self.logged_at_end;
        options.spread_ties = self.spread_ties;
        options.skip_bad_rows = self.skip_bad_rows;
        let trace = Trace::read(path, &options)?;
        for warning in trace.warnings() {
            say(format_args!("warning: {warning}"));
        }
        Ok(trace)
    }
}

/// Parses the name of one of `values`, which `--help` then lists.
fn one_of<T: Copy + Send + Sync>(
    values: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(values.iter().copied().map(name)).try_map(move |text| {
        values.iter().copied().find(|&value| name(value) == text).ok_or("no such value")
    })
}

/// A unit such as `0.25ms`, or just `s`.
fn unit(text: &str) -> Result<Millis, String> {
    let one = if text.starts_with(char::is_alphabetic) { "1" } else { "" };
    match super::values::time(&format!("{one}{text}")) {
        Ok(unit) if unit > 0.0 => Ok(unit),
        _ => Err("give a time above zero in whole nanoseconds, such as 0.25ms or 1s".to_owned()),
    }
}
