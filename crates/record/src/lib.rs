//! Job records, HDR summaries and the run folder of sizewise.
