use tiercel_database::WriteMode::{self, AllowInsert, Insert, UpdateOnly};
use tiercel_database::{Begun, LedgerEntry, LoadRequest, Loaded};

use crate::scene::{Scene, complete, in_pieces, names};

pub const PEOPLE: &str = r#""id" BIGINT PRIMARY KEY, "name" VARCHAR(5)"#;
pub const BOTH: [&str; 2] = ["id", "name"];

pub fn upsert() -> WriteMode {
    AllowInsert { key: Vec::new() }
}

pub async fn nothing_shows_before_the_commit(scene: Scene) {
    scene.create(PEOPLE, "").await;
    let batch = scene.batch(&BOTH, &["1|Ada", "2|NULL"]).await;
    let mut load = scene.begin(Insert, None).await;
    load.write(&batch).await.unwrap();
    assert_eq!(load.finish().await.unwrap(), Loaded { rows: 2, inserted: 2, ..Loaded::default() });
    drop(load);
    assert!(scene.rows().await.is_empty());

    assert_eq!(scene.load(Insert, &[]).await.unwrap(), Loaded::default());
    scene.load(Insert, &[batch]).await.unwrap();
    assert_eq!(scene.rows().await, ["1|Ada", "2|NULL"]);
}

pub async fn a_rehearsal_changes_nothing(scene: Scene) {
    scene.create(PEOPLE, "(1, 'Ada')").await;
    let entry = scene.ledger("rehearsed");
    let rehearse = async |table: &str, mode| {
        let request = LoadRequest { table: table.to_owned(), mode, ledger: Some(entry.clone()) };
        scene.database.rehearse(&request).await
    };
    for mode in [Insert, upsert(), UpdateOnly { key: Vec::new() }] {
        rehearse(&scene.table, mode).await.unwrap();
    }
    assert!(scene.try_read(&scene.request_for(&entry.table)).await.is_err());
    assert!(rehearse("no_such_table", Insert).await.is_err());

    complete(scene.begin(Insert, Some(scene.ledger("real"))).await, &[]).await.unwrap();
    assert_eq!(rehearse(&scene.table, upsert()).await.unwrap().untried_ledger, None);
    assert_eq!(scene.database.landed(&entry).await.unwrap(), None);
    assert_eq!(scene.rows().await, ["1|Ada"]);
}

