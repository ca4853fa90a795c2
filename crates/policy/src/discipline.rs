//! The names of the orders in which a worker serves its jobs.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sizewise_workload::{Spec, SpecError};

/// How one worker shares itself among the jobs that it holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Discipline {
    /// One at a time, in order of arrival.
    #[default]
    Fcfs,
    /// All at once, in equal shares.
    Ps,
    /// The job with the least declared work left, preempting. One that has overrun its size has
    /// none left, and keeps the worker until it ends.
    Srpt,
    /// The job with the smallest declared size, preempting.
    Psjf,
}

impl Discipline {
    /// Every discipline.
    pub const ALL: &[Self] = &[Self::Fcfs, Self::Ps, Self::Srpt, Self::Psjf];

    /// The name used in flags and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fcfs => "fcfs",
            Self::Ps => "ps",
            Self::Srpt => "srpt",
            Self::Psjf => "psjf",
        }
    }
}

impl fmt::Display for Discipline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Discipline {
    type Err = SpecError;

    fn from_str(text: &str) -> Result<Self, SpecError> {
        let spec = Spec::parse(text)?;
        let found = Self::ALL.iter().find(|it| it.name().eq_ignore_ascii_case(spec.name()));
        let names = || Self::ALL.iter().map(|it| it.name()).collect::<Vec<_>>().join(", ");
        let unknown = || spec.error(format!("no such discipline (there are: {})", names()));
        let discipline = *found.ok_or_else(unknown)?;
        spec.finish().map(|()| discipline)
    }
}
