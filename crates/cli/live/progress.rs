//! What a live run shows on standard error: a bar on a terminal, and plain lines anywhere.
//!
//! The bar is drawn by a thread of its own, so a slow terminal cannot make a job late.

use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use sizewise_record::{JobRecord, Measured, Outcome};
use sizewise_wire::{Millis, now};

use crate::flags::output::say;

const BAR: &str = "{prefix} {bar:24} {human_pos}/{human_len} jobs {msg:.red}";

/// A length of time, in the one unit that suits it.
pub(crate) fn time(length: Millis) -> String {
    let seconds = length / 1e3;
    match seconds {
        ..10.0 => format!("{seconds:.1} s"),
        ..180.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} minutes", seconds / 60.0),
        ..172_800.0 => format!("{:.1} hours", seconds / 3600.0),
        ..1e12 => format!("{:.0} days", seconds / 86_400.0),
        _ => format!("{:.1e} years", seconds / 31_557_600.0),
    }
}

/// The progress of one policy's jobs.
pub(super) struct Progress {
    bar: ProgressBar,
    began: Millis,
    failed: u64,
}

impl Progress {
    pub(super) fn new(title: &str, jobs: u64) -> Self {
        let style = ProgressStyle::with_template(BAR).unwrap_or(ProgressStyle::default_bar());
        let bar = ProgressBar::new(jobs).with_style(style).with_prefix(title.to_owned());
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(250));
        }
        Self { bar: bar.with_finish(ProgressFinish::AndClear), began: now(), failed: 0 }
    }

    pub(super) fn ended(&mut self, record: &JobRecord) {
        self.bar.inc(1);
        if record.outcome != Outcome::Completed {
            self.failed += 1;
            if !self.bar.is_hidden() {
                self.bar.set_message(format!("{} failed", HumanCount(self.failed)));
            } else if self.failed == 1 {
                let (title, outcome) = (self.bar.prefix(), record.outcome.name());
                say(format_args!("{title} job {} is the first to fail: {outcome}", record.job.id));
            }
        }
    }

    /// Leaves a line in place of the bar.
    pub(super) fn finish(self, measured: &Measured) {
        self.bar.finish_and_clear();
        let (jobs, took) = (HumanCount(measured.sent), time(now() - self.began));
        let outcome = match (measured.failed, measured.wait) {
            (0, Some(wait)) => format!(", mean wait {:.2} ms", wait.mean),
            (0, None) => String::new(),
            (failed, _) => format!(", {} failed", HumanCount(failed)),
        };
        say(format_args!("{} {jobs} jobs in {took}{outcome}", self.bar.prefix()));
    }
}
