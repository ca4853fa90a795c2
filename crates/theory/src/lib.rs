//! Queueing formulas and size cutoffs for sizewise.

pub mod cutoffs;
