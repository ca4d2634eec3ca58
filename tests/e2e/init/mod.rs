//! `tiercel init`: what it writes is run, and the data is looked at.

mod following;
mod layouts;
mod projects;

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use crate::support::{Finished, Kind, Sandbox, Site, Tree};

const KEEPING: &str = "--every 1d --keep-source 30d --keep-target 1y";

/// A sandbox with these files in `logs`.
fn with_logs(names: &[impl AsRef<str>]) -> Sandbox {
    let sandbox = Sandbox::new();
    tree(names).save(&sandbox.path("logs"));
    sandbox
}

/// Flags are empty, and other files hold their names.
fn tree(names: &[impl AsRef<str>]) -> Tree {
    let add = |tree: Tree, name: &str| {
        tree.with(name, if name.ends_with("_SUCCESS") { "" } else { name })
    };
    names.iter().map(AsRef::as_ref).fold(Tree::default(), add)
}

fn init(sandbox: &Sandbox, line: &str) -> Finished {
    sandbox.tiercel(&Vec::from_iter(["init", "--json"].into_iter().chain(line.split_whitespace())))
}

#[track_caller]
fn run(sandbox: &Sandbox) -> Value {
    sandbox.tiercel(&["run", "--json", "--config", "tiercel.toml"]).exits(0).json()
}

/// The files that are neither flags nor ours.
fn data(tree: Tree) -> Vec<String> {
    tree.0.into_keys().filter(|it| !it.ends_with("_SUCCESS") && !it.contains(".tiercel")).collect()
}

fn data_in(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    data(Tree::load(&sandbox.path(folder)))
}

fn days_ago(days: i64, format: &str) -> String {
    let time = Timestamp::now() - SignedDuration::from_hours(24 * days);
    time.strftime(format).to_string()
}

fn flagged(files: &[String]) -> Vec<String> {
    files.iter().flat_map(|it| [it.clone(), it.replace("part", "_SUCCESS")]).collect()
}

#[test]
fn a_dated_folder_is_copied_and_expires_on_both_sides() {
    let [ancient, old, recent, open] = [400, 40, 3, 1].map(|it| days_ago(it, "%Y/%m/%d/part"));
    let mut files = flagged(&[ancient.clone(), old.clone(), recent.clone()]);
    files.extend([open.clone(), "README".to_owned()]);
    let sandbox = with_logs(&files);
    tree(&[&ancient]).save(&sandbox.path("backup"));

    let told = init(&sandbox, &format!("logs backup {KEEPING}")).exits(0);
    let plan = told.complains_of("DELETES them with no copy").complains_of("logs/README").json();
    assert_eq!([&plan["flag"], &plan["keep_target"]], ["_SUCCESS", "days(366)"]);
    assert_eq!(Tree::load(&sandbox.path("logs")), tree(&files));

    let validated = sandbox.tiercel(&["validate", "entities", "--json"]).exits(0).json();
    assert_eq!(validated["warnings"], 0);
    run(&sandbox);
    assert_eq!(data_in(&sandbox, "backup"), [old, recent.clone()]);
    assert_eq!(data_in(&sandbox, "logs"), [recent, open, "README".to_owned()]);
    assert!(sandbox.path("state/state.db").exists());
}

#[test]
fn a_start_spares_what_is_older() {
    let files = [400, 40].map(|it| days_ago(it, "%F/part"));
    let sandbox = with_logs(&flagged(&files));
    let told = init(&sandbox, &format!("logs backup {KEEPING} --start {}", days_ago(300, "%F")));
    assert_eq!(told.exits(0).stderr, "");
    run(&sandbox);
    assert_eq!(data_in(&sandbox, "logs"), files[..1]);
    assert_eq!(data_in(&sandbox, "backup"), files[1..]);
}

#[test]
fn an_undated_folder_is_mirrored_and_nothing_in_it_expires() {
    let files = ["a.csv", "app-2020-01-01.log", "b/c.csv"];
    let sandbox = with_logs(&files);
    sandbox.write("backup/mine", "mine");
    let told = init(&sandbox, &format!("logs backup {KEEPING}")).exits(0);
    assert_eq!(
        told.complains_of("no effect: --keep-source, --keep-target").json()["kind"],
        "mirror"
    );
    run(&sandbox);
    assert_eq!(Tree::load(&sandbox.path("backup")), tree(&files).with("mine", "mine"));
    assert_eq!(Tree::load(&sandbox.path("logs")), tree(&files));
}

#[test]
fn only_with_delete_does_the_copy_lose_what_the_source_lacks() {
    for folder in ["plain".to_owned(), days_ago(3, "%F")] {
        for (option, stays) in [("", true), ("--delete", false)] {
            let sandbox = with_logs(&[format!("{folder}/part")]);
            sandbox.write(&format!("backup/{folder}/extra"), "extra");
            init(&sandbox, &format!("logs backup {option}")).exits(0);
            run(&sandbox);
            assert!(sandbox.path(&format!("backup/{folder}/part")).exists());
            assert_eq!(sandbox.path(&format!("backup/{folder}/extra")).exists(), stays, "{folder}");
        }
    }
}

#[test]
fn without_a_flag_todays_folder_is_followed_as_it_grows() {
    let [first, second] = ["%F/first", "%F/second"].map(|it| days_ago(0, it));
    let sandbox = with_logs(&[&first]);
    assert_eq!(
        init(&sandbox, &format!("logs backup {KEEPING}")).exits(0).json()["flag"],
        Value::Null
    );
    run(&sandbox);
    sandbox.write(&format!("logs/{second}"), "more");
    run(&sandbox);
    assert_eq!(data_in(&sandbox, "backup"), [first, second]);
}

#[test]
#[ignore = "needs HDFS and MinIO"]
fn it_reaches_remote_stores_by_the_configuration_that_it_adds_to() {
    let (source, target) = (Site::new(Kind::Hdfs), Site::new(Kind::S3));
    let files = [40, 3].map(|it| days_ago(it, "dt=%F/part"));
    source.write(&tree(&flagged(&files)));
    let sandbox = Sandbox::reaching(&[&source, &target]);
    init(&sandbox, &format!("{} {} {KEEPING}", source.url, target.url)).exits(0);
    sandbox.tiercel(&["doctor"]).exits(0);
    sandbox.tiercel(&["run"]).exits(0);
    assert_eq!(data(target.read()), files);
    assert_eq!(data(source.read()), files[1..]);

    // The way back reads an object store's listing.
    let plan = init(&sandbox, &format!("{} back --name back", target.url)).exits(0).json();
    assert_eq!(plan["source"], target.at("dt=${YEAR}-${MONTH}-${DAY}"));
    sandbox.tiercel(&["run"]).exits(0);
    assert_eq!(data_in(&sandbox, "back"), files);
}
