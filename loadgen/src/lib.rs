//! The open-loop HTTP load generator of sizewise.
