//! The worker process of sizewise.
