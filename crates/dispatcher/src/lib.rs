//! The size-aware reverse proxy of sizewise.
