//! `--delete`.

use super::Route;
use crate::support::Kind::{Azure, Hdfs, Local, S3, WebHdfs};
use crate::support::Tree;

#[test]
fn extras_go_only_when_asked_and_take_their_directories_along() {
    let route = Route::local(&["day=1/f"], &["day=1/g", "day=10/deep/f", "z"]);
    route.copy(&[]).counts([1, 0, 0, 0]);
    route.copy(&["--delete"]).counts([0, 1, 3, 0]);
    assert_eq!(route.to.names(), ["day=1/f"]);
}

#[test]
fn past_max_delete_nothing_is_deleted() {
    let route = Route::local(&["new"], &["a", "b", "d/c"]);
    route.copy(&["--delete", "--max-delete", "2"]).exits(1).complains_of("--max-delete allows 2");
    assert_eq!(route.to.names(), ["a", "b", "d/c", "new"]);
    route.copy(&["--delete", "--max-delete", "3"]).counts([0, 1, 3, 0]);
}

#[test]
#[ignore = "needs the test servers"]
fn a_missing_or_empty_source_deletes_nothing() {
    for from in [Local, S3, Azure, Hdfs, WebHdfs] {
        let route = Route::new(from, Local);
        route.to.put("precious", "precious");
        route.copy(&["--delete"]).exits(1).complains_of("does not exist");
        let as_directory = ["copy", "--delete", &route.from.at(""), &route.to.url];
        route.sandbox.tiercel(&as_directory).exits(1);
        route.from.make_directory("");
        route.copy(&["--delete"]).exits(1).complains_of("has no files");
        assert_eq!(route.to.names(), ["precious"]);
    }
}

#[test]
fn an_empty_source_does_not_even_remove_empty_directories() {
    let route = Route::local(&[], &[]);
    route.from.make_directory("");
    route.to.make_directory("kept");
    route.copy(&["--delete"]).counts([0, 0, 0, 0]);
    assert_eq!(route.to.names(), ["kept/"]);
}

#[test]
fn what_the_filters_leave_out_is_neither_copied_nor_deleted() {
    let route = Route::local(
        &["a.csv", "a.log", "tmp/b.csv"],
        &["gone/old.csv", "gone/old.log", "tmp/theirs.csv"],
    );
    route.copy(&["--delete", "--include", "*.csv", "--exclude", "tmp"]).counts([1, 0, 1, 0]);
    assert_eq!(route.to.names(), ["a.csv", "gone/old.log", "tmp/theirs.csv"]);
    route.copy(&["--delete", "--exclude", "*.log"]).counts([1, 1, 1, 0]);
    assert_eq!(route.to.names(), ["a.csv", "gone/old.log", "tmp/b.csv"]);
    route.copy(&["--delete", "--include", "gone"]).exits(1).complains_of("has no files");
}

#[test]
#[ignore = "needs HDFS"]
fn a_file_and_a_directory_swap_places_only_with_delete() {
    for to in [Local, Hdfs, WebHdfs] {
        let route = Route::new(Local, to);
        let (new, old) = (Tree::of(&["a", "b/x"]), Tree::of(&["a/x", "b"]));
        route.from.write(&new);
        old.0.iter().for_each(|(name, content)| route.to.put(name, content));
        route.copy(&[]).counts([0, 0, 0, 2]);
        route.copy(&["--delete", "--max-delete", "1"]).exits(1);
        assert_eq!(route.to.names(), ["a/x", "b"]);
        route.copy_gives(&["--delete"], &new).counts([2, 0, 2, 0]);
    }
}

#[test]
fn a_file_makes_way_for_more_files_than_a_report_names() {
    let route = Route::local(&[], &["d"]);
    let tree = (0..150).fold(Tree::default(), |tree, n| tree.with(&format!("d/{n}"), "x"));
    route.from.write(&tree);
    route.copy(&[]).counts([0, 0, 0, 150]).complains_of("50 of them not named");
    route.copy_gives(&["--delete"], &tree).counts([150, 0, 1, 0]);
}

#[test]
fn a_clash_that_deleting_cannot_mend_deletes_nothing() {
    let route = Route::local(&["a"], &["a/kept.log", "only-other-copy"]);
    route.copy(&["--delete", "--exclude", "*.log"]).counts([0, 0, 0, 1]);
    assert_eq!(route.to.names(), ["a/kept.log", "only-other-copy"]);
}

#[test]
fn making_way_does_not_make_overwrite_copy_twice() {
    let route = Route::local(&["a", "b"], &["a/x"]);
    route.copy(&["--delete", "--overwrite"]).counts([2, 0, 1, 0]);
}

#[test]
#[ignore = "needs MinIO and Azurite"]
fn a_directory_whose_files_are_all_deleted_stays_if_the_source_has_it() {
    for to in [S3, Azure] {
        let route = Route::new(Local, to);
        route.from.put("f", "f");
        route.from.make_directory("emptied");
        route.to.put("emptied/old", "old");
        route.copy(&["--delete"]).counts([1, 0, 1, 0]);
        assert_eq!(route.to.names(), ["emptied/", "f"]);
    }
}
