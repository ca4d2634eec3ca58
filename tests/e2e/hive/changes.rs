//! Late data, and targets that hold something already.

use super::*;

#[test]
#[ignore = "needs the Metastores"]
fn late_data_goes_to_a_new_folder_and_the_old_one_stays_for_running_queries() {
    let more = r#"<late-arrival cut-off="hours(20)"/>"#;
    let scene = Scene::begun(&Feed { more, ..clicks([SOURCE, TARGET]) });
    scene.run(DAY_1);
    scene.source.site.put("clicks/ds=2020-01-01/late", "333");
    scene.source.site.remove("clicks/ds=2020-01-01/b");
    let run = scene.estate.run_at("backup", "2020-01-01T13:00Z");
    assert_eq!(result(&run, "copied")["bytes_copied"], 3, "what is unchanged is not sent again");
    assert_eq!(scene.folder_of(FIRST), "clicks/_tiercel/v2/ds=2020-01-01");
    scene.assert_same();
    let new = ["clicks/_tiercel/v2/ds=2020-01-01/a", "clicks/_tiercel/v2/ds=2020-01-01/late"];
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
    assert_eq!(
        data(&scene.target),
        [new, ["clicks/ds=2020-01-01/a", "clicks/ds=2020-01-01/b"]].concat()
    );

    scene.age_replacement(FIRST, 1);
    scene.target.site.put("clicks/ds=2020-01-01/b", "edited by hand");
    scene.run(DAY_1);
    assert_eq!(data(&scene.target), [&new[..], &["clicks/ds=2020-01-01/b"]].concat());
}

#[test]
#[ignore = "needs the Metastores"]
fn a_replaced_folder_stays_if_a_partition_uses_it_or_the_feed_removes_nothing() {
    let scene = Scene::begun(&clicks([SOURCE, TARGET]));
    scene.run(DAY_1);
    scene.source.site.put("clicks/ds=2020-01-01/late", "3");
    scene.run(DAY_1);
    let table = scene.target.table("clicks").unwrap();
    let alias = format!("s3a://alias{}", scene.target.site.at("clicks/ds=2020-01-01"));
    let reader = table.new_partition(vec!["before".into()], alias);
    scene.target.call(async |it| it.add_partitions(&table.name, &[reader]).await).unwrap();
    scene.age_replacement(FIRST, 1);
    scene.run(DAY_1);
    assert_eq!(scene.target.read("clicks").0["ds=before/a"], b"1");

    scene.estate.feed(&clicks([SOURCE, TARGET]).with("removeDeletedFiles", false));
    scene.source.site.remove("clicks/ds=2020-01-01/late");
    scene.run(DAY_1);
    assert_eq!(scene.folder_of(FIRST), "clicks/_tiercel/v3/ds=2020-01-01");
    assert_eq!(scene.target.site.stat("clicks/.tiercel/retired"), None);
}

#[test]
#[ignore = "needs the Metastores"]
fn a_new_description_needs_no_copy_and_an_emptied_source_empties_nothing() {
    let scene = Scene::begun(&clicks([SOURCE, TARGET]));
    scene.run(DAY_1);
    let (mut table, mut partition) =
        (scene.table.clone(), scene.source.partitions("clicks")[FIRST].clone());
    table.storage.columns.push(Column::new("extra", "double"));
    partition.storage.columns = table.storage.columns.clone();
    scene.source.call(async |it| it.alter_table(&table).await).unwrap();
    scene.source.call(async |it| it.alter_partitions(&table.name, &[partition]).await).unwrap();
    assert_eq!(result(&scene.run(DAY_1), "copied")["files_copied"], 0);
    assert_eq!(scene.target.table("clicks").unwrap().storage.columns, table.storage.columns);
    assert_eq!(scene.target.partitions("clicks")[FIRST].storage.columns, table.storage.columns);

    let before = scene.target.read("clicks");
    ["a", "b"].iter().for_each(|it| scene.source.site.remove(&format!("clicks/{FIRST}/{it}")));
    scene.run(DAY_1);
    scene.source.site.remove("clicks/ds=2020-01-01");
    scene.run(DAY_1);
    assert_eq!(scene.target.read("clicks"), before);
}

#[test]
#[ignore = "needs the Metastores"]
fn an_equal_partition_is_adopted_and_other_peoples_files_are_never_overwritten() {
    let scene = Scene::local(&["ds"], &clicks([SOURCE, TARGET]));
    produce(&scene.source, &scene.table, &[1, 2, 3]);
    let theirs =
        scene.target.create_table_with("clicks", &["ds"], |it| it.storage.columns.truncate(1));
    scene.target.add_partition_at(&theirs, &[&day(1)], "old/1", &[("part", &day(1))]);
    scene.target.add_partition(&theirs, &[&day(2)], &[("part", "theirs")]);
    scene.target.site.put("clicks/ds=2020-01-03/part", "of no partition");
    let before = scene.target.site.read();

    scene.try_run(DAY_3, &[]).exits(0).complains_of("was not copied there by tiercel, and stays");
    scene.assert_same();
    assert_eq!(scene.folder_of(FIRST), "old/1");
    let after = scene.target.site.read();
    assert!(before.0.iter().all(|(name, content)| after.0.get(name) == Some(content)));
    assert_eq!(scene.target.site.stat("clicks/.tiercel/retired"), None);
    assert_eq!(scene.target.table("clicks").unwrap().storage, theirs.storage);
}
