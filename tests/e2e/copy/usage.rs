//! Flags, single files, output and exit codes.

use serde_json::json;

use super::{PART, Route};
use crate::support::Kind::{Azure, Hdfs, Local, S3};
use crate::support::{Sandbox, Tree, noise};

#[test]
fn json_is_one_object_and_the_summary_is_one_line() {
    let route = Route::local(&["new", "same"], &["same", "extra"]);
    route.from.make_directory("hollow");
    let finished = route.copy(&["--delete"]).exits(0);
    let mut report = finished.json();
    assert!(report["seconds"].take().is_number());
    let expected = json!({
        "files_copied": 1, "files_skipped": 1, "files_deleted": 1, "files_failed": 0,
        "bytes_copied": 3, "directories_created": 1, "specials_skipped": 0,
        "attributes_updated": 0, "attributes_not_kept": [],
        "failures": [], "error": null, "dry_run": false, "seconds": null,
    });
    assert_eq!((report, &*finished.stderr), (expected, ""));

    let line = route.sandbox.tiercel(&["copy", &route.from.url, &route.to.url]).exits(0).stdout;
    assert!(line.starts_with("Copied 0 files") && line.lines().count() == 1, "{line}");
    assert!(line.ends_with("2 unchanged, 0 deleted, 0 failed.\n"), "{line}");
}

#[test]
fn a_dry_run_tells_what_the_real_run_does_and_changes_nothing() {
    let route = Route::local(&["d/new", "same"], &["same", "extra"]);
    route.from.make_directory("hollow");
    let dry_run = ["copy", "--delete", "--dry-run", &route.from.url, &route.to.url];
    let stdout = route.sandbox.tiercel(&dry_run).exits(0).stdout;
    assert!(stdout.starts_with("would copy d/new\nwould delete extra\nDry run: "), "{stdout}");
    route.copy(&["--delete", "--dry-run"]).counts([1, 1, 1, 0]);
    assert_eq!(route.to.names(), ["extra", "same"]);
    assert!(!route.sandbox.path("home").exists());
    route.copy(&["--delete"]).counts([1, 1, 1, 0]);
}

#[test]
fn a_dry_run_shows_every_deletion_despite_clashes() {
    let route = Route::local(&["a", "b/x", "c/x"], &["a/x", "b", "extra"]);
    std::os::unix::fs::symlink("a", route.to.path("c")).unwrap();
    assert_eq!(route.copy(&["--delete", "--dry-run"]).count("files_deleted"), 4);
    route.copy(&["--delete"]).counts([3, 0, 4, 0]);
}

#[test]
#[ignore = "needs the test servers"]
fn a_file_goes_to_the_target_or_into_it() {
    for to in [Local, S3, Azure, Hdfs] {
        let route = Route::new(Local, to);
        route.from.put("f", "f");
        let run = |command, from: &str, to: &str| {
            route.sandbox.tiercel(&[command, from, to, "--json"]).exits(0)
        };
        let file = route.from.at("f");
        run("copy", &file, &route.to.at("renamed")).counts([1, 0, 0, 0]);
        run("copy", &file, &route.to.at("renamed")).counts([0, 1, 0, 0]);
        run("copy", &file, &route.to.at("into/")).counts([1, 0, 0, 0]);
        assert_eq!(route.to.names(), ["into/f", "renamed"]);
        run("copy", &route.to.at("renamed"), ".");
        run("verify", &file, "renamed");
    }
}

#[test]
#[ignore = "needs the test servers"]
fn the_smallest_limits_still_finish() {
    let tree =
        Tree::of(&["a", "b"]).with("whole", noise(1, PART)).with("parts", noise(2, PART + 1));
    let source = Route::new(S3, Local);
    source.from.write(&tree);
    let mut from = source.from;
    for (to, limit) in
        [(Local, "--concurrency=1"), (Azure, "--memory=16MiB"), (Hdfs, "--memory=16MiB")]
    {
        let route = Route::between(from, crate::support::Site::new(to));
        route.copy(&[limit]).counts([4, 0, 0, 0]);
        route.copy(&[limit, "--checksum"]).counts([0, 4, 0, 0]);
        route.verify(&[limit, "--bandwidth=1GB/s"]).exits(0);
        from = route.from;
    }
}

#[test]
fn bad_usage_exits_with_2_and_says_why() {
    let sandbox = Sandbox::new();
    sandbox.write("a/f", "f");
    let cases: [(&[&str], &str); 11] = [
        (&["a"], "<DST>"),
        (&["a", ""], "empty"),
        (&["a", "a/"], "the same place"),
        (&["a", "a/b"], "inside the source"),
        (&["a", "."], "inside the target"),
        (&["a", "ftp://host/b"], "`ftp`"),
        (&["a", "b", "--max-delete", "1"], "--delete"),
        (&["a", "b", "--checksum", "--size-only"], "cannot be used with"),
        (&["a", "b", "--include", "x["], "x["),
        (&["a", "b", "--memory", "15MiB"], "at least 16MiB"),
        (&["a", "b", "--bandwidth", "0"], "--bandwidth"),
    ];
    for (arguments, reason) in cases {
        sandbox.tiercel(&[&["copy"], arguments].concat()).exits(2).complains_of(reason);
    }
    assert!(!sandbox.path("b").exists());
}

#[test]
fn a_missing_source_exits_with_1_and_still_prints_its_json() {
    let finished = Route::local(&[], &[]).copy(&[]).exits(1);
    assert!(finished.json()["error"].as_str().unwrap().ends_with("does not exist"));
}

#[test]
fn a_directory_never_replaces_the_file_named_as_its_target() {
    let route = Route::local(&["f"], &["file"]);
    route.sandbox.tiercel(&["copy", "--delete", &route.from.url, &route.to.at("file")]).exits(1);
    assert_eq!(route.to.read(), Tree::of(&["file"]));
}
