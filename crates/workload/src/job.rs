//! The job, as a workload makes it.

use serde::{Deserialize, Serialize};

/// An instant or a duration in milliseconds.
pub type Millis = f64;

/// The class that a job declares, for policies that keep two pools.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Class {
    /// Served by the short pool, and by the long pool's spare cycles.
    Short,
    /// Served by the long pool.
    Long,
}

impl Class {
    /// The name used in headers and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Short => "short",
            Self::Long => "long",
        }
    }
}

/// One job of a workload.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Job {
    /// Its place in the workload, from 0.
    pub id: u64,
    /// When it is to be sent, from the start of the run.
    pub arrival: Millis,
    /// What it declares.
    pub size: f64,
    /// What it really takes at speed 1.
    pub work: Millis,
    /// Its class, in a workload that has two.
    pub class: Option<Class>,
}

impl Job {
    /// A job with no class that takes just what it declares.
    pub fn new(id: u64, arrival: Millis, size: f64) -> Self {
        Self { id, arrival, size, work: size, class: None }
    }
}
