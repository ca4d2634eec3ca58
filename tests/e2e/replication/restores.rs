//! A target never mirrors a source instance that a restore is still filling.

use super::estate::Feed;
use super::scene::*;
use crate::support::{Fault, Kind, Running, Site, Tree, wait_until};

const MARKER: &str = "clicks/.tiercel/restoring/clicks/2020-01-01";

fn restore(scene: &Scene) -> Running {
    let arguments = "restore clicks --from backup --start 2020-01-01 --end 2020-01-01T12:00Z \
                     --cluster primary --entities entities --state restorer";
    scene.estate.sandbox.start(&arguments.split(' ').collect::<Vec<_>>())
}

#[test]
#[ignore = "needs MinIO"]
fn an_interrupted_restore_changes_no_target_and_a_second_one_completes_it() {
    let feed = Feed { flag: None, ..clicks() };
    let scene = Scene::new(Site::proxied(Kind::S3), Site::new(Kind::Local), &feed);
    let files = Tree::of(&["part-0", "part-1"]);
    scene.source.write(&under(&day(1), &files));
    scene.run(DAY_1);
    let copy = scene.target.read();
    scene.source.remove(&day(1));

    scene.source.proxy().inject(Fault::Hold, .., |it| it.is("PUT", "part-1"));
    let restoring = restore(&scene);
    let first = format!("{}/part-0", day(1));
    wait_until("the first file is back", || scene.source.stat(&first).is_some());
    restoring.kill();
    scene.source.proxy().heal();

    scene.recheck(DAY_1);
    assert_eq!(scene.target.read(), copy);
    scene.estate.lose_state();
    let reason = result(&scene.run(DAY_1), "waiting")["reason"].to_string();
    assert!(reason.contains("it is being restored"), "{reason}");
    assert_eq!(scene.target.read(), copy);

    restore(&scene).finish().exits(0);
    assert_eq!(scene.source.read(), under(&day(1), &flagged(&files)));
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
}

#[test]
fn a_flag_that_outlived_the_data_does_not_vouch_for_half_a_restore() {
    let scene = Scene::local(&clicks());
    scene.produce(1, &Tree::of(&["a", "b"]));
    scene.run(DAY_1);
    scene.source.remove(&format!("{}/b", day(1)));
    scene.source.put(MARKER, "");
    assert_eq!(totals(&scene.recheck(DAY_1)), "waiting 1");
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["a", "b"])));
    restore(&scene).finish().exits(0);
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
}
