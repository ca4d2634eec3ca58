//! `copy --backup-dir`, which gives an undated folder a dated history.

use super::*;

fn keeps_what_goes_and_evict_expires_it(kind: Kind) {
    let old = Tree::of(&["live/changed", "live/same", "live/sub/gone"]);
    let (source, site) = (site_with(Kind::Local, &old), site_with(kind, &old));
    let sandbox = Sandbox::reaching(&[&site]);
    let (from, to, template) = (source.at("live"), site.at("live"), site.at("old/${YEAR}"));
    let copy = ["copy", &from, &to, "--delete", "--backup-dir", &template, "--json"];
    source.remove("live/sub");
    source.put("live/changed", "second");
    sandbox.tiercel(&[&copy[..], &["--dry-run"]].concat()).exits(0);
    assert_eq!(site.names(), names(&old));
    assert_eq!(sandbox.tiercel(&copy).exits(0).json()["files_deleted"], 1);
    source.put("live/changed", "the third");
    sandbox.tiercel(&copy).exits(0);

    let year = jiff::Timestamp::now().strftime("%Y").to_string();
    let expected = source
        .read()
        .with(&format!("old/{year}/changed"), "live/changed")
        .with(&format!("old/{year}/changed.1"), "second")
        .with(&format!("old/{year}/sub/gone"), "live/sub/gone");
    assert_eq!(site.read(), expected);
    let later = ["evict", &template, "--keep", "1d", "--now", "2999-01-01", "--dry-run", "--json"];
    assert_eq!(sandbox.tiercel(&later).exits(0).json()["files_evicted"], 3);
}

#[test]
fn on_local_disk() {
    keeps_what_goes_and_evict_expires_it(Kind::Local);
}

#[test]
#[ignore = "needs S3, Azure and HDFS"]
fn on_the_other_stores() {
    for kind in [Kind::S3, Kind::Azure, Kind::Hdfs, Kind::WebHdfs] {
        keeps_what_goes_and_evict_expires_it(kind);
    }
}

#[test]
fn a_file_that_cannot_be_kept_is_neither_replaced_nor_deleted() {
    let tree = Tree::of(&["from/changed", "to/changed", "to/gone", "blocked"]);
    let (sandbox, site) = (Sandbox::new(), site_with(Kind::Local, &tree));
    let copy = |backup: &str, more: &[&str]| {
        let copy = ["copy", &site.at("from"), &site.at("to"), "--delete", "--backup-dir", backup];
        sandbox.tiercel(&[&copy, more].concat())
    };
    copy(&site.at("to/old/${YEAR}"), &[]).exits(2).complains_of("--backup-dir");
    copy(&site.at("blocked/${YEAR}"), &[]).exits(1).complains_of("blocked");
    site.put("from/changed", "to/changed");
    copy(&site.at("blocked/${YEAR}"), &[]).exits(1).complains_of("to/gone");
    assert_eq!(site.read(), tree.with("from/changed", "to/changed"));
}

/// Runs a mirroring copy of the site's `from` to its `to`, with backups in its `old`.
fn mirror(sandbox: &Sandbox, site: &Site) -> Finished {
    let [from, to, old] = ["from", "to", "old"].map(|name| site.at(name));
    sandbox.tiercel(&["copy", &from, &to, "--delete", "--backup-dir", &old])
}

#[test]
fn files_that_want_one_name_in_the_backup_are_all_kept() {
    for are_replaced in [true, false] {
        let (mut tree, mut expected) = (Tree::of(&["from/f"]), Vec::new());
        for pair in 0..100 {
            let [log, rotated] = ["log", "log.1"].map(|end| format!("{pair}.{end}"));
            for name in [format!("old/{log}"), format!("to/{log}"), format!("to/{rotated}")] {
                tree = tree.with(&name, &name);
                expected.push(name.into_bytes());
            }
            if are_replaced {
                tree = tree.with(&format!("from/{log}"), "").with(&format!("from/{rotated}"), "");
            }
        }
        let site = Site::new(Kind::Local);
        site.write(&tree);
        mirror(&Sandbox::new(), &site).exits(0);
        let mut kept = Vec::from_iter(Tree::load(&site.path("old")).0.into_values());
        kept.sort();
        expected.sort();
        assert!(kept == expected, "{} of 300 are kept", kept.len());
    }
}

fn numbers_a_directory_whose_name_a_file_has(kind: Kind) {
    let tree = Tree::of(&["from/d/x/f", "old/d/x", "to/d/x/f", "to/d/x/sub/gone"]);
    let site = site_with(kind, &tree);
    let sandbox = Sandbox::reaching(&[&site]);
    mirror(&sandbox, &site).exits(0);
    site.put("from/d/x/f", "the third");
    mirror(&sandbox, &site).exits(0);
    let expected = Tree::of(&["old/d/x"])
        .with("old/d/x.1/f", "to/d/x/f")
        .with("old/d/x.1/f.1", "from/d/x/f")
        .with("old/d/x.1/sub/gone", "to/d/x/sub/gone");
    assert_eq!(site.read(), expected.with("from/d/x/f", "the third").with("to/d/x/f", "the third"));
}

#[test]
fn a_directory_whose_name_a_kept_file_has_is_numbered() {
    numbers_a_directory_whose_name_a_file_has(Kind::Local);
}

#[test]
#[ignore = "needs S3 and HDFS"]
fn such_a_directory_is_numbered_on_the_other_stores() {
    [Kind::S3, Kind::Hdfs].into_iter().for_each(numbers_a_directory_whose_name_a_file_has);
}
