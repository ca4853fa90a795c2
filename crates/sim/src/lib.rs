//! The discrete-event simulator of sizewise.
