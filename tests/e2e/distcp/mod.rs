//! `tiercel distcp`.

mod against_hadoop;

use std::fs::File;
use std::process::Command;
use std::time::UNIX_EPOCH;

use crate::support::{Finished, Kind, Sandbox, Site, Tree, noise, wait_until};

fn with_files(names: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    Tree::of(names).save(&sandbox.path(""));
    sandbox
}

fn distcp(sandbox: &Sandbox, line: &str) -> Finished {
    sandbox.tiercel(&Vec::from_iter(["distcp"].into_iter().chain(line.split(' '))))
}

fn names(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    Tree::load(&sandbox.path(folder)).0.into_keys().collect()
}

#[test]
fn a_link_named_distcp_takes_its_command_lines() {
    let sandbox = with_files(&["in/a"]);
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_tiercel"), sandbox.path("distcp")).unwrap();
    let run = |line: &str| {
        let mut command = Command::new(sandbox.path("distcp"));
        command.args(line.split(' ')).current_dir(sandbox.path("")).env_clear();
        Finished::from(command.env("HOME", sandbox.path("home")).output().unwrap())
    };
    let done = run("-Dmapreduce.job.queuename=q -strategy dynamic -log logs -v -pb in out --json");
    assert_eq!(done.exits(0).complains_of("-log has no effect").json()["files_copied"], 1);
    assert!(run("-help").exits(0).stdout.contains("-skipcrccheck"));
    run("-updat in out").exits(2).complains_of("did you mean -update?");
}

#[test]
fn lists_are_read_as_people_save_them() {
    type Saving<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let savings: [Saving; 3] = [
        &|text| format!("\u{feff}{}\r\n", text.replace('\n', " \t\r\n")).into_bytes(),
        &|text| utf16(&format!("\u{feff}{text}")),
        &|text| text.trim().replace('\n', "\r").into_bytes(),
    ];
    for save in savings {
        let sandbox = with_files(&["é/a", "é/b.tmp", "f/c.bak", "f/d"]);
        sandbox.write("list", save("é\nf\n"));
        sandbox.write("filters", save(".*\\.tmp\nfile:/[^/].*\\.bak\n"));
        distcp(&sandbox, "-f list -filters filters out").exits(0);
        assert_eq!(names(&sandbox, "out"), ["f/d", "é/a"]);
    }
    let sandbox = with_files(&["in/a"]);
    sandbox.write("list", "in\n\nnone\n");
    sandbox.write("filters", "a\n(\n");
    distcp(&sandbox, "-f list out").exits(1).complains_of("list:3: ");
    distcp(&sandbox, "-filters filters in out").exits(2).complains_of("filters:2: ");
    distcp(&sandbox, "-filters none in out").exits(2).complains_of("is not a file");
    assert!(!sandbox.path("out").exists());
}

#[test]
fn several_sources_delete_nothing_on_a_doubt() {
    let sandbox = with_files(&["one/a", "two/b", "out/b/in-the-way", "out/extra", "out/kept/c"]);
    let before = names(&sandbox, "out");
    distcp(&sandbox, "-update -delete one out/kept/c out").exits(2).complains_of("inside");
    std::fs::create_dir_all(sandbox.path("bare/x")).unwrap();
    std::fs::create_dir_all(sandbox.path("bare/y")).unwrap();
    std::os::unix::fs::symlink("../two", sandbox.path("bare/link")).unwrap();
    for line in ["-update -delete bare/* out", "-update -delete one bare/*/b out"] {
        distcp(&sandbox, line).exits(1).complains_of("bare/link is a link");
    }
    assert_eq!(names(&sandbox, "out"), before);
    distcp(&sandbox, "-update -delete one bare/x out").exits(1).complains_of("x has no files");
    distcp(&sandbox, "-update -delete -i one two out").exits(1).complains_of("nothing was deleted");
    assert!(sandbox.path("out/extra").exists());

    std::fs::remove_dir_all(sandbox.path("out/b")).unwrap();
    let planned = distcp(&sandbox, "-update -delete one two out --dry-run --json").exits(0);
    assert_eq!(planned.json()["files_deleted"], 2);
    assert_eq!(names(&sandbox, "out"), ["a", "extra", "kept/c"]);
    sandbox.write("filters", ".*/two/extra\n.*/out/kept/c\n");
    distcp(&sandbox, "-update -delete -filters filters one two out").exits(0);
    assert_eq!(names(&sandbox, "out"), ["a", "b", "extra", "kept/c"]);
    distcp(&sandbox, "-update -delete one two out").exits(0);
    assert_eq!(names(&sandbox, "out"), ["a", "b"]);
}

#[test]
fn skipcrccheck_trusts_a_size_unless_the_source_is_newer() {
    let sandbox = with_files(&["in/older", "in/newer"]);
    ["out/older", "out/newer"].iter().for_each(|name| sandbox.write(name, "12345678"));
    for name in ["in/older", "out/newer"] {
        File::open(sandbox.path(name)).unwrap().set_modified(UNIX_EPOCH).unwrap();
    }
    distcp(&sandbox, "-update -skipcrccheck in out").exits(0);
    let expected = Tree::default().with("older", "12345678").with("newer", "in/newer");
    assert_eq!(Tree::load(&sandbox.path("out")), expected);
}

#[test]
fn an_atomic_copy_shows_nothing_until_a_rerun_has_finished_it() {
    let sandbox = with_files(&["in/gone", "in/same", "to/other"]);
    sandbox.write("in/slow", noise(1, 4 << 20));
    let running = sandbox.start(&["distcp", "-atomic", "-bandwidth", "0.05", "in", "to/out"]);
    // Staging files come and go meanwhile, so it must not read what it lists.
    let folders = || std::fs::read_dir(sandbox.path("to")).unwrap().map(|it| it.unwrap().path());
    let is_copied = |name: &&str| folders().any(|folder| folder.join(name).exists());
    wait_until("the small files are copied", || ["gone", "same"].iter().all(is_copied));
    running.kill();
    assert!(!sandbox.path("to/out").exists());
    std::fs::remove_file(sandbox.path("in/gone")).unwrap();
    assert_eq!(distcp(&sandbox, "-atomic in to/out --json").exits(0).json()["files_copied"], 1);
    assert_eq!(names(&sandbox, "to"), ["other", "out/same", "out/slow"]);
}

#[test]
#[ignore = "needs MinIO"]
fn globs_work_on_an_object_store_and_atomic_is_refused_there() {
    let site = Site::new(Kind::S3);
    let sandbox = Sandbox::reaching(&[&site]);
    ["in/d1/a", "in/d2/b", "in/e/c"].iter().for_each(|name| site.put(name, name));
    distcp(&sandbox, &format!("{} {}", site.at("in/d*"), site.at("out"))).exits(0);
    assert_eq!(site.names()[3..], ["out/d1/a", "out/d2/b"]);
    let atomic = format!("-atomic {} {}", site.at("in"), site.at("new"));
    distcp(&sandbox, &atomic).exits(2).complains_of("leave out -atomic");
}
