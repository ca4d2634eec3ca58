use futures::{StreamExt, TryStreamExt};
use tiercel_core::ErrorKind;
use tiercel_database::{ConnectOptions, IncrementalMode, OnInvalid, ReadRequest, WriteMode, open};

use super::{hsqldb, postgres};
use crate::incremental::{from_start, next};
use crate::scene::{Scene, lines, names};

#[test]
fn a_url_with_no_driver_asks_for_the_jar() {
    let error = open(&ConnectOptions::new("jdbc:oracle:thin:scott/tiger@db:1521:x")).err().unwrap();
    assert!(error.is(ErrorKind::Config) && error.to_string().contains("--jar"), "{error}");
    assert!(!error.to_string().contains("tiger"), "{error}");
}

#[tokio::test]
#[ignore = "needs HSQLDB"]
async fn a_wrong_jar_class_or_password_is_named() {
    type Change = fn(&mut ConnectOptions);
    let faults: [(Change, _, _); 4] = [
        (|o| o.jars = vec!["/no/such.jar".into()], ErrorKind::Config, "/no/such.jar"),
        (|o| o.driver = Some("no.Such".into()), ErrorKind::Config, "driver class no.Such"),
        (
            |o| o.url = "jdbc:none:x;password=hunter2".into(),
            ErrorKind::Config,
            "no jar has a driver",
        ),
        (|o| o.password = Some("hunter2".into()), ErrorKind::Unauthenticated, "authorization"),
    ];
    for (change, kind, words) in faults {
        let mut scene = Scene::new(hsqldb());
        scene.reconnect(change);
        let error = scene.try_read(&scene.request()).await.unwrap_err();
        assert!(error.is(kind) && error.to_string().contains(words), "{error}");
        assert!(!format!("{error:?}").contains("hunter2"), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs HSQLDB"]
async fn the_java_process_is_told_no_login_on_its_command_line() {
    let scene = Scene::new(hsqldb());
    scene.create(r#""id" BIGINT"#, "").await;
    // Those that this thread started.
    let children = std::fs::read_to_string("/proc/thread-self/children").unwrap();
    let child = children.split_whitespace().last().unwrap();
    let line = std::fs::read_to_string(format!("/proc/{child}/cmdline")).unwrap();
    let password = scene.subject.options.password.as_ref().unwrap();
    assert!(
        line.contains("Bridge") && !line.contains(password) && !line.contains("jdbc:"),
        "{line}"
    );
}

#[tokio::test]
#[ignore = "needs HSQLDB"]
async fn names_are_folded_and_generated_columns_left_out() {
    let scene = Scene::new(hsqldb());
    scene.run("CREATE TABLE $t (id INT PRIMARY KEY, twice INT GENERATED ALWAYS AS (id * 2))").await;
    assert_eq!(scene.describe().await.primary_key, ["ID"]);
    let batch = scene.batch(&["id", "twice"], &["1|9", "1|9"]).await;
    scene.load(WriteMode::AllowInsert { key: Vec::new() }, &[batch]).await.unwrap();
    assert_eq!(scene.read(&scene.request_for("public.$t")).await, ["1|2"]);
}

#[tokio::test]
#[ignore = "needs HSQLDB and PostgreSQL"]
async fn dates_and_instants_serve_as_cursors() {
    for subject in [hsqldb(), postgres()] {
        let mut scene = Scene::new(subject);
        for (sql_type, old, new) in [
            ("DATE", "'2024-01-01'", "'2024-01-02'"),
            (
                "TIMESTAMP WITH TIME ZONE",
                "'2024-01-01 12:00:00+08:00'",
                "'2024-01-01 05:00:00+00:00'",
            ),
        ] {
            scene.table += "x";
            scene
                .create(&format!(r#""id" INT, "cursor" {sql_type}"#), &format!("(1, {old})"))
                .await;
            let mut position = from_start(IncrementalMode::LastModified);
            assert_eq!(next(&scene, &mut position).await, ["1"]);
            scene.insert(&format!("(2, {new})")).await;
            assert_eq!(next(&scene, &mut position).await, ["2"]);
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_value_that_arrow_cannot_hold_follows_the_policy() {
    let scene = Scene::new(postgres());
    let columns = "a date, b timestamptz, c numeric(5,2), d time";
    scene.create(columns, "('infinity', '-infinity', 'NaN', '24:00')").await;
    for column in ["a", "b", "c", "d"] {
        let request = ReadRequest { columns: names(&[column]), ..scene.request() };
        let error = scene.try_read(&request).await.unwrap_err().to_string();
        assert!(error.contains(&format!("column {column} holds")), "{error}");
    }
    let request = ReadRequest { on_invalid: OnInvalid::Null, ..scene.request() };
    assert_eq!(scene.read(&request).await, ["NULL|NULL|NULL|NULL"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_result_larger_than_javas_heap_streams_and_a_killed_one_fails() {
    let scene = Scene::new(postgres());
    let rows = "SELECT pg_backend_pid(), repeat('x', 1 << 20) FROM generate_series(1, 1000)";
    let mut split = scene.database.read(&scene.query(rows)).await.unwrap().splits.remove(0);
    let first = lines(&[split.next().await.unwrap().unwrap()]);
    scene
        .run(&format!("SELECT pg_terminate_backend({})", first[0].split('|').next().unwrap()))
        .await;
    let error = split.try_for_each(async |_| Ok(())).await.unwrap_err();
    assert!(error.is_transient(), "{error}");
}

#[tokio::test]
#[ignore = "needs HSQLDB"]
async fn an_embedded_database_keeps_its_commits_and_is_released() {
    let folder = tempfile::tempdir().unwrap();
    let mut scene = Scene::new(hsqldb());
    scene.reconnect(|options| {
        options.url = format!("jdbc:hsqldb:file:{}/db", folder.path().display())
    });
    scene.create(r#""id" BIGINT"#, "").await;
    scene.load(WriteMode::Insert, &[scene.batch(&["id"], &["1"]).await]).await.unwrap();
    scene.reconnect(|_| {});
    let released = async {
        while folder.path().join("db.lck").exists() {
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(std::time::Duration::from_secs(60), released).await.unwrap();
    assert_eq!(scene.rows().await, ["1"]);
}
