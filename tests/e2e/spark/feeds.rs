//! `tiercel.engine=spark`.

use super::*;
use crate::replication::scene::{DAY_1, Scene, clicks, data_names, flagged, has_staging, totals};

/// The master is the source's, as when the target is a bucket.
pub(super) fn scene(master: &str, target: Kind) -> Scene {
    let feed = clicks().with("tiercel.engine", "Spark").with("maxMaps", 2);
    let feed = feed.with("queueName", "night").with("spark.driver.extraJavaOptions", "-Dx");
    let scene = Scene::new(Site::new(Kind::Local), Site::new(target), &feed);
    scene.estate.cluster("primary", "primary", &[("write", &scene.source.url), ("spark", master)]);
    stand_in(&scene.estate.sandbox, &[&scene.source, &scene.target]);
    scene
}

#[test]
#[ignore = "needs S3"]
fn an_instance_is_resumed_flagged_last_and_later_swapped() {
    for kind in [Kind::Local, Kind::S3] {
        let (scene, files) = (scene("local", kind), even_files(4));
        let sandbox = &scene.estate.sandbox;
        scene.produce(1, &files);
        let mut run = scene.start(DAY_1, &[]);
        let round = Round::of(sandbox, &mut run);
        assert_eq!(round.shards(), 2);
        assert!(round.words().contains("--queue night") && !round.words().contains("-Dx"));
        round.run(1).exits(0);
        round.end(1);
        run.finish().exits(1);
        assert_eq!(data_names(&scene.target), [""; 0]);

        let mut run = scene.start(DAY_1, &[]);
        Round::of(sandbox, &mut run).succeed();
        let run = run.finish().exits(0).json();
        assert_eq!((totals(&run), &run["bytes_copied"]), ("copied 1".into(), &2000.into()));
        assert_eq!(scene.copy_of(1), flagged(&files));
        assert!(!has_staging(&scene.target));

        scene.source.put("clicks/2020/01/01/d/00", "late");
        let mut run = scene.start(DAY_1, &["--recheck"]);
        let round = Round::of(sandbox, &mut run);
        round.run_all();
        assert_eq!(scene.copy_of(1), flagged(&files));
        round.end(0);
        run.finish().exits(0);
        assert_eq!(scene.copy_of(1), flagged(&files.with("d/00", "late")));
        assert!(!has_staging(&scene.target));
        assert_eq!(totals(&scene.recheck(DAY_1)), "unchanged 1");
    }
}

#[test]
fn a_feed_with_no_master_is_warned_of_and_is_not_copied_here_instead() {
    let scene = Scene::local(&clicks().with("tiercel.engine", "spark"));
    scene.produce(1, &even_files(1));
    let checked = scene.estate.sandbox.tiercel(&["validate", "entities"]).exits(0);
    assert!((checked.stdout + &checked.stderr).contains("nor its source has a master"));
    assert!(scene.try_run(DAY_1, &[]).exits(1).stdout.contains("there is no master"));
    assert_eq!(scene.target.names(), [""; 0]);
}
