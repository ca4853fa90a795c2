//! The cores under a measurement: keeping them awake, and noticing when a hypervisor takes them.
//!
//! A virtual core that sleeps goes back to its host, and can take milliseconds to return. A job
//! wakes several processes on its way, so that delay can outweigh its whole wait.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread;

use sizewise_wire::{Millis, now};

const STOLEN: &str = "The hypervisor held this machine's cores back during the run, which adds to every measured wait.";
const MEND: &str = " That is mostly the waking of idle cores, which --keep-awake prevents.";
/// The share of one core that is worth that warning, over a run long enough to tell.
const NOTABLE: f64 = 0.05;
const LONG_ENOUGH: Millis = 2000.0;
/// The unit of `/proc/stat`.
const TICK: Millis = 10.0;

#[derive(Clone, Copy, Debug, clap::Args)]
pub(crate) struct CoreFlags {
    /// Keep every core busy at the lowest priority while jobs are sent, so that none has to wake
    /// for a job; it makes short waits truer in a virtual machine (Linux only)
    #[arg(long, env = "SIZEWISE_KEEP_AWAKE", value_parser = clap::builder::BoolishValueParser::new())]
    keep_awake: bool,
}

/// Lasts as long as a measurement.
pub(crate) struct Watch {
    /// The threads that keep the cores awake end when this is dropped.
    awake: Option<Arc<()>>,
    began: Millis,
    stolen_before: Option<Millis>,
}

impl CoreFlags {
    pub(crate) fn watch(self) -> Watch {
        let awake = self.keep_awake.then(Arc::default);
        let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        for wanted in awake.iter().cycle().take(cores).map(Arc::downgrade) {
            let _ = thread::Builder::new().name("awake".into()).spawn(move || {
                let gives_way = run_only_when_idle();
                while gives_way && wanted.strong_count() > 0 {
                    std::hint::spin_loop();
                }
            });
        }
        Watch { awake, began: now(), stolen_before: stolen() }
    }
}

impl Watch {
    /// Ends it, with a warning if the cores were taken away for long.
    pub(crate) fn end(self) -> Option<String> {
        let (length, stolen) = (now() - self.began, stolen()? - self.stolen_before?);
        let mend = if self.awake.is_none() { MEND } else { "" };
        (length > LONG_ENOUGH && stolen > NOTABLE * length).then(|| [STOLEN, mend].concat())
    }
}

/// Makes this thread give way at once to any other, and says whether that could be done.
#[cfg(target_os = "linux")]
fn run_only_when_idle() -> bool {
    use thread_priority::{NormalThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy};
    let policy = ThreadSchedulePolicy::Normal(NormalThreadSchedulePolicy::Idle);
    let thread = thread_priority::thread_native_id();
    thread_priority::set_thread_priority_and_policy(thread, ThreadPriority::Min, policy).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn run_only_when_idle() -> bool {
    false
}

/// The time for which a hypervisor has kept the cores from running, over all of them.
fn stolen() -> Option<Millis> {
    stolen_in(&std::fs::read_to_string("/proc/stat").ok()?)
}

fn stolen_in(statistics: &str) -> Option<Millis> {
    Some(statistics.lines().next()?.split_whitespace().nth(8)?.parse::<f64>().ok()? * TICK)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steal_is_the_eighth_figure_of_all_cores_together() {
        assert_eq!(
            stolen_in("cpu  1 2 3 4 5 6 7 80 9 10\ncpu0 1 2 3 4 5 6 7 30 9 10"),
            Some(800.0)
        );
        assert_eq!(stolen_in("cpu  1 2 3 4\ncpu0 1 2 3 4 5 6 7 30"), None);
    }
}
