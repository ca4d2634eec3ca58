//! What lies in a source's part of the target, and is not that source's to delete.

use super::estate::{Estate, Feed, On};
use super::scene::*;
use crate::support::{Kind, Site, Tree};

#[test]
fn sources_whose_wildcards_may_overlap_delete_none_of_each_others_files() {
    let east = On { partition: Some("${cluster.colo}?*"), ..On::source("east") };
    let west = On { cluster: "west", ..east };
    let noon = "2020-01-01T12:00Z";
    for sources in [[east, west], [On { end: noon, ..east }, On { start: noon, ..west }]] {
        let [east, west, target] = [Kind::Local; 3].map(Site::new);
        let estate = Estate::of(&[("backup", &target)]);
        estate.cluster("east", "dc1", &[("write", &east.url)]);
        estate.cluster("west", "dc10", &[("write", &west.url)]);
        let more = r#"<partitions><partition name="colo"/></partitions>"#;
        let feed = Feed::daily([sources[0], sources[1], TARGET]);
        estate.feed(&Feed { more, frequency: "hours(12)", ..feed });
        east.write(&under(&day(1), &flagged(&Tree::of(&["dc1-x/a", "dc1-x/gone"]))));
        west.write(&under(&day(1), &flagged(&Tree::of(&["dc10-x/b"]))));
        estate.run_at("backup", noon);
        east.remove(&format!("{}/dc1-x/gone", day(1)));
        west.remove(&day(1));
        estate.tiercel_run("backup", &["--now", noon, "--recheck"]).exits(0);
        assert_eq!(inside(&day(1), &target.read()), flagged(&Tree::of(&["dc1-x/a", "dc10-x/b"])));
    }
}

#[test]
fn locations_nested_in_the_target_instance_are_spared() {
    let scene = Scene::local(&clicks());
    let file = "entities/feed-clicks.xml";
    let stats =
        r#"<location type="stats" path="/clicks/${YEAR}/${MONTH}/${DAY}/_stats"/></locations>"#;
    let xml = std::fs::read_to_string(scene.estate.sandbox.path(file)).unwrap();
    scene.estate.sandbox.write(file, xml.replace("</locations>", stats));
    let path = "/clicks/${YEAR}/${MONTH}/${DAY}/views/${HOUR}";
    scene.estate.feed(&Feed { name: "views", path, ..Feed::daily([On::source("backup")]) });
    scene.produce_days(1);
    scene.run(DAY_1);

    let kept = Tree::of(&["part", "_stats/s", "views/07/v"]);
    scene.target.write(&under(&day(1), &kept.clone().with("views/stray", "")));
    assert_eq!(scene.recheck(DAY_1)["files_deleted"], 1);
    assert_eq!(scene.copy_of(1), flagged(&kept));
}

#[test]
fn a_swap_is_not_applied_to_another_directory_than_its_own() {
    let more = r#"<partitions><partition name="country"/></partitions>"#;
    let of = |name| Feed { more, ..Feed::daily([SOURCE, On { partition: Some(name), ..TARGET }]) };
    let scene = Scene::local(&of("US"));
    scene.produce(1, &Tree::of(&["US/kept"]));
    scene.run(DAY_1);
    scene.target.write(&under(&day(1), &Tree::of(&["US/part", "EU/part"])));
    let receipt = String::from_utf8(scene.target.read().0.remove(RECEIPT).unwrap()).unwrap();
    let (header, kept) = receipt.trim_end().split_once('\n').unwrap();
    let delete = r#"{"action":"delete","path":"part","is_directory":false}"#;
    let swap = format!("{header}\n{{\"action\":\"keep\",\"file\":{kept}}}\n{delete}\n");
    scene.target.put("clicks/.tiercel/staging/clicks/primary/2020-01-01/swap.jsonl", swap);

    let before = scene.target.read();
    scene.estate.feed(&of("EU"));
    scene.try_run(DAY_1, &[]).exits(1).complains_of("01/US").complains_of("01/EU");
    assert_eq!(scene.target.read(), before);
    scene.estate.feed(&of("US"));
    scene.run(DAY_1);
    assert_eq!(
        scene.copy_of(1),
        flagged(&Tree::of(&["US/kept", "EU/part"])).with("US/_SUCCESS", "")
    );
}
