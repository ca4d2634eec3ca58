//! Replication of feed instances, with flags and receipts.
