//! Names, markers and links.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, symlink};
use std::os::unix::net::UnixListener;

use super::Route;
use crate::support::Kind::{Azure, Hdfs, Local, S3};
use crate::support::Tree;

#[test]
#[ignore = "needs HDFS"]
fn a_name_that_the_target_cannot_hold_fails_alone_and_holds_back_its_success_marker() {
    let route = Route::new(Local, Hdfs);
    route.from.write(&Tree::of(&["d1/12:00.log", "d1/_SUCCESS", "d1/f", "d2/_SUCCESS", "d2/f"]));
    let finished = route.copy(&[]).counts([3, 0, 0, 2]).complains_of("d1/12:00.log");
    assert_eq!(finished.json()["failures"][0]["path"], "d1/12:00.log");
    assert_eq!(route.to.names(), ["d1/f", "d2/_SUCCESS", "d2/f"]);
}

#[test]
#[ignore = "needs MinIO and Azurite"]
fn a_folder_marker_beside_its_files_is_a_directory() {
    for from in [S3, Azure] {
        let route = Route::new(from, Local);
        route.from.make_directory("d");
        ["d/x", "d.txt"].iter().for_each(|name| route.from.put(name, name));
        route.copy_gives(&[], &Tree::of(&["d/x", "d.txt"])).counts([2, 0, 0, 0]);

        let back = Route::between(route.to, route.from);
        back.from.remove("d");
        back.copy(&["--delete"]).counts([0, 1, 1, 0]);
        assert_eq!(back.to.names(), ["d.txt"]);
    }
}

#[test]
fn a_name_that_is_not_utf8_is_reported_and_control_characters_reach_no_terminal() {
    let route = Route::local(&["bell\u{7}\nname"], &[]);
    std::fs::write(route.from.path("").join(OsStr::from_bytes(b"caf\xe9")), "x").unwrap();
    let finished = route.sandbox.tiercel(&["copy", "-v", &route.from.url, &route.to.url]);
    let finished = finished.exits(1).complains_of("caf\\xe9");
    assert!(finished.stdout.starts_with("copied bell\\u{7}\\nname\n"), "{finished:?}");
    assert_eq!(route.to.names(), ["bell\u{7}\nname"]);
}

#[test]
fn links_in_the_source_are_skipped_with_a_warning() {
    let route = Route::local(&["d/f"], &[]);
    route.sandbox.write("outside/private", "private");
    symlink("..", route.from.path("d/parent")).unwrap();
    symlink(route.sandbox.path("outside"), route.from.path("out")).unwrap();
    symlink("nowhere", route.from.path("broken")).unwrap();
    let finished = route.copy(&[]).counts([1, 0, 0, 0]).complains_of("d/parent");
    assert_eq!(finished.count("specials_skipped"), 3);
    assert_eq!(route.to.names(), ["d/f"]);
    route.verify(&[]).exits(0).complains_of("d/parent");
}

#[test]
fn a_skipped_link_in_the_source_costs_the_target_nothing_of_that_name() {
    let route = Route::local(&["moved.txt"], &["file", "moved/x", "moved/y/z", "moved2/x"]);
    symlink("elsewhere", route.from.path("moved")).unwrap();
    symlink("elsewhere", route.from.path("file")).unwrap();
    route.copy(&["--delete"]).counts([1, 0, 1, 0]);
    assert_eq!(route.to.names(), ["file", "moved.txt", "moved/x", "moved/y/z"]);
}

#[test]
fn nothing_is_written_or_deleted_through_a_link_in_the_target() {
    let route = Route::local(&["d-1", "d/x", "f"], &["d-1"]);
    let outside = Tree::default().with("x", "precious").with("y", "precious");
    outside.save(&route.sandbox.path("outside"));
    for (link, to) in [("d", "outside"), ("extra", "outside"), ("f", "outside/x")] {
        symlink(route.sandbox.path(to), route.to.path(link)).unwrap();
    }
    route.copy(&[]).counts([1, 1, 0, 1]).complains_of("is a link");
    route.copy(&["--delete"]).counts([1, 2, 2, 0]);
    assert_eq!(route.to.names(), ["d-1", "d/x", "f"]);
    assert_eq!(Tree::load(&route.sandbox.path("outside")), outside);
}

#[test]
fn a_link_named_on_the_command_line_is_followed() {
    let route = Route::local(&["f"], &["old"]);
    symlink(&route.from.url, route.sandbox.path("from")).unwrap();
    symlink(&route.to.url, route.sandbox.path("to")).unwrap();
    route.sandbox.tiercel(&["copy", "from", "to"]).exits(0);
    assert_eq!(route.to.names(), ["f", "old"]);
    route.sandbox.tiercel(&["copy", &route.from.url, "from/inside"]).exits(2);
}

#[test]
fn a_single_file_never_replaces_a_socket_or_device() {
    let route = Route::local(&["f"], &[]);
    let _socket = UnixListener::bind(route.sandbox.path("socket")).unwrap();
    route.sandbox.tiercel(&["copy", &route.from.at("f"), "socket"]).exits(1).complains_of("socket");
    assert!(route.sandbox.path("socket").metadata().unwrap().file_type().is_socket());
}

#[test]
fn a_single_file_keeps_the_name_of_its_link_and_replaces_a_link() {
    let route = Route::local(&["report-7.csv"], &["other"]);
    route.to.put("report-7.csv", "precious");
    symlink("report-7.csv", route.from.path("latest.csv")).unwrap();
    symlink("other", route.to.path("latest.csv")).unwrap();
    let run = |it| route.sandbox.tiercel(&[it, &route.from.at("latest.csv"), &route.to.at("")]);
    assert!(run("verify").exits(1).stdout.starts_with("missing the file"));
    run("copy").exits(0);
    let expected = Tree::of(&["other"]).with("report-7.csv", "precious");
    assert_eq!(route.to.read(), expected.with("latest.csv", "report-7.csv"));
    run("verify").exits(0);
}

#[test]
fn only_a_directory_named_like_ours_is_reserved() {
    let route = Route::local(&["a/.tiercel", "b/.tiercel/x", "b/f"], &["c/.tiercel"]);
    let verdict = route.verify(&[]).exits(1);
    assert_eq!((verdict.count("files_missing"), verdict.count("files_extra")), (2, 1));
    route.copy_gives(&["--delete"], &Tree::of(&["a/.tiercel", "b/f"]));
}

#[test]
fn a_directory_that_holds_only_links_is_created() {
    let route = Route::local(&["full/m"], &[]);
    ["a/b", "z"].iter().for_each(|name| route.from.make_directory(name));
    for link in ["a/b/link", "a/link", "full/a", "full/z", "z/link"] {
        symlink("nowhere", route.from.path(link)).unwrap();
    }
    assert_eq!(route.copy(&[]).exits(0).count("directories_created"), 2);
    assert_eq!(route.to.names(), ["a/b/", "full/m", "z/"]);
    assert_eq!(route.copy(&[]).exits(0).count("directories_created"), 0);
    route.sandbox.tiercel(&["copy", &route.from.at("z"), "root"]).exits(0);
    assert!(route.sandbox.path("root").is_dir());
}
