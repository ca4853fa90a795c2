//! The Standard Workload Format of the Parallel Workloads Archive: 18 numbers for each job.

use super::{each_line, not_a, owned};
use crate::trace::amounts::Locale;
use crate::trace::columns::{Header, Layout};
use crate::trace::error::Problem;
use crate::trace::input::Lines;
use crate::trace::rows::Rows;
use crate::trace::{Decimal, TraceOptions};

#[rustfmt::skip]
const FIELDS: [&str; 18] = [
    "job", "submit_time", "wait_time", "run_time", "processors", "cpu_time", "memory",
    "requested_processors", "requested_time", "requested_memory", "status", "user", "group",
    "executable", "queue", "partition", "preceding_job", "think_time",
];

const LAYOUT: Layout<'static> = Layout {
    arrival: &["submit_time"],
    size: &["run_time"],
    estimates: &["requested_time"],
    units: &[
        ("submit_time", 1e3),
        ("wait_time", 1e3),
        ("run_time", 1e3),
        ("cpu_time", 1e3),
        ("requested_time", 1e3),
    ],
    aliases: &[("requested", "requested_time"), ("submit", "submit_time"), ("run", "run_time")],
};

pub(super) fn is_row(line: &str) -> bool {
    let mut fields = line.split_whitespace();
    fields.clone().count() == FIELDS.len() && fields.all(|field| field.parse::<f64>().is_ok())
}

/// Whether a line names 18 columns, which makes the numbers under it a table.
pub(super) fn is_header(line: &str) -> bool {
    let mut fields = line.split_whitespace();
    fields.clone().count() == FIELDS.len() && fields.all(|field| field.parse::<f64>().is_err())
}

pub(super) fn read<'a>(
    lines: &mut Lines<'_>,
    options: &'a TraceOptions,
) -> Result<Rows<'a>, Problem> {
    let choice = Header::new(&owned(&FIELDS), LAYOUT).choose(options)?;
    let locale = Locale { seen: Some(Decimal::Point), ..Locale::default() };
    let mut rows = Rows::new(choice, locale, options)?;
    each_line(lines, |number, line| {
        let data = line.split(';').next().unwrap_or(line);
        let fields: Vec<&str> = data.split_whitespace().collect();
        match fields.len() {
            0 => Ok(()),
            18 => rows.push(number, |index| if fields[index] == "-1" { "" } else { fields[index] }),
            _ => rows.reject(number, not_a("a row of 18 fields", line)),
        }
    })?;
    Ok(rows)
}
