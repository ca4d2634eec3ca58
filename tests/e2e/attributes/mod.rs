//! `--preserve` and the feeds' `preserve*`, encryption zones, and checksums that HDFS works out.

mod checksums;
mod disk;
mod feeds;
mod hdfs;
pub mod namenode;
mod objects;
mod zones;

use self::namenode::NameNode;
use crate::support::{Finished, Kind, MIB, Sandbox, Site, Tree, noise};

/// Just over the size of a file that is written in one piece.
const LARGE: usize = 8 * MIB + 1;

fn copy(sandbox: &Sandbox, from: &str, to: &str, flags: &[&str]) -> Finished {
    sandbox.tiercel(&[&["copy", from, to, "--json"], flags].concat())
}

/// How many files were copied, and how many only got other attributes.
#[track_caller]
fn changes(finished: Finished) -> [u64; 2] {
    let report = finished.exits(0).json();
    ["files_copied", "attributes_updated"].map(|field| report[field].as_u64().unwrap())
}

/// The attributes that a report names as not kept, sorted.
fn not_kept(finished: &Finished) -> Vec<String> {
    let report = finished.json();
    let losses = report["attributes_not_kept"].as_array().unwrap().iter();
    let mut names = Vec::from_iter(losses.map(|it| it["attribute"].as_str().unwrap().to_owned()));
    names.sort();
    names
}
