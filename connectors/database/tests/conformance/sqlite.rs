use tempfile::TempDir;
use tiercel_core::ErrorKind;
use tiercel_database::WriteMode::Insert;
use tiercel_database::{
    ConnectOptions, IncrementalMode, Kind, OnInvalid, ReadRequest, Source, open,
};

use crate::incremental::{from_start, next};
use crate::loading::upsert;
use crate::scene::{Sample, Scene, Subject, names};

thread_local! {
    /// Goes when the test's thread ends.
    static FOLDER: TempDir = tempfile::tempdir().unwrap();
}

fn empty_file() -> String {
    let file = FOLDER.with(|folder| folder.path().join(format!("{:x}.db", fastrand::u64(..))));
    std::fs::write(&file, "").unwrap();
    format!("jdbc:sqlite:{}", file.display())
}

pub fn subject() -> Subject {
    Subject {
        options: ConnectOptions::new(empty_file() + "?journal_mode=WAL"),
        respellings: &[],
        shares_snapshot: true,
        setup: ("CREATE TEMP TABLE mark AS SELECT 1", "EXISTS (SELECT 1 FROM mark)"),
        samples: samples(),
    }
}

#[rustfmt::skip]
fn samples() -> Vec<Sample> {
    let sample = |sql_type, kind, values| Sample { sql_type, kind, values };
    vec![
        sample("BOOLEAN", Kind::Boolean, &[("1", "true"), ("'false'", "false")]),
        sample("INT", Kind::Int64, &[("-9223372036854775808", "-9223372036854775808")]),
        sample("REAL", Kind::Float64, &[("0.1 + 0.2", "0.30000000000000004"), ("9e999", "inf")]),
        sample("DECIMAL(12,2)", Kind::decimal(12, 2), &[("-0.05", "-0.05"), ("7", "7.00")]),
        sample("DECIMAL(38,18)", Kind::decimal(38, 18), &[
            ("9007199254740993", "9007199254740993.000000000000000000"),
        ]),
        sample("NUMERIC", Kind::Number, &[("1e30", "1000000000000000000000000000000"), ("1.5", "1.5")]),
        sample("TEXT", Kind::Text, &[("''", ""), ("'007'", "007"), ("'é' || char(0) || 'b'", "é\0b")]),
        sample("BLOB", Kind::Bytes, &[("X'00ff'", "00ff"), ("X''", "")]),
        sample("DATE", Kind::Date, &[("'0001-01-01'", "0001-01-01"), ("'9999-12-31'", "9999-12-31")]),
        sample("TIME", Kind::Time, &[("'23:59:59.999999'", "23:59:59.999999")]),
        sample("DATETIME", Kind::Timestamp, &[("'2024-01-02T12:00:00.000001'", "2024-01-02 12:00:00.000001")]),
        sample("TIMESTAMPTZ", Kind::Instant, &[("'2024-01-02 12:00:00+08:00'", "2024-01-02 04:00:00")]),
        sample("JSON", Kind::Other, &[("'[1]'", "[1]"), ("'1.5'", "1.5")]),
        sample("", Kind::Other, &[("1", "1"), ("'a'", "a"), ("X'00ff'", "X'00FF'")]),
    ]
}

/// In SQLite's default journal mode.
fn scene() -> Scene {
    Scene::new(Subject { options: ConnectOptions::new(empty_file()), ..subject() })
}

#[tokio::test]
async fn a_value_of_another_type_is_never_coerced() {
    let scene = scene();
    scene.create("n INTEGER", "(''), (1.5), (2)").await;
    let error = scene.try_read(&scene.request()).await.unwrap_err().to_string();
    assert!(error.contains("column n holds ``") && error.contains(&scene.table), "{error}");
    let as_text = ReadRequest { as_text: names(&["n"]), ..scene.request() };
    assert_eq!(scene.read(&as_text).await, ["", "1.5", "2"]);
    let as_null = ReadRequest { on_invalid: OnInvalid::Null, ..scene.request() };
    assert_eq!(scene.read(&as_null).await, ["2", "NULL", "NULL"]);
}

#[tokio::test]
async fn text_is_converted_or_refused() {
    let wide = scene();
    wide.run("PRAGMA encoding = 'UTF-16'; CREATE TABLE $t AS SELECT CAST('é🦅' AS TEXT) a").await;
    assert_eq!(wide.rows().await, ["é🦅"]);
    let broken = scene();
    broken.create("a TEXT", "(CAST(X'e9' AS TEXT))").await;
    let error = broken.try_read(&broken.request()).await.unwrap_err();
    assert!(error.to_string().contains("column a holds text that is not valid UTF-8"), "{error}");
}

