//! End-to-end tests of the real binary.

#![allow(clippy::unwrap_used)]

mod alerts;
mod api;
mod attributes;
mod copy;
mod dashboard;
mod distcp;
mod doctor;
mod events;
mod falcon;
mod federation;
mod formats;
mod hive;
mod init;
mod kerberos;
mod lineage;
mod manual;
mod metrics;
mod migrate;
mod mirrors;
mod operations;
mod packages;
mod processes;
mod replication;
mod retention;
mod scheduler;
mod several;
mod spark;
mod support;
mod systemd;
mod tables;
mod timelines;
mod validate;
