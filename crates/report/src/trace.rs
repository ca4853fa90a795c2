//! What `trace` prints: a trace's figures, with a word on what they mean.

use sizewise_workload::trace::{ArrivalProfile, Profile, SizeProfile};
use sizewise_workload::{Millis, Trace};

use crate::words::{count, number, percent, precise, printable, short};

/// A trace as it was read, ending in a newline.
pub fn trace_text(trace: &Trace) -> String {
    let profile = trace.profile();
    let Profile { columns, size_unit, .. } = &profile;
    let unit = format!("in units of {}", time(*size_unit));
    let mut sections = vec![
        (format!("{} ({})", trace.name(), trace.format()), rows(&profile)),
        (format!("Sizes, from {}, {unit}", columns.size), sizes(&profile.size)),
    ];
    if let Some((work, column)) = profile.work.as_ref().zip(columns.work.as_ref()) {
        sections.push((format!("True work, from {column}, {unit}"), sizes(work)));
    }
    sections.push((format!("Arrivals, from {}", columns.arrival), arrivals(&profile)));
    let blocks = sections.into_iter().map(|(title, lines)| {
        let lines = lines.iter().map(|(label, value)| format!("  {label:<14}{value}\n"));
        format!("{title}\n{}", lines.collect::<String>())
    });
    printable(&blocks.collect::<Vec<_>>().join("\n"))
}

type Lines = Vec<(&'static str, String)>;

fn rows(profile: &Profile) -> Lines {
    let mut lines = vec![("jobs", count(profile.jobs as u64)), ("skipped", count(profile.skipped))];
    lines.extend(profile.skipped_by_reason.iter().map(|skipped| ("", skipped.to_string())));
    if profile.out_of_order > 0 {
        lines.push(("out of order", format!("{}, now sorted", count(profile.out_of_order as u64))));
    }
    lines
}

fn sizes(size: &SizeProfile) -> Lines {
    let tail = match size.tail_index {
        Some(index) => format!("{} (under 2 is a heavy tail)", number(index)),
        None => "too few large jobs to fit".to_owned(),
    };
    vec![
        ("mean", precise(size.mean)),
        ("min", precise(size.min)),
        ("p50", precise(size.p50)),
        ("p90", precise(size.p90)),
        ("p99", precise(size.p99)),
        ("p99.9", precise(size.p999)),
        ("max", precise(size.max)),
        ("scv", format!("{} (exponential sizes have 1)", number(size.scv))),
        ("largest 1%", format!("{} of the work", percent(size.largest_1_percent_share))),
        ("tail index", tail),
    ]
}

fn arrivals(profile: &Profile) -> Lines {
    let ArrivalProfile { gap_scv, dispersion, tied, .. } = profile.arrivals;
    let burstiness = |figure| format!("{} (Poisson arrivals have 1)", number(figure));
    let lines = [
        ("span", Some(time(profile.span))),
        ("rate", profile.rate.map(rate)),
        ("busy workers", profile.busy_workers.map(|busy| format!("{} on average", number(busy)))),
        ("ties", Some(format!("{} of jobs", percent(tied)))),
        ("scv of gaps", gap_scv.map(burstiness)),
        ("burstiness", dispersion.map(burstiness)),
    ];
    lines.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
}

fn time(millis: Millis) -> String {
    let units =
        [(1.728e8, 8.64e7, "days"), (7.2e6, 3.6e6, "h"), (1.2e5, 6e4, "min"), (1e3, 1e3, "s")];
    let unit = units.into_iter().find(|&(from, ..)| millis >= from);
    let (_, length, name) = unit.unwrap_or((0.0, 1.0, "ms"));
    format!("{} {name}", short(millis / length))
}

fn rate(per_second: f64) -> String {
    let unit =
        [(1.0, "s"), (60.0, "min")].into_iter().find(|(length, _)| per_second * length >= 1.0);
    let (seconds, name) = unit.unwrap_or((3600.0, "h"));
    format!("{} jobs/{name}", number(per_second * seconds))
}
