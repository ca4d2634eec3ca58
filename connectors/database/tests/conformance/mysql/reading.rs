use std::sync::atomic::Ordering::Relaxed;

use futures::{StreamExt, TryStreamExt};
use tiercel_core::ErrorKind;
use tiercel_database::{IncrementalMode, Kind, OnInvalid, ReadRequest, WriteMode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::demote;
use crate::incremental::{from_start, next};
use crate::scene::{Scene, batches, lines, names};

/// Makes `$t` with ids from 0, up to 10 to the power of `digits`.
async fn number(scene: &Scene, digits: u32) {
    let digit = (0..10).map(|n| format!("SELECT {n} n")).collect::<Vec<_>>().join(" UNION ");
    let tables: Vec<_> = (0..digits).map(|place| format!("({digit}) d{place}")).collect();
    let terms: Vec<_> =
        (0..digits).map(|place| format!("d{place}.n * {}", 10_u32.pow(place))).collect();
    scene.create("id INT PRIMARY KEY", "").await;
    scene
        .run(&format!("INSERT INTO $t SELECT {} FROM {}", terms.join(" + "), tables.join(", ")))
        .await;
}

pub async fn a_zero_date_follows_the_policy(mut scene: Scene) {
    scene.create("a DATE, b DATETIME, c TIMESTAMP NULL", "('2025-00-15', '0000-00-00', 0)").await;
    for (column, value) in [("a", "2025-00-15"), ("b", "0000-00-00"), ("c", "0000-00-00")] {
        let request = ReadRequest { columns: names(&[column]), ..scene.request() };
        let error = scene.try_read(&request).await.unwrap_err().to_string();
        assert!(error.contains(&format!("column {column} holds {value}")), "{error}");
        assert!(error.contains(&scene.table), "{error}");
    }
    let request = ReadRequest { on_invalid: OnInvalid::Null, ..scene.request() };
    let reading = scene.database.read(&request).await.unwrap();
    let nulled = reading.nulled.clone();
    assert_eq!(lines(&batches(reading).await.unwrap()), ["NULL|NULL|NULL"]);
    assert_eq!(nulled.load(Relaxed), 3);

    scene.reconnect(|options| options.url += "?zeroDateTimeBehavior=convertToNull");
    let request = ReadRequest { as_text: names(&["a"]), ..scene.request() };
    assert_eq!(scene.read(&request).await, ["2025-00-15|NULL|NULL"]);
}

pub async fn text_forms_lose_nothing(scene: Scene) {
    let columns = "a FLOAT, b BIT(1), c BLOB, d TINYINT(1)";
    scene.create(columns, "(1234567, 1, 0x00ff, -1)").await;
    let request = ReadRequest { as_text: names(&["a", "b", "c", "d"]), ..scene.request() };
    assert_eq!(scene.read(&request).await, ["1234567.0|1|00FF|-1"]);
}

pub async fn a_querys_expressions_have_exact_types(scene: Scene) {
    scene.create("price DECIMAL(12,2), flag BIT(1)", "(1.25, 1), (2, 0)").await;
    let expressions = "SUM(price), AVG(price), COUNT(*), MAX(flag), NULL n, 0 || 1 `or`, 'é' t";
    let request = scene.query(&format!("SELECT {expressions} FROM $t"));
    let found = scene.database.describe(&request.source).await.unwrap();
    let kinds: Vec<Kind> = found.columns.iter().map(|column| column.kind).collect();
    assert_eq!(kinds[..3], [Kind::decimal(34, 2), Kind::decimal(16, 6), Kind::Int64]);
    assert_eq!(scene.read(&request).await, ["3.25|1.625000|2|true|NULL|1|é"]);
}

pub async fn a_sessions_settings_cannot_change_what_is_read(mut scene: Scene) {
    scene.create("at TIMESTAMP, name TEXT", "('2024-01-02 12:00', 'é'), (NULL, NULL)").await;
    let settings =
        "SET time_zone = '-03:00', sql_select_limit = 1, NAMES latin1, sql_mode = 'ANSI'";
    scene.reconnect(|options| options.setup = vec![settings.into()]);
    assert_eq!(scene.rows().await, ["2024-01-02 04:00:00|é", "NULL|NULL"]);
}

pub async fn each_kind_of_stamp_is_compared_with_its_own_clock(mut scene: Scene) {
    for sql_type in ["DATETIME", "TIMESTAMP"] {
        scene.table += "x";
        let rows = "(1, NOW() - INTERVAL 1 HOUR), (2, NOW() + INTERVAL 1 HOUR)";
        scene.create(&format!("id INT, `cursor` {sql_type}"), rows).await;
        assert_eq!(next(&scene, &mut from_start(IncrementalMode::LastModified)).await, ["1"]);
    }
}

pub async fn a_large_table_is_split_unasked_if_it_can_be_locked(mut scene: Scene) {
    number(&scene, 5).await;
    scene.run("INSERT INTO $t SELECT id + 100000 FROM $t; ANALYZE TABLE $t").await;
    let reading = scene.database.read(&scene.request()).await.unwrap();
    assert!(reading.splits.len() > 1 && reading.notes.is_empty(), "{:?}", reading.notes);
    drop(reading);

    demote(&mut scene, "SELECT").await;
    let reading = scene.database.read(&scene.request()).await.unwrap();
    assert!(reading.splits.len() == 1 && reading.notes[0].contains("LOCK TABLES"));
    let asked = ReadRequest { splits: Some(3), ..scene.request() };
    let reading = scene.database.read(&asked).await.unwrap();
    assert!(reading.splits.len() == 3 && reading.notes[0].contains("no snapshot"));
}

pub async fn an_open_write_leaves_one_split(scene: Scene) {
    number(&scene, 1).await;
    let mut load = scene.begin(WriteMode::Insert, None).await;
    load.write(&scene.batch(&["id"], &["10"]).await).await.unwrap();
    let request = ReadRequest { splits: Some(3), ..scene.request() };
    let reading = scene.database.read(&request).await.unwrap();
    assert!(
        reading.splits.len() == 1 && reading.notes[0].contains("a writer"),
        "{:?}",
        reading.notes
    );
    assert_eq!(lines(&batches(reading).await.unwrap()).len(), 10);
}

/// Passes a connection on until its client sends `words`. The server then hears nothing, not even
/// that the client has gone.
async fn relay_until(words: &[u8], client: TcpStream, server: String) -> std::io::Result<()> {
    let (mut from_server, mut to_server) = TcpStream::connect(server).await?.into_split();
    let (mut from_client, mut to_client) = client.into_split();
    tokio::spawn(async move { tokio::io::copy(&mut from_server, &mut to_client).await });
    let mut sent = Vec::new();
    while from_client.read_buf(&mut sent).await? > 0 {
        if sent.ends_with(words) {
            std::future::pending::<()>().await;
        }
        to_server.write_all(&sent).await?;
        sent.clear();
    }
    Ok(())
}

pub async fn a_lock_whose_holder_is_cut_off_lapses(mut scene: Scene) {
    number(&scene, 1).await;
    let (direct, listener) =
        (scene.database.clone(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let server = direct.location().split('/').nth(2).unwrap().to_owned();
    let url =
        scene.subject.options.url.replace(&server, &listener.local_addr().unwrap().to_string());
    scene.reconnect(|options| options.url = url + "?useSSL=false&socketTimeout=1000");
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(relay_until(b"UNLOCK TABLES", client, server.clone()));
        }
    });
    let request = ReadRequest { splits: Some(2), ..scene.request() };
    if let Ok(reading) = scene.database.read(&request).await {
        assert_eq!(reading.splits.len(), 1, "the lock was not known to have lasted");
    }
    let insert = scene.spell("SET lock_wait_timeout = 60; INSERT INTO $t VALUES (10)");
    direct.execute(&insert).await.unwrap();
}

pub async fn a_killed_read_is_an_error_and_not_a_short_result(scene: Scene) {
    number(&scene, 3).await;
    let request = scene.query("SELECT CONNECTION_ID(), REPEAT('x', 999) FROM $t a, $t b");
    let mut split = scene.database.read(&request).await.unwrap().splits.remove(0);
    let first = lines(&[split.next().await.unwrap().unwrap()]);
    scene.run(&format!("KILL {}", first[0].split('|').next().unwrap())).await;
    let error = split.try_for_each(async |_| Ok(())).await.unwrap_err();
    assert!(error.is_transient(), "{error}");
}

pub async fn a_silent_server_times_out(mut scene: Scene) {
    scene.reconnect(|options| options.url += "?socketTimeout=1500");
    let error = scene.try_read(&scene.query("SELECT SLEEP(600)")).await.unwrap_err();
    assert!(error.is(ErrorKind::TimedOut), "{error}");
}

pub async fn a_row_longer_than_a_packet_is_whole(scene: Scene) {
    scene.create("a LONGTEXT, b LONGTEXT", "(REPEAT('a', 16777216), REPEAT('b', 999))").await;
    assert_eq!(scene.rows().await[0].len(), 16_777_216 + 1 + 999);
}
