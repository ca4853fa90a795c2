//! Queueing formulas and size cutoffs for sizewise.
