//! A table feed that is taken over from Falcon.

use super::*;

#[test]
#[ignore = "needs the Metastores"]
fn falcons_partitions_are_kept_and_none_is_dropped_until_it_is_enabled_and_copied() {
    let scene = Scene::local(&["ds"], &clicks([EXPIRING, TARGET]));
    produce(&scene.source, &scene.table, &[1, 2]);
    produce(&scene.target, &scene.target.create_table("clicks", &["ds"]), &[1]);
    let (sandbox, falcons) = (&scene.estate.sandbox, scene.folder_of(FIRST));
    std::fs::rename(sandbox.path("entities"), sandbox.path("store")).unwrap();
    sandbox.tiercel(&["migrate", "falcon", "store", "--apply", "--from", NOW]).exits(0);

    scene.estate.run_at("backup", DAY_1);
    assert_eq!(scene.folder_of(FIRST), falcons);
    assert!(events(sandbox, "replication.succeeded").is_empty());
    let run = scene.estate.run_at("primary", NOW);
    assert_eq!([&run["evicted"], &run["held"], &run["report_only"]], [0, 2, 1]);
    assert_eq!(scene.source.partition_names("clicks").len(), 2);

    sandbox.tiercel(&["retention", "enable", "clicks", "--entities", "entities"]).exits(0);
    outcome(&scene.estate.run_at("primary", NOW), 1, &["awaits target `backup`"]);
    assert_eq!(scene.source.partition_names("clicks"), ["ds=2020-01-02"]);
}
