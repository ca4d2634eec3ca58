//! After a copy with `--delete`, any two trees are equal, and a second copy does nothing.

use fastrand::Rng;

use super::Route;
use crate::support::Kind::{self, Azure, Hdfs, Local, S3};
use crate::support::Site;

/// `-` and `.` sort before `/`, and `0` after it.
const NAMES: [&str; 5] = ["a", "a-1", "a.txt", "a0", "x"];

fn grow(site: &Site, directory: &str, depth: u32, random: &mut Rng) {
    let mut is_empty = true;
    for name in NAMES {
        let path = format!("{directory}/{name}");
        match random.u8(..10) {
            0..=2 => site.put(&path, ["", "one", "two", "three"][random.usize(..4)]),
            3..=4 if depth > 0 => grow(site, &path, depth - 1, random),
            5 => site.make_directory(&path),
            _ => continue,
        }
        is_empty = false;
    }
    // An object store may or may not have a marker for a directory that holds something.
    if is_empty || random.bool() {
        site.make_directory(directory);
    }
}

/// Each case is one directory of the two trees.
fn converge(from: Kind, to: Kind, cases: u64) {
    let route = Route::new(from, to);
    for case in 0..cases {
        let mut random = Rng::with_seed(case);
        grow(&route.from, &case.to_string(), 2, &mut random);
        grow(&route.to, &case.to_string(), 2, &mut random);
    }
    let source = route.from.read();
    route.copy_gives(&["--delete"], &source);
    assert_eq!(route.to.names(), route.from.names());
    let again = route.copy(&["--delete"]).counts([0, source.0.len(), 0, 0]);
    assert_eq!(again.count("directories_created"), 0);
    route.verify(&[]).exits(0);
}

#[test]
fn on_disk() {
    converge(Local, Local, 100);
}

#[test]
#[ignore = "needs MinIO"]
fn to_and_from_s3() {
    converge(Local, S3, 15);
    converge(S3, Local, 15);
}

#[test]
#[ignore = "needs Azurite"]
fn to_and_from_azure() {
    converge(Local, Azure, 15);
    converge(Azure, Local, 15);
}

#[test]
#[ignore = "needs HDFS"]
fn to_hdfs() {
    converge(Local, Hdfs, 6);
}
