//! Why a trace could not be read: the place, the cause and the mend.

/// A trace that could not be read. Its text names the file, the cause and the mend.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TraceError(pub(super) String);
