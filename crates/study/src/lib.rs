//! Theory and simulation of one scenario: replications, sweeps and advice.
