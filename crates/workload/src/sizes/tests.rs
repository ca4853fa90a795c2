//! Every family against its own samples, and the edges of the arithmetic.
