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
