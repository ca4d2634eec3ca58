//! The job runner.
