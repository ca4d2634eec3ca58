//! The suite on hdfs.
