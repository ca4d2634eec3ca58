//! What is copied again, what is skipped, and what finding out costs.

use std::fs::File;

use super::{PART, Route};
use crate::support::Kind::{Azure, Hdfs, Local, OtherS3, S3};
use crate::support::{Exchange, Site, Tree, noise};

fn rewrite_keeping_the_time(site: &Site, name: &str, content: &str) {
    let path = site.path(name);
    let modified = path.metadata().unwrap().modified().unwrap();
    std::fs::write(&path, content).unwrap();
    File::open(path).unwrap().set_modified(modified).unwrap();
}

#[test]
#[ignore = "needs MinIO and Azurite"]
fn an_unchanged_tree_costs_listings_only() {
    let route = Route::proxied(S3, Azure);
    (0..30).for_each(|n| route.from.put(&format!("d{}/f{n}", n % 5), n.to_string()));
    route.from.put("large", noise(1, PART + 1));
    route.copy(&[]).counts([31, 0, 0, 0]);
    let logs = || [&route.from, &route.to].map(|site| site.proxy().take_log());
    logs();
    route.copy(&["--delete"]).counts([0, 31, 0, 0]);
    let [source, target] = logs();
    // One request and one short listing find out whether the source is a file or a directory.
    assert!(source.len() <= 3 && source[1..].iter().all(Exchange::is_listing), "{source:#?}");
    assert!(target.len() == 1 && target[0].is_listing(), "{target:#?}");
}

#[test]
#[ignore = "needs the test servers"]
fn a_same_size_rewrite_of_either_side_is_copied() {
    for (from, to) in [(Local, S3), (S3, Azure), (Azure, Hdfs), (Hdfs, Local)] {
        let route = Route::new(from, to);
        ["ours", "same", "theirs"].iter().for_each(|name| route.from.put(name, "aaaa"));
        route.copy(&[]).counts([3, 0, 0, 0]);
        route.from.put("ours", "bbbb");
        route.to.put("theirs", "cccc");
        let expected = Tree::default().with("ours", "bbbb").with("same", "aaaa");
        route.copy_gives(&[], &expected.with("theirs", "aaaa")).counts([2, 1, 0, 0]);
    }
}

#[test]
fn a_rewrite_with_the_time_put_back_is_copied() {
    let route = Route::local(&["aaaa", "bbbb"], &[]);
    route.copy(&[]).counts([2, 0, 0, 0]);
    rewrite_keeping_the_time(&route.from, "aaaa", "AAAA");
    rewrite_keeping_the_time(&route.to, "bbbb", "BBBB");
    route.copy_gives(&[], &Tree::of(&["bbbb"]).with("aaaa", "AAAA")).counts([2, 0, 0, 0]);
}

#[test]
#[ignore = "needs MinIO"]
fn with_the_state_lost_stored_sums_spare_downloads_and_are_recorded() {
    let route = Route::proxied(Local, S3);
    route.from.write(&Tree::of(&["same", "edited"]).with("large", noise(1, PART + 1)));
    route.copy(&[]).counts([3, 0, 0, 0]);
    route.lose_state();
    route.from.put("edited", "EDITED");
    route.copy(&[]).counts([1, 2, 0, 0]);
    assert!(!route.to.proxy().take_log().iter().any(Exchange::is_download));
    route.copy(&[]).counts([0, 3, 0, 0]);
    assert!(route.to.proxy().take_log().iter().all(Exchange::is_listing));
}

#[test]
#[ignore = "needs MinIO"]
fn kms_and_multipart_etags_raise_no_alarm_and_hide_no_difference() {
    let mut encrypted = Site::new(OtherS3);
    encrypted.table += "encryption_key = 'test-key'\ncrc64 = false\n";
    let up = Route::between(Site::new(Local), encrypted);
    let mut tree = Tree::of(&["small"]).with("large", noise(1, PART + 1));
    up.from.write(&tree);
    up.copy(&[]).counts([2, 0, 0, 0]);

    let down = Route::between(up.to, Site::new(Local));
    down.copy_gives(&["--checksum"], &tree);
    down.copy(&["--checksum"]).counts([0, 2, 0, 0]);
    let original = tree.clone();
    tree.0.values_mut().for_each(|content| *content.last_mut().unwrap() ^= 1);
    down.to.write(&tree);
    down.copy_gives(&["--checksum"], &original).counts([2, 0, 0, 0]);
}

#[test]
#[ignore = "needs MinIO"]
fn checksum_trusts_no_record() {
    let route = Route::proxied(Local, S3);
    route.from.put("f", "f");
    route.copy(&[]).counts([1, 0, 0, 0]);
    route.to.proxy().take_log();
    route.copy(&["--checksum"]).counts([0, 1, 0, 0]);
    assert!(route.to.proxy().take_log().iter().any(|it| it.is("HEAD", "/f ")));
}

#[test]
fn size_only_skips_a_same_size_change_without_hiding_it_from_later_runs() {
    let route = Route::local(&["same", "longer"], &[]);
    route.to.write(&Tree::default().with("same", "SAME").with("longer", "L"));
    let kept = Tree::of(&["longer"]).with("same", "SAME");
    route.copy_gives(&["--size-only"], &kept).counts([1, 1, 0, 0]);
    route.copy_gives(&[], &route.from.read()).counts([1, 1, 0, 0]);
}

#[test]
fn overwrite_copies_what_is_equal() {
    let route = Route::local(&["a", "b"], &["a"]);
    route.copy(&[]).counts([1, 1, 0, 0]);
    route.copy(&["--overwrite"]).counts([2, 0, 0, 0]);
    route.copy(&[]).counts([0, 2, 0, 0]);
}
