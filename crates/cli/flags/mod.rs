//! The flags that several commands share, so that each means the same in all.

pub(crate) mod farm;
pub(crate) mod log;
pub(crate) mod output;
pub(crate) mod policy;
pub(crate) mod scenario;
pub(crate) mod trace;
pub(crate) mod values;
pub(crate) mod workload;
