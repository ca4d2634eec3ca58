use futures::TryStreamExt;
use tiercel_core::ErrorKind;
use tiercel_database::{Kind, ReadRequest, WriteMode};

use crate::scene::{Scene, batches, lines, names, sorted};

fn split(request: ReadRequest, key: &str, splits: usize) -> ReadRequest {
    ReadRequest { split_by: Some(key.into()), splits: Some(splits), ..request }
}

/// Fills `$t` with rows of an id and `width` characters, and gives them as lines.
async fn fill(scene: &Scene, count: usize, width: usize) -> Vec<String> {
    scene.create(&format!(r#""id" BIGINT PRIMARY KEY, "text" VARCHAR({width})"#), "").await;
    let rows: Vec<String> = (0..count).map(|id| format!("{id}|{}", "x".repeat(width))).collect();
    scene.load(WriteMode::Insert, &[scene.batch(&["id", "text"], &rows).await]).await.unwrap();
    sorted(rows)
}

pub async fn the_catalog_gives_the_columns_and_key(scene: Scene) {
    let columns = r#""b" BIGINT NOT NULL, "price" DECIMAL(12,2), "a" VARCHAR(5) NOT NULL"#;
    scene.create(&format!(r#"{columns}, PRIMARY KEY ("a", "b")"#), "").await;
    let table = scene.describe().await;
    let found: Vec<_> = table.columns.iter().map(|c| (&*c.name, c.kind, c.nullable)).collect();
    let price = ("price", Kind::decimal(12, 2), true);
    assert_eq!(found, [("b", Kind::Int64, false), price, ("a", Kind::Text, false)]);
    assert_eq!(table.primary_key, ["a", "b"]);
}

pub async fn a_missing_table_or_column_is_named(scene: Scene) {
    let error = scene.try_read(&scene.request()).await.unwrap_err();
    assert!(error.is(ErrorKind::NotFound) && error.to_string().contains(&scene.table), "{error}");

    scene.create(r#""id" BIGINT"#, "").await;
    let request = ReadRequest { columns: names(&["idd"]), ..scene.request() };
    let error = scene.try_read(&request).await.unwrap_err();
    assert!(error.is(ErrorKind::Config) && error.to_string().contains("idd"), "{error}");
}

pub async fn columns_and_rows_can_be_chosen(scene: Scene) {
    scene.create(r#""a" BIGINT, "b" BIGINT, "c" BIGINT"#, "(1, 2, 3), (4, 5, 6), (7, 8, 9)").await;
    let request = ReadRequest {
        columns: names(&["C", "a", "b"]),
        excludes: names(&["b"]),
        filter: Some(scene.spell(r#""b" = 2 OR "b" = 8 -- not 5"#)),
        ..split(scene.request(), "b", 2)
    };
    assert_eq!(scene.read(&request).await, ["3|1", "9|7"]);
}

pub async fn a_query_is_read_with_or_without_sqoop_s_conditions(scene: Scene) {
    scene.create(r#""id" BIGINT, "price" DECIMAL(12,2)"#, "(1, 0.5), (2, 7), (3, NULL)").await;
    for ending in [" AND $CONDITIONS", " ;\r\n"] {
        let query = format!(r#"SELECT "price" AS "cost", "id" FROM "$t" WHERE "id" < 3{ending}"#);
        assert_eq!(scene.read(&split(scene.query(&query), "id", 2)).await, ["0.50|1", "7.00|2"]);
    }
}

pub async fn null_split_keys_are_read(scene: Scene) {
    scene.create(r#""id" BIGINT, "k" BIGINT"#, "(1, 1), (2, 2), (3, NULL)").await;
    let requests =
        [scene.request(), scene.query(r#"SELECT * FROM "$t""#)].map(|r| split(r, "k", 4));
    for request in &requests {
        assert_eq!(scene.read(request).await, ["1|1", "2|2", "3|NULL"]);
    }
    scene.run(r#"UPDATE "$t" SET "k" = NULL"#).await;
    for request in &requests {
        assert_eq!(scene.read(request).await, ["1|NULL", "2|NULL", "3|NULL"]);
    }
}

pub async fn more_splits_than_keys_give_each_row_once(scene: Scene) {
    scene.create(r#""id" BIGINT PRIMARY KEY"#, "").await;
    let empty = scene.database.read(&split(scene.request(), "id", 4)).await.unwrap();
    assert_eq!(empty.schema, scene.describe().await.schema());
    assert!(!empty.splits.is_empty() && batches(empty).await.unwrap().is_empty());

    let query = split(scene.query(r#"SELECT * FROM "$t""#), "id", 8);
    scene.insert("(0), (1), (2)").await;
    assert_eq!(scene.read(&split(scene.request(), "id", 8)).await, ["0", "1", "2"]);
    assert_eq!(scene.read(&query).await, ["0", "1", "2"]);
    scene.insert("(-9223372036854775807), (9223372036854775807)").await;
    assert_eq!(scene.read(&query).await.len(), 5);
}

pub async fn a_text_split_key_gives_each_row_once(scene: Scene) {
    scene.create(r#""name" VARCHAR(9)"#, "('a'), ('B'), ('c'), ('O''Neil')").await;
    for request in [scene.request(), scene.query(r#"SELECT * FROM "$t""#)] {
        assert_eq!(scene.read(&split(request, "name", 3)).await, ["B", "O'Neil", "a", "c"]);
    }
}

pub async fn a_row_that_moves_between_splits_is_read_once(scene: Scene) {
    let before = fill(&scene, 1000, 100).await;
    let mut reading = scene.database.read(&split(scene.request(), "id", 4)).await.unwrap();
    if !scene.subject.shares_snapshot {
        let is_explained = reading.notes.iter().any(|note| note.contains("snapshot"));
        assert!(reading.splits.len() == 1 || is_explained, "{:?}", reading.notes);
        return;
    }
    assert_eq!(reading.splits.len(), 4);
    let mut read: Vec<_> = reading.splits.remove(0).try_collect().await.unwrap();
    scene.run(r#"UPDATE "$t" SET "id" = 5000 WHERE "id" = 1"#).await;
    scene.run(r#"UPDATE "$t" SET "id" = -1 WHERE "id" = 999"#).await;
    read.extend(batches(reading).await.unwrap());
    assert_eq!(lines(&read), before);
}

pub async fn tables_and_views_are_split_whole(scene: Scene) {
    let all = fill(&scene, 1000, 100).await;
    scene.run(r#"CREATE VIEW "$t_view" AS SELECT * FROM "$t""#).await;
    assert_eq!(scene.read(&ReadRequest { splits: Some(3), ..scene.request() }).await, all);
    assert_eq!(scene.read(&scene.request_for("$t_view")).await, all);
    assert_eq!(scene.read(&split(scene.request_for("$t_view"), "id", 3)).await, all);
}

pub async fn batches_are_bounded_in_bytes(scene: Scene) {
    let all = fill(&scene, 200, 10_000).await;
    let request = ReadRequest { batch_bytes: 50_000, ..scene.request() };
    let read = batches(scene.database.read(&request).await.unwrap()).await.unwrap();
    assert!(read.iter().all(|batch| batch.num_rows() <= 5));
    assert_eq!(lines(&read), all);
}

pub async fn awkward_names_are_quoted(mut scene: Scene) {
    scene.table += " Order's";
    let columns = ["order", "Mixed Case", "a-b", "a_b", "it's; --", "größe"];
    let definitions = columns.map(|name| format!(r#""{name}" BIGINT"#));
    scene.create(&definitions.join(", "), "(1, 2, 3, 4, 5, 6)").await;
    let batch = scene.batch(&columns, &["1|2|0|9|8|7", "2|3|4|5|6|7"]).await;
    let mode = WriteMode::AllowInsert { key: names(&columns[..2]) };
    scene.load(mode, &[batch]).await.unwrap();

    let request = ReadRequest { columns: names(&columns), ..split(scene.request(), "order", 2) };
    assert_eq!(scene.read(&request).await, ["1|2|0|9|8|7", "2|3|4|5|6|7"]);
}

pub async fn setup_runs_on_every_connection(mut scene: Scene) {
    let all = fill(&scene, 1000, 100).await;
    let (statement, condition) = scene.subject.setup;
    scene.reconnect(|options| options.setup = vec![statement.into()]);
    let query = scene.query(&format!(r#"SELECT * FROM "$t" WHERE {condition}"#));
    let table = ReadRequest { filter: Some(condition.into()), ..scene.request() };
    for request in [query, table] {
        assert_eq!(scene.read(&split(request, "id", 4)).await, all);
    }
    scene.reconnect(|options| options.setup = vec!["NONSENSE".into()]);
    assert!(scene.database.describe(&scene.request().source).await.is_err());
}
