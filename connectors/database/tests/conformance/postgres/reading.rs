use std::sync::atomic::Ordering::Relaxed;

use futures::{StreamExt, TryStreamExt};
use tiercel_core::ErrorKind;
use tiercel_database::{IncrementalMode, Kind, OnInvalid, ReadRequest, WriteMode};

use super::{await_connections, demote, scene};
use crate::incremental::{from_start, next};
use crate::scene::{batches, lines, names, sorted};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn partitions_that_repeat_a_ctid_give_each_row_once() {
    let scene = scene();
    scene
        .run(
            "CREATE TABLE $t (id int) PARTITION BY RANGE (id);
             CREATE TABLE $t_a PARTITION OF $t FOR VALUES FROM (0) TO (1000);
             CREATE TABLE $t_b PARTITION OF $t DEFAULT;
             INSERT INTO $t SELECT generate_series(1, 5000)",
        )
        .await;
    let request = ReadRequest { splits: Some(4), ..scene.request() };
    let reading = scene.database.read(&request).await.unwrap();
    assert_eq!(reading.splits.len(), 4);
    assert_eq!(
        lines(&batches(reading).await.unwrap()),
        sorted((1..=5000).map(|id| id.to_string()))
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_large_table_with_no_key_or_statistics_is_split_unasked() {
    let scene = scene();
    scene.run("CREATE TABLE $t AS SELECT generate_series(1, 900000) id").await;
    let reading = scene.database.read(&scene.request()).await.unwrap();
    assert!(reading.splits.len() > 1 && reading.estimated_rows > Some(500_000));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_reader_of_some_columns_needs_no_other_privilege() {
    let mut scene = scene();
    scene.run("CREATE TABLE $t AS SELECT generate_series(1, 5000) id, 1 secret").await;
    demote(&mut scene, "SELECT (id)").await;
    let request = ReadRequest { splits: Some(2), split_by: Some("id".into()), ..scene.request() };
    assert!(scene.try_read(&request).await.unwrap_err().is(ErrorKind::PermissionDenied));
    assert_eq!(scene.read(&ReadRequest { columns: names(&["id"]), ..request }).await.len(), 5000);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_value_that_arrow_cannot_hold_follows_the_policy() {
    let scene = scene();
    let values = "'infinity', '-infinity', '294276-01-01', 'NaN', '24:00'";
    scene
        .create(
            "a date, b timestamptz, c timestamp, d numeric(5,2), e time",
            &format!("({values})"),
        )
        .await;
    let columns = ["a", "b", "c", "d", "e"];
    for column in columns {
        let request = ReadRequest { columns: names(&[column]), ..scene.request() };
        let error = scene.try_read(&request).await.unwrap_err().to_string();
        assert!(error.contains(&format!("{}: column {column} holds", scene.table)), "{error}");
    }
    let request = ReadRequest { on_invalid: OnInvalid::Null, ..scene.request() };
    let reading = scene.database.read(&request).await.unwrap();
    let nulled = reading.nulled.clone();
    assert_eq!(lines(&batches(reading).await.unwrap()), ["NULL|NULL|NULL|NULL|NULL"]);
    assert_eq!(nulled.load(Relaxed), 5);
    let as_text = scene.read(&ReadRequest { as_text: names(&columns), ..scene.request() }).await;
    assert_eq!(as_text, ["infinity|-infinity|294276-01-01 00:00:00|NaN|24:00:00"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn enums_domains_and_composites_make_the_round_trip() {
    let scene = scene();
    scene
        .run(
            "CREATE TYPE $t_mood AS ENUM ('sad', 'a,b'); CREATE TYPE $t_pair AS (a int, b int);
             CREATE DOMAIN $t_money AS numeric(9,2); CREATE DOMAIN $t_price AS $t_money",
        )
        .await;
    let row = r#"('sad', '{sad,"a,b"}', '(,)', 1.5)"#;
    scene.create("a $t_mood, b $t_mood[], c $t_pair, d $t_price", row).await;
    let kinds: Vec<Kind> =
        scene.describe().await.columns.iter().map(|column| column.kind).collect();
    assert_eq!(kinds, [Kind::Text, Kind::Array, Kind::Other, Kind::decimal(9, 2)]);
    let read = batches(scene.database.read(&scene.request()).await.unwrap()).await.unwrap();
    scene
        .load(WriteMode::Insert, &[read[0].clone(), read[0].project(&[0, 3]).unwrap()])
        .await
        .unwrap();
    let whole = r#"sad|{sad,"a,b"}|(,)|1.50"#;
    assert_eq!(scene.rows().await, ["sad|NULL|NULL|1.50", whole, whole]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_cast_in_a_query_gives_a_decimal() {
    let scene = scene();
    let request = scene.query("SELECT (1 / 3.0)::numeric(6,3) third, 1 / 4.0 quarter");
    let columns = scene.database.describe(&request.source).await.unwrap().columns;
    assert_eq!([columns[0].kind, columns[1].kind], [Kind::decimal(6, 3), Kind::Number]);
    assert_eq!(scene.read(&request).await, ["0.333|0.25000000000000000000"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_read_changes_nothing() {
    let scene = scene();
    scene.create("id serial", "(1)").await;
    let escape = "true); COMMIT; DELETE FROM $t; SELECT (1";
    for request in [
        ReadRequest { filter: Some(scene.spell(escape)), ..scene.request() },
        scene.query("SELECT 1) q; DELETE FROM $t; SELECT * FROM (SELECT 1"),
        scene.query("SELECT nextval('$t_id_seq')"),
    ] {
        assert!(scene.try_read(&request).await.is_err());
    }
    assert_eq!(scene.rows().await, ["1"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_name_is_found_as_written_or_folded() {
    let scene = scene();
    scene
        .run(
            r#"CREATE SCHEMA $t; CREATE TABLE $t."Ab" AS SELECT 1; CREATE TABLE $t.ab AS SELECT 2"#,
        )
        .await;
    for (name, row) in [("$t.Ab", "1"), ("$t.\"Ab\"", "1"), ("$t.AB", "2")] {
        assert_eq!(scene.read(&scene.request_for(name)).await, [row]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_clock_for_a_zoneless_column_is_the_server_s() {
    let scene = scene();
    let local = "now() AT TIME ZONE 'Asia/Singapore'";
    let rows = format!("(1, {local} - interval '1 min'), (2, {local} + interval '1 hour')");
    scene.create("id int, cursor timestamp", &rows).await;
    assert_eq!(next(&scene, &mut from_start(IncrementalMode::LastModified)).await, ["1"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_lost_halfway_is_a_transient_error() {
    let scene = scene();
    let endless = scene.query("SELECT generate_series(1, 2000000000) AS $t");
    let mut split = scene.database.read(&endless).await.unwrap().splits.remove(0);
    assert!(split.try_next().await.unwrap().is_some());
    let ours = "query LIKE 'COPY%$t%'";
    scene
        .run(&format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {ours}"))
        .await;
    let error = split.try_for_each(async |_| Ok(())).await.unwrap_err();
    assert!(error.is_transient(), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn dropping_a_split_stops_a_server_that_has_sent_nothing() {
    let scene = scene();
    let slow = scene.query("SELECT pg_sleep(600)::text AS $t");
    let mut split = scene.database.read(&slow).await.unwrap().splits.remove(0);
    let sleeping = "wait_event = 'PgSleep' AND query LIKE '%$t%'";
    tokio::select! {
        _ = split.next() => panic!("the query ended"),
        () = await_connections(&scene, sleeping, 1) => drop(split),
    }
    await_connections(&scene, sleeping, 0).await;
}