#[tokio::test]
async fn an_expression_is_text_unless_it_is_cast() {
    let scene = scene();
    let query = "SELECT count(*) a, CAST(2 AS INTEGER) b, 0.5 c, 'x' d, CAST(1 AS REAL) e";
    assert_eq!(scene.read(&scene.query(query)).await, ["1|2|0.5|x|1.0"]);
}

#[tokio::test]
async fn stamps_are_ordered_as_times_to_the_microsecond() {
    let scene = scene();
    let first = "(1, '2024-01-02T09:00:00Z'), (2, '2024-01-02 10:00:00.999998')";
    scene.create("id INT, cursor TIMESTAMPTZ", first).await;
    let mut position = from_start(IncrementalMode::Append);
    assert_eq!(next(&scene, &mut position).await, ["1", "2"]);
    assert_eq!(position.last_value.as_deref(), Some("2024-01-02 10:00:00.999998+00:00"));
    scene.insert("(3, '2024-01-02 09:00:00.999999-01:00')").await;
    assert_eq!(next(&scene, &mut position).await, ["3"]);

    scene.insert("(4, 1800000000)").await;
    position.column = "t.cursor".into();
    let request = ReadRequest { incremental: Some(position), ..scene.request() };
    let error = scene.try_read(&request).await.unwrap_err();
    assert!(error.to_string().contains("holds `1800000000`"), "{error}");
}

#[tokio::test]
async fn splits_share_a_snapshot_without_a_write_ahead_log() {
    let scene = scene();
    scene.create("id INTEGER PRIMARY KEY", "(1), (2), (3), (4)").await;
    let request = ReadRequest { splits: Some(3), ..scene.request() };
    assert_eq!(scene.database.read(&request).await.unwrap().splits.len(), 3);
    assert_eq!(scene.read(&request).await, ["1", "2", "3", "4"]);
}

#[tokio::test]
async fn what_sqlite_would_change_is_refused() {
    for (sql_type, good, bad) in [
        ("DECIMAL(38,18)", "0.1", "0.123456789012345678"),
        ("NUMERIC", "1e3", "many"),
        ("REAL", "inf", "NaN"),
        ("STRING", "7", "007"),
        ("INT UNIQUE ON CONFLICT REPLACE", "1", "1"),
        ("INT NOT NULL ON CONFLICT IGNORE", "1", "NULL"),
    ] {
        let scene = scene();
        scene.create(&format!("id INT PRIMARY KEY, v {sql_type}"), "").await;
        let batches = [scene.batch(&["id", "v"], &[format!("1|{good}"), format!("2|{bad}")]).await];
        for mode in [Insert, upsert()] {
            let rejection = scene.rejection(mode, &batches).await;
            let place = (rejection.row, rejection.column.as_deref());
            assert_eq!(place, (Some(1), Some("v")), "{sql_type}: {rejection}");
        }
    }
}

#[tokio::test]
async fn a_trigger_that_ends_the_transaction_lets_nothing_through() {
    let scene = scene();
    scene.create("id INT", "").await;
    let body = "BEGIN SELECT RAISE(ROLLBACK, 'not 4'); END";
    scene.run(&format!("CREATE TRIGGER no BEFORE INSERT ON $t WHEN new.id = 4 {body}")).await;
    let batch = scene.batch(&["id"], &["1", "2", "3", "4"]).await;
    assert_eq!(scene.rejection(Insert, &[batch]).await.problem, "not 4");
    assert!(scene.rows().await.is_empty());
}

#[tokio::test]
async fn a_missing_or_foreign_file_is_named_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (missing, foreign) = (folder.path().join("missing.db"), folder.path().join("a.csv"));
    std::fs::write(&foreign, "id,name\n".repeat(99)).unwrap();
    for file in [&missing, &foreign] {
        let database = open(&ConnectOptions::new(format!("sqlite:{}", file.display()))).unwrap();
        let error = database.describe(&Source::Table("t".into())).await.unwrap_err();
        assert!(error.is(ErrorKind::Config), "{error}");
        assert!(error.to_string().contains(file.to_str().unwrap()), "{error}");
        assert!(database.execute("CREATE TABLE t (a)").await.is_err());
    }
    assert!(!missing.exists());
}

#[tokio::test]
async fn dropping_an_endless_statement_frees_the_file() {
    let scene = scene();
    scene.create("id INT", "").await;
    let endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) \
                   INSERT INTO $t SELECT i FROM n WHERE i = 1";
    let file = scene.database.location().trim_start_matches("sqlite:");
    let is_writing = async {
        while !std::fs::exists(format!("{file}-journal")).unwrap() {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    };
    tokio::select! {
        () = scene.run(endless) => panic!("it ended"),
        () = is_writing => {}
    }
    scene.insert("(2)").await;
    assert_eq!(scene.rows().await, ["2"]);
}
