use tiercel_core::ErrorKind;
use tiercel_database::WriteMode::Insert;
use tiercel_database::{LoadError, LoadRequest};

use super::{await_connections, demote, samples, scene};
use crate::loading::{BOTH, PEOPLE, race_for_one_key, upsert};
use crate::scene::{batches, lines};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_value_that_would_change_is_placed_in_either_kind_of_copy() {
    for (sql_type, good, bad) in [
        ("text", "ab", "ab\0cd"),
        ("smallint", "32767", "32768"),
        ("timestamp(0)", "2024-01-02 03:04:05", "2024-01-02 03:04:05.5"),
        ("numeric(50,2)", "1.230", "1.234"),
        ("numeric(3,-2)", "100", "150"),
        ("date", "0001-01-01", "-9999-01-01"),
        ("uuid", "{00EEBC999C0B4EF8BB6D6BB9BD380A11}", "00eebc99"),
        ("jsonb", "{}", "{"),
    ] {
        let scene = scene();
        scene.create(&format!("v {sql_type}, only_text inet"), "").await;
        let rows = [good, bad].map(|value| format!("{value}|::1"));
        let as_text = scene.batch(&["v", "only_text"], &rows).await;
        for batch in [as_text.project(&[0]).unwrap(), as_text] {
            let rejection = scene.rejection(Insert, &[batch]).await;
            let place = (rejection.row, rejection.column.as_deref());
            assert_eq!(place, (Some(1), Some("v")), "{sql_type}: {rejection}");
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_type_is_loaded_exactly_by_a_text_copy() {
    let scene = scene();
    let samples = samples::all();
    let columns = samples.iter().enumerate().map(|(i, sample)| format!("c{i} {}", sample.sql_type));
    let row = |row: usize| {
        let values = samples.iter().map(|sample| sample.values.get(row).map_or("NULL", |v| v.0));
        format!("({})", values.collect::<Vec<_>>().join(", "))
    };
    scene.create(&columns.collect::<Vec<_>>().join(", "), &[0, 1, 2, 3].map(row).join(", ")).await;
    let read = batches(scene.database.read(&scene.request()).await.unwrap()).await.unwrap();
    scene.run("DELETE FROM $t").await;
    scene.load(Insert, &read).await.unwrap();
    assert_eq!(scene.rows().await, lines(&read));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_broken_constraint_is_placed_by_row_and_column() {
    for constraint in
        ["REFERENCES $t", "REFERENCES $t DEFERRABLE INITIALLY DEFERRED", "CHECK (boss < 9)"]
    {
        let scene = scene();
        scene.create(&format!("id int PRIMARY KEY, boss int {constraint}"), "").await;
        let batch = scene.batch(&["id", "boss"], &["1|NULL", "2|1", "3|1", "4|99", "5|1"]).await;
        let rejection = scene.rejection(Insert, &[batch]).await;
        assert_eq!((rejection.row, rejection.column.as_deref()), (Some(3), Some("boss")));

        let forwards = scene.batch(&["id", "boss"], &["1|2", "2|NULL"]).await;
        assert_eq!(scene.load(Insert, &[forwards]).await.unwrap().inserted, 2);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_row_is_placed_after_the_first_copy_has_ended() {
    let scene = scene();
    scene.create("id int CHECK (id > 0), filler text", "").await;
    let large = scene.batch(&["id", "filler"], &[format!("1|{}", "x".repeat(1 << 20))]).await;
    let mut batches = vec![large; 70];
    batches.push(scene.batch(&["id", "filler"], &["1|", "0|"]).await);
    assert_eq!(scene.rejection(Insert, &batches).await.row, Some(71));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn identities_are_kept_and_generated_columns_are_left_to_the_server() {
    let scene = scene();
    let id = "id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY";
    scene.create(&format!("{id}, n int, twice int GENERATED ALWAYS AS (n * 2) STORED"), "").await;
    let columns = ["id", "n", "twice"];
    scene.load(Insert, &[scene.batch(&columns, &["7|1|0"]).await]).await.unwrap();
    scene.load(upsert(), &[scene.batch(&columns, &["7|2|0", "9|3|0"]).await]).await.unwrap();
    assert_eq!(scene.rows().await, ["7|2|4", "9|3|6"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_default_sees_the_server_s_zone_unless_the_setup_names_another() {
    let mut scene = scene();
    scene.create("id int, zone text DEFAULT current_setting('TimeZone')", "").await;
    let batch = [scene.batch(&["id"], &["1"]).await];
    scene.load(Insert, &batch).await.unwrap();
    scene.reconnect(|options| options.setup = vec!["SET TIME ZONE 'Asia/Tokyo'".into()]);
    scene.load(Insert, &batch).await.unwrap();
    assert_eq!(scene.rows().await, ["1|Asia/Singapore", "1|Asia/Tokyo"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_view_and_a_table_with_row_security_can_be_loaded() {
    let mut scene = scene();
    scene
        .run(&format!("CREATE TABLE $t_base ({PEOPLE}); CREATE VIEW $t AS SELECT * FROM $t_base"))
        .await;
    let batch = [scene.batch(&BOTH, &["1|Ada"]).await];
    scene.load(Insert, &batch).await.unwrap();
    assert_eq!(scene.rows().await, ["1|Ada"]);

    scene.table += "_base";
    scene.run("DELETE FROM $t; ALTER TABLE $t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON $t USING (true)").await;
    demote(&mut scene, "SELECT, INSERT").await;
    scene.load(Insert, &batch).await.unwrap();
    assert_eq!(scene.rows().await, ["1|Ada"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn of_two_loads_at_once_under_one_key_the_second_waits_and_yields() {
    let scene = scene();
    let waiting = "wait_event_type = 'Lock' AND query LIKE '%$t%'";
    race_for_one_key(&scene, async || await_connections(&scene, waiting, 1).await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_user_who_cannot_make_the_ledger_is_given_its_definition() {
    let mut scene = scene();
    scene.create("id int", "").await;
    demote(&mut scene, "INSERT").await;
    let ledger = Some(scene.ledger("once"));
    let request = LoadRequest { table: scene.table.clone(), mode: Insert, ledger };
    let error = scene.database.load(&request).await.err().unwrap();
    assert!(error.is(ErrorKind::PermissionDenied) && error.to_string().contains("CREATE TABLE"));
    scene.load(Insert, &[scene.batch(&["id"], &["1"]).await]).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_load_that_has_lost_rows_cannot_commit() {
    let scene = scene();
    scene.create(PEOPLE, "").await;
    let mut load = scene.begin(Insert, None).await;
    load.write(&scene.batch(&BOTH, &["1|Ada"]).await).await.unwrap();
    load.write(&scene.batch(&BOTH, &["2|too long"]).await).await.unwrap_err();
    assert!(matches!(load.finish().await, Err(LoadError::Failed(_))));
    assert!(load.commit().await.is_err() && scene.rows().await.is_empty());
}