pub async fn a_late_bad_row_is_placed_and_changes_nothing(scene: Scene) {
    scene.create(PEOPLE, "(14999, 'taken')").await;
    let rows: Vec<String> = (0..20_000).map(|id| format!("{id}|new")).collect();
    let batches = in_pieces(&scene.batch(&BOTH, &rows).await, 4096);
    assert_eq!(scene.rejection(Insert, &batches).await.row, Some(14_999));
    assert_eq!(scene.rows().await, ["14999|taken"]);

    scene.run(r#"DELETE FROM "$t""#).await;
    scene.load(Insert, &batches).await.unwrap();
    assert_eq!(scene.rows().await.len(), 20_000);
}

pub async fn a_null_in_a_required_column_is_placed(scene: Scene) {
    scene.create(&format!("{PEOPLE} NOT NULL"), "(9, 'old')").await;
    let batches = in_pieces(&scene.batch(&BOTH, &["1|a", "2|b", "3|NULL", "4|d"]).await, 2);
    for mode in [Insert, upsert()] {
        let rejection = scene.rejection(mode, &batches).await;
        assert_eq!((rejection.row, rejection.column.as_deref()), (Some(2), Some("name")));
    }
    assert_eq!(scene.rows().await, ["9|old"]);
}

pub async fn long_text_is_refused_not_cut(scene: Scene) {
    scene.create(PEOPLE, "").await;
    for long in ["2|abcdef", "2|abcde "] {
        let rejection =
            scene.rejection(Insert, &[scene.batch(&BOTH, &["1|ééééé", long]).await]).await;
        assert_eq!((rejection.row, rejection.column.as_deref()), (Some(1), Some("name")));
    }
    assert!(scene.rows().await.is_empty());
}

pub async fn absent_columns_get_their_defaults(scene: Scene) {
    scene.create(&format!("{PEOPLE} DEFAULT 'none'"), "").await;
    let batches =
        [scene.batch(&["id"], &["1"]).await, scene.batch(&["name", "id"], &["Bo|2"]).await];
    assert_eq!(scene.load(Insert, &batches).await.unwrap().inserted, 2);
    assert_eq!(scene.rows().await, ["1|none", "2|Bo"]);
}

pub async fn update_only_counts_unmatched_rows(scene: Scene) {
    scene
        .create(r#""id" BIGINT, "name" VARCHAR(5), "kept" BIGINT"#, "(1, 'a', 7), (2, 'b', 8)")
        .await;
    let batch = scene.batch(&BOTH, &["1|a", "2|new", "3|new", "NULL|new"]).await;
    let loaded = scene.load(UpdateOnly { key: names(&["ID"]) }, &[batch]).await.unwrap();
    assert_eq!(loaded, Loaded { rows: 4, updated: 2, unmatched: 2, ..Loaded::default() });
    assert_eq!(scene.rows().await, ["1|a|7", "2|new|8"]);
}

pub async fn the_last_row_with_a_key_wins_at_any_batch_size(scene: Scene) {
    scene.create(PEOPLE, "").await;
    let batch = scene.batch(&BOTH, &["1|a", "2|a", "1|b", "2|b", "3|a", "1|c"]).await;
    for size in [1, 4, 6] {
        scene.run(r#"DELETE FROM "$t""#).await;
        scene.insert("(1, 'old')").await;
        let loaded = scene.load(upsert(), &in_pieces(&batch, size)).await.unwrap();
        assert_eq!(scene.rows().await, ["1|c", "2|b", "3|a"]);
        assert_eq!((loaded.rows, loaded.inserted, loaded.updated + loaded.superseded), (6, 2, 4));
    }
}

pub async fn an_upsert_matches_by_its_key_alone(scene: Scene) {
    scene.create(&format!("{PEOPLE} UNIQUE"), "(1, 'Ada')").await;
    let batch = scene.batch(&BOTH, &["5|Bo", "6|Cy", "2|Ada", "7|Di"]).await;
    assert_eq!(scene.rejection(upsert(), &[batch]).await.row, Some(2));
    assert_eq!(scene.rows().await, ["1|Ada"]);
}

pub async fn a_load_lands_once_unless_forced(scene: Scene) {
    scene.create(r#""id" BIGINT"#, "").await;
    let (batches, entry) =
        ([scene.batch(&["id"], &["1", "2"]).await], scene.ledger("it's \\ once"));
    assert_eq!(scene.database.landed(&entry).await.unwrap(), None);
    complete(scene.begin(Insert, Some(entry.clone())).await, &batches).await.unwrap();
    let landed = scene.database.landed(&entry).await.unwrap().unwrap();
    assert!(landed.rows == 2 && landed.at.parse::<jiff::Timestamp>().is_ok(), "{landed:?}");

    let again =
        LoadRequest { table: scene.table.clone(), mode: Insert, ledger: Some(entry.clone()) };
    assert!(matches!(scene.database.load(&again).await.unwrap(), Begun::Landed(l) if l == landed));
    let forced = LedgerEntry { replaces: Some(landed.at), ..entry };
    for other in [forced.clone(), scene.ledger("IT'S \\ ONCE")] {
        complete(scene.begin(Insert, Some(other)).await, &batches).await.unwrap();
    }
    assert_eq!(scene.rows().await.len(), 6);
    let forced_again = LoadRequest { ledger: Some(forced.clone()), ..again };
    assert!(matches!(scene.database.load(&forced_again).await.unwrap(), Begun::Landed(_)));

    let table = &forced.table;
    scene.run(&format!("UPDATE {table} SET format_version = 2")).await;
    let error = scene.database.landed(&forced).await.unwrap_err();
    assert!(error.to_string().contains("a newer tiercel"), "{error}");
}

pub async fn an_abandoned_load_leaves_no_ledger_row(scene: Scene) {
    scene.create(r#""id" BIGINT"#, "").await;
    let (batches, entry) = ([scene.batch(&["id"], &["1"]).await], scene.ledger("once"));
    let mut load = scene.begin(Insert, Some(entry.clone())).await;
    load.write(&batches[0]).await.unwrap();
    load.finish().await.unwrap();
    drop(load);
    assert_eq!(scene.database.landed(&entry).await.unwrap(), None);
    complete(scene.begin(Insert, Some(entry)).await, &batches).await.unwrap();
    assert_eq!(scene.rows().await, ["1"]);
}

/// Plain, and then forced. `is_waiting` ends once a load waits for another's row in the ledger.
pub async fn race_for_one_key(scene: &Scene, is_waiting: impl AsyncFn()) {
    scene.create(r#""id" BIGINT"#, "").await;
    let (batches, mut entry) = ([scene.batch(&["id"], &["1"]).await], scene.ledger("once"));
    for landings in [1, 2] {
        let first = scene.begin(Insert, Some(entry.clone())).await;
        let ledger = Some(entry.clone());
        let request = LoadRequest { table: scene.table.clone(), mode: Insert, ledger };
        let (second, _) = tokio::join!(scene.database.load(&request), async {
            is_waiting().await;
            complete(first, &batches).await.unwrap()
        });
        let Begun::Landed(landed) = second.unwrap() else { panic!("both would land") };
        assert_eq!((landed.rows, scene.rows().await.len()), (1, landings));
        entry.replaces = Some(landed.at);
    }
}
