//! `tiercel verify`.

use super::{PART, Route};
use crate::support::Kind::{Local, S3};
use crate::support::{Tree, noise};

#[test]
fn each_kind_of_difference_is_named() {
    let route = Route::local(&["edited", "longer", "missing", "same"], &["extra", "same"]);
    route.to.write(&Tree::default().with("edited", "EDITED").with("longer", "L"));
    let verdict = route.verify(&[]).exits(1).json();
    let named = |it: &serde_json::Value| format!("{} {}", it["kind"], it["path"]).replace('"', "");
    let differences: Vec<_> =
        verdict["differences"].as_array().unwrap().iter().map(named).collect();
    let expected = ["different edited", "extra extra", "different longer", "missing missing"];
    assert_eq!(differences, expected);
    assert_eq!(verdict["files_equal"], 1);

    let text = route.sandbox.tiercel(&["verify", &route.from.url, &route.to.url]).exits(1).stdout;
    assert!(expected.iter().all(|line| text.contains(line)), "{text}");
    route.verify(&["--include", "same"]).exits(0);
    assert!(!route.sandbox.path("home").exists());
}

#[test]
fn a_missing_side_is_never_equal() {
    Route::local(&[], &["f"]).verify(&[]).exits(1).complains_of("does not exist");
    assert_eq!(Route::local(&["f"], &[]).verify(&[]).exits(1).count("files_missing"), 1);
    Route::local(&["f"], &[]).verify(&["--include", "nothing"]).exits(1);
    let empty = Route::local(&[], &[]);
    empty.from.make_directory("");
    assert_eq!(empty.verify(&[]).exits(1).count("files_missing"), 1);
    empty.copy(&[]).exits(0);
    empty.verify(&[]).exits(0);
}

#[test]
#[ignore = "needs MinIO"]
fn every_byte_is_read_whatever_the_records_say() {
    let route = Route::proxied(Local, S3);
    let mut content = noise(1, 2 * PART + 1);
    route.from.put("f", &content);
    route.copy(&[]).exits(0);
    route.verify(&[]).exits(0);
    let log = route.to.proxy().take_log();
    let downloads = log.iter().filter(|it| it.is_download());
    assert_eq!(downloads.map(|it| it.received).sum::<usize>(), content.len());

    *content.last_mut().unwrap() ^= 1;
    route.from.put("f", &content);
    assert_eq!(route.verify(&[]).exits(1).count("files_different"), 1);
}
