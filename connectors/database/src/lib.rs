//! Database tables as Arrow batches, in and out.
