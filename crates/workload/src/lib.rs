//! What arrives at a farm: size distributions, arrivals and traces.

mod histogram;
mod job;
mod root;
mod seed;
mod sizes;
mod spec;
pub mod trace;
mod workload;

pub use histogram::SizeHistogram;
pub use job::{Class, Job, Millis};
#[doc(hidden)]
pub use root::root;
#[doc(hidden)]
pub use seed::Hash;
pub use seed::derived_seed;
pub use sizes::{Cutoff, Sizes, SizesError};
pub use spec::{Spec, SpecError};
pub use trace::{Trace, TraceError, TraceOptions};
pub use workload::{Jobs, Stream, Workload};
