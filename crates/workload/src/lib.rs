//! What arrives at a farm: size distributions, arrivals and traces.

mod job;
mod spec;

pub use job::{Class, Job, Millis};
pub use spec::{Spec, SpecError};
