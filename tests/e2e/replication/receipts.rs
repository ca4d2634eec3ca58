//! What spares a finished instance a second copy: the state, and without it the receipt.

use super::scene::*;
use crate::support::{Kind, Site, Tree};

fn between_proxies() -> Scene {
    Scene::new(Site::proxied(Kind::OtherS3), Site::proxied(Kind::S3), &clicks())
}

fn receipt(scene: &Scene) -> String {
    String::from_utf8(scene.target.read().0.remove(RECEIPT).unwrap()).unwrap()
}

#[test]
#[ignore = "needs MinIO"]
fn a_second_run_asks_nothing_about_any_instance_and_lost_state_nothing_about_any_file() {
    let scene = between_proxies();
    scene.produce_days(3);
    scene.run(DAY_3);
    let requests = || [scene.source.proxy().take_log(), scene.target.proxy().take_log()].concat();
    requests();
    assert_eq!(totals(&scene.run(DAY_3)), "unchanged 3");
    let second = requests();
    assert!(second.len() == 1 && second[0].is("GET", "staging"), "{second:#?}");

    scene.estate.lose_state();
    assert_eq!(totals(&scene.run(DAY_3)), "unchanged 3");
    let third = requests();
    assert!(
        !third.iter().any(|it| is_write(it) || request_line(it).contains("/part")),
        "{third:#?}"
    );
}

#[test]
#[ignore = "needs MinIO"]
fn an_instance_that_falcon_copied_is_adopted_with_a_receipt_and_no_other_write() {
    let scene = Scene::to_s3(&clicks());
    scene.produce(1, &Tree::of(&["part-0", "a/part-1"]));
    scene.target.write(&scene.source.read());
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
    let writes: Vec<_> = scene.target.proxy().take_log().into_iter().filter(is_write).collect();
    assert!(writes.len() == 1 && writes[0].is("PUT", RECEIPT), "{writes:#?}");
}

#[test]
#[ignore = "needs MinIO"]
fn a_receipt_of_the_first_format_is_read_and_is_what_we_write() {
    let scene = between_proxies();
    let fixture = include_str!("receipt-1.jsonl")
        .replace("s3://source", &scene.source.url)
        .replace("s3://target", &scene.target.url);
    scene.produce(1, &Tree::of(&["a", "b"]));
    scene.run(DAY_1);
    let without_time = |text: &str| {
        let (before, after) = text.split_once(r#""written":"#).unwrap();
        format!("{before}{}", after.split_once('}').unwrap().1)
    };
    assert_eq!(without_time(&receipt(&scene)), without_time(&fixture));

    scene.target.put(RECEIPT, &fixture);
    assert_eq!(totals(&scene.recheck(DAY_1)), "unchanged 1");
    assert_eq!(receipt(&scene), fixture);
}

#[test]
fn a_receipt_and_a_swap_can_be_larger_than_one_block() {
    let scene = Scene::local(&clicks());
    let directory = vec!["d".repeat(250); 8].join("/");
    let files =
        (0..270).fold(Tree::default(), |tree, n| tree.with(&format!("{directory}/{n}"), "x"));
    scene.produce(1, &files);
    scene.run(DAY_1);
    scene.produce(1, &Tree::of(&["late"]));
    assert_eq!(scene.recheck(DAY_1)["files_copied"], 1);
    let written = receipt(&scene);
    assert!(written.len() > 512 << 10 && written.lines().count() == 272);

    // With `overwrite`, a file that the receipt did not vouch for would be sent again.
    scene.estate.feed(&clicks().with("overwrite", true));
    assert_eq!(totals(&scene.recheck(DAY_1)), "unchanged 1");
    assert!(receipt(&scene) == written && !has_staging(&scene.target));
}

#[test]
fn a_damaged_receipt_is_replaced_without_a_second_copy() {
    let scene = Scene::local(&clicks());
    scene.produce(1, &Tree::of(&["a", "b"]));
    scene.run(DAY_1);
    let whole = receipt(&scene);
    let (header, pairs) = whole.split_once('\n').unwrap();
    let cut = whole[..whole.len() - 9].to_owned();
    for damaged in
        [String::new(), "[]\n".into(), cut, format!("{header}\n"), format!("{header}\n?\n")]
    {
        scene.target.put(RECEIPT, &damaged);
        assert_eq!(totals(&scene.recheck(DAY_1)), "unchanged 1", "{damaged}");
        assert_eq!(receipt(&scene).split_once('\n').unwrap().1, pairs);
    }
}

#[test]
fn a_receipt_of_a_newer_format_fails_the_instance_and_is_left_alone() {
    let scene = Scene::local(&clicks());
    scene.produce_days(1);
    scene.run(DAY_1);
    scene.target.put(RECEIPT, "{\"format\":2,\"unheard_of\":true}\n");
    scene.produce(1, &Tree::of(&["late"]));
    let before = scene.target.read();
    scene.try_run(DAY_1, &["--recheck"]).exits(1).complains_of("a newer tiercel wrote it");
    assert_eq!(scene.target.read(), before);
}
