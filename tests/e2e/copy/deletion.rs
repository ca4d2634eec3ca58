//! `--delete`.

use super::Route;
use crate::support::Kind::{Azure, Hdfs, Local, S3, WebHdfs};
use crate::support::{Proxy, Sandbox, Site, Tree, service};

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

/// `alias` is another URL of the site.
fn nesting_is_refused(sandbox: &Sandbox, site: &Site, alias: &str) {
    let tree = Tree::of(&["inner/f", "inner/inner/f", "other"]);
    tree.0.iter().for_each(|(name, content)| site.put(name, content));
    let inner = site.at("inner");
    for trees in [[&inner, alias], [alias, &inner]] {
        for flags in [&["--delete"][..], &[]] {
            let finished = sandbox.tiercel(&[&["copy"], &trees[..], flags].concat());
            finished.exits(1).complains_of("lies inside the other");
        }
    }
    assert_eq!(site.read(), tree);
}

#[test]
#[ignore = "needs MinIO"]
fn a_tree_inside_the_other_is_found_through_two_endpoints_of_one_server() {
    let (site, sandbox) = (Site::new(S3), Sandbox::new());
    let server = service("TIERCEL_TEST_S3");
    let proxy = Proxy::before(&server);
    let table = site.table.replace(&site.url, "s3://alias").replace(&server, &proxy.url);
    sandbox.configure(&format!("{table}bucket = 'one'"), &[&site]);
    nesting_is_refused(&sandbox, &site, &site.url.replace("s3://one", "s3://alias"));

    // Another server with the same files at the same paths is no alias.
    let other = Site::new(crate::support::Kind::OtherS3);
    let table = other.table.replace(&other.url, "s3://other");
    sandbox.configure(&format!("{table}bucket = 'one'"), &[&site]);
    let twin = site.url.replace("s3://one", "s3://other");
    sandbox.tiercel(&["copy", &site.url, &twin]).exits(0);
    sandbox.tiercel(&["copy", &site.at("inner"), &twin, "--delete"]).exits(0);
}

#[test]
#[ignore = "needs HDFS"]
fn a_tree_inside_the_other_is_found_through_two_protocols_of_one_cluster() {
    let site = Site::new(Hdfs);
    let alias = format!("{}{}", service("TIERCEL_TEST_WEBHDFS"), site.path("").display());
    nesting_is_refused(&Sandbox::new(), &site, &alias);
}

#[test]
#[ignore = "needs HDFS"]
fn a_tree_inside_the_other_is_found_through_a_mount_table() {
    let (site, sandbox) = (Site::new(Hdfs), Sandbox::new());
    site.put("inner/f", "f");
    let link = format!("name='fs.viewfs.mounttable.t.link./logs' value='{}'", site.at("inner"));
    let properties = format!("<configuration><property {link}/></configuration>");
    sandbox.write("hadoop/core-site.xml", properties);
    sandbox.configure("[[store]]\nurl = 'viewfs://t'\nhadoop_conf_dir = 'hadoop'", &[]);
    let finished = sandbox.tiercel(&["copy", "--delete", "viewfs://t/logs", &site.url]);
    finished.exits(2).complains_of("overlap through a mount table");
    assert_eq!(site.names(), ["inner/f"]);
}

#[test]
fn the_state_folder_is_no_part_of_either_tree() {
    let route = Route::local(&["f", "var/state/theirs", "var/state2"], &["extra"]);
    let state = ["--state", &route.to.at("var/state")];
    let flags = [state[0], state[1], "--delete"];
    route.copy(&flags).counts([2, 0, 1, 0]).complains_of("is the state folder");
    route.copy(&flags).counts([0, 2, 0, 0]);
    assert!(route.to.stat("var/state/state.db").is_some());
    assert!(route.to.stat("var/state/theirs").is_none());
    route.verify(&state).exits(0);

    let route = Route::local(&["f"], &[]);
    route.copy_gives(&["--state", &route.from.at("state")], &Tree::of(&["f"]));
    route.copy(&["--state", &route.to.url]).exits(2).complains_of("is the state folder");
}
