use tiercel_core::ErrorKind;
use tiercel_database::LoadRequest;
use tiercel_database::WriteMode::{AllowInsert, Insert};

use super::demote;
use crate::loading::{race_for_one_key, upsert};
use crate::scene::{Scene, names};

pub async fn what_a_lax_server_would_change_is_refused(mut scene: Scene) {
    for (sql_type, good, bad) in [
        ("TINYINT", "127", "300"),
        ("INT UNSIGNED", "0", "-1"),
        ("TINYTEXT", "a", &"é".repeat(200)),
        ("VARCHAR(3) CHARACTER SET latin1", "é", "🦅"),
        ("DECIMAL(65,1)", "1.5", "1.55"),
        ("DECIMAL(65,1)", "1.5", "one"),
        ("DOUBLE", "1", "NaN"),
        ("FLOAT(7,2)", "1.25", "1.125"),
        ("YEAR", "2024", "24"),
        ("ENUM('a','b')", "a", "c"),
        ("ENUM('a','b')", "a", "2"),
        ("DATE", "9999-12-31", "10000-01-01"),
        ("DATETIME", "2024-01-02 03:04:05", "2024-01-02 03:04:05.5"),
        ("TIMESTAMP NOT NULL", "2024-01-02 03:04:05", "NULL"),
        ("TIMESTAMP NULL", "2024-01-02 03:04:05", "1969-01-01 00:00:00"),
        ("TIME(1)", "25:00:00.5", "25:00:00.55"),
        ("TIME", "838:59:59", "839:00:00"),
    ] {
        scene.table += "x";
        scene.create(&format!("id INT PRIMARY KEY, v {sql_type}"), "").await;
        let batches = [scene.batch(&["id", "v"], &[format!("1|{good}"), format!("2|{bad}")]).await];
        for mode in [Insert, upsert()] {
            let rejection = scene.rejection(mode, &batches).await;
            // MySQL does not say which column lacks a character.
            let unnamed = rejection.problem.contains("collation").then_some("v");
            let place = (rejection.row, rejection.column.as_deref().or(unnamed));
            assert_eq!(place, (Some(1), Some("v")), "{sql_type}: {rejection}");
        }
        assert!(scene.rows().await.is_empty());
    }
}

pub async fn generated_columns_are_left_out_and_an_id_of_zero_stays(scene: Scene) {
    scene.create("id INT AUTO_INCREMENT PRIMARY KEY, a INT, b INT AS (a * 2)", "").await;
    let batch = scene.batch(&["id", "a", "b"], &["0|1|9", "NULL|2|9"]).await;
    scene.load(upsert(), &[batch]).await.unwrap();
    assert_eq!(scene.rows().await, ["0|1|2", "1|2|4"]);
}

pub async fn keys_are_compared_by_the_tables_collation(scene: Scene) {
    scene.create("name VARCHAR(9) PRIMARY KEY, n INT", "('ada', 0)").await;
    let batch = scene.batch(&["name", "n"], &["ADA|1", "bo|2", "BO|3"]).await;
    assert_eq!(scene.load(upsert(), &[batch]).await.unwrap().superseded, 1);
    assert_eq!(scene.rows().await, ["BO|3", "ada|1"]);
}

pub async fn a_long_key_is_matched_whole_or_refused(mut scene: Scene) {
    let is_mariadb = scene.read(&scene.query("SELECT VERSION() v")).await[0].contains("MariaDB");
    for sql_type in ["TEXT", "VARCHAR(2000) CHARACTER SET utf8mb4"] {
        scene.table += "x";
        let start = "k".repeat(1500);
        scene.create(&format!("k {sql_type}, n INT"), &format!("('{start}a', 0)")).await;
        let rows = [format!("{start}a|1"), format!("{start}b|2")];
        let mode = AllowInsert { key: names(&["k"]) };
        let outcome = scene.load(mode, &[scene.batch(&["k", "n"], &rows).await]).await;
        if is_mariadb {
            outcome.unwrap();
            assert_eq!(scene.rows().await, rows);
        } else {
            let error = outcome.unwrap_err().to_string();
            assert!(error.contains("cannot index the update key (k "), "{error}");
        }
    }
}

pub async fn a_table_that_cannot_roll_back_is_refused(scene: Scene) {
    scene.run("CREATE TABLE $t (id INT) ENGINE=MyISAM").await;
    let request = LoadRequest { table: scene.table.clone(), mode: Insert, ledger: None };
    let error = scene.database.load(&request).await.err().unwrap();
    assert!(error.is(ErrorKind::Unsupported) && error.to_string().contains("InnoDB"), "{error}");
}

pub async fn a_ledger_that_cannot_be_made_comes_with_its_statement(mut scene: Scene) {
    scene.create("id INT", "").await;
    demote(&mut scene, "SELECT, INSERT").await;
    let ledger = Some(scene.ledger("once"));
    let request = LoadRequest { table: scene.table.clone(), mode: Insert, ledger };
    let error = scene.database.load(&request).await.err().unwrap();
    assert!(error.is(ErrorKind::PermissionDenied), "{error}");
    assert!(error.to_string().contains("CREATE TABLE"), "{error}");
}

pub async fn statements_stay_within_the_packet_limit(scene: Scene) {
    scene.create("text LONGTEXT", "").await;
    let rows = vec!["x".repeat(1 << 20); 20];
    assert_eq!(scene.load(Insert, &[scene.batch(&["text"], &rows).await]).await.unwrap().rows, 20);
    let limit = scene.read(&scene.query("SELECT @@max_allowed_packet")).await[0].parse().unwrap();
    let batch = scene.batch(&["text"], &[String::new(), "x".repeat(limit)]).await;
    let rejection = scene.rejection(Insert, &[batch]).await;
    assert!(rejection.row == Some(1) && rejection.problem.contains("max_allowed_packet"));
}

pub async fn of_two_loads_at_once_only_one_lands(scene: Scene) {
    let claims = "info LIKE 'INSERT INTO `$t%' OR info LIKE 'UPDATE `$t%'";
    let claims =
        scene.query(&format!("SELECT id FROM information_schema.PROCESSLIST WHERE {claims}"));
    race_for_one_key(&scene, async || while scene.read(&claims).await.is_empty() {}).await;
}
