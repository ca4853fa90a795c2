//! What a dispatcher is told of a worker.

use std::fmt;
use std::str::FromStr;

use sizewise_workload::Millis;

use crate::Discipline;

/// What a dispatcher knows of a worker.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct WorkerSetup {
    /// The units of size that it does in a millisecond.
    pub speed: f64,
    /// The most jobs at it at once. `None` leaves that to the policy's
    /// [`Timing`](crate::Timing).
    pub slots: Option<usize>,
    /// How it serves them. If unknown, it is taken to run its slots side by side.
    pub discipline: Option<Discipline>,
    /// From sending a job of no work until its reply.
    pub round_trip: Millis,
    /// Whether it may be sent its next job one round trip before the current one should end. That
    /// pauses by itself while its jobs overrun their sizes by more than it would gain.
    pub send_ahead: bool,
}

impl Default for WorkerSetup {
    fn default() -> Self {
        Self { speed: 1.0, slots: None, discipline: None, round_trip: 0.0, send_ahead: false }
    }
}

/// Which workers are sent their next job before the current one has ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SendAhead {
    /// Those that are known to queue jobs in order, unless their slots are given.
    #[default]
    Auto,
    /// All.
    On,
    /// None.
    Off,
}

impl SendAhead {
    /// Whether this worker is one of them.
    pub fn applies_to(self, worker: &WorkerSetup) -> bool {
        match self {
            Self::Auto => worker.discipline == Some(Discipline::Fcfs) && worker.slots.is_none(),
            Self::On => true,
            Self::Off => false,
        }
    }
}

impl fmt::Display for SendAhead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::On => "on",
            Self::Off => "off",
        })
    }
}

impl FromStr for SendAhead {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = [Self::Auto, Self::On, Self::Off].into_iter().find(|it| it.to_string() == text);
        found.ok_or_else(|| "it must be auto, on or off".to_owned())
    }
}
