use super::{Report, doctor, on_disk};
use crate::tables::database::Database;
use crate::tables::feeds::{Lake, import, incremental, on_cluster};

const TABLE: &str =
    "create table t (id integer primary key, v text); insert into t values (1, 'one')";
const EXPORT: &str =
    r#"<export><target name="shop" tableName="t"><load type="allowinsert"/></target></export>"#;

#[track_caller]
fn examine(lake: &Lake, xml: &str, code: i32) -> Report {
    lake.sandbox.configure("cluster = 'lake'\nentities = 'entities'", &[]);
    lake.define(on_cluster(xml));
    doctor(&lake.sandbox, code)
}

#[test]
fn sqlite_is_read_and_rehearsed_and_stays_byte_for_byte() {
    let lake = Lake::new(Database::sqlite(TABLE), on_cluster(""));
    let file = lake.database.url.trim_start_matches("sqlite:");
    let before = std::fs::read(file).unwrap();
    examine(&lake, &import(""), 0).has("ok database", &["shop, table t", "read"]);
    examine(&lake, EXPORT, 0).has("ok database", &["shop, table t", "write"]);
    examine(&lake, &incremental("absent", "append"), 1).has("failed database", &["absent"]);
    examine(&lake, &EXPORT.replace("\"t\"", "\"gone\""), 1).has("failed database", &["gone"]);
    assert!(std::fs::read(file).unwrap() == before);

    std::fs::remove_file(file).unwrap();
    examine(&lake, EXPORT, 1).has("failed database", &["feed sales"]);
    assert!(!std::fs::exists(file).unwrap());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_right_that_postgres_withholds_is_named_and_no_trigger_fires() {
    let user = format!("user_{:016x}", fastrand::u64(..));
    let lake = Lake::new(Database::postgres(TABLE), on_cluster(""));
    // A sequence shows even what was rolled back.
    lake.database.run(&format!(
        "create user {user} password 'dummy-right'; create sequence fired;
         create function fire() returns trigger security definer language plpgsql
             as $$ begin perform nextval('fired'); return null; end $$;
         create trigger fire before insert or update on t execute function fire()"
    ));
    let log_in = |password: &str| {
        let credential = format!(
            r#"<credential type="password-text"><userName>{user}</userName>
            <passwordText>{password}</passwordText></credential>"#
        );
        let server = lake.database.url.rsplit_once('@').unwrap().1;
        lake.datasource(&format!("postgresql://{server}"), &credential);
    };
    log_in("dummy-wrong");
    examine(&lake, &import(""), 1).has("failed database", &["login"]).lacks("dummy-wrong");

    log_in("dummy-right");
    for (xml, complaint, right) in [
        (&*import(""), "permission denied", "select on t"),
        (EXPORT, "INSERT", "insert on t"),
        (EXPORT, "UPDATE", "update on t"),
        (EXPORT, "tiercel_ledger", "create on schema public"),
    ] {
        examine(&lake, xml, 1).has("failed database", &[complaint]);
        lake.database.run(&format!("grant {right} to {user}"));
    }
    examine(&lake, &import(""), 0);
    examine(&lake, EXPORT, 0).has("ok database", &["write"]);
    assert_eq!(lake.database.count("fired where is_called"), 0);
    assert_eq!(lake.database.count("pg_tables where tablename = 'tiercel_ledger'"), 0);
    assert_eq!(lake.database.texts("select v from t"), ["one"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_state_in_postgres_is_reached_and_not_made() {
    let (database, sandbox) = (Database::postgres("select 1"), on_disk(""));
    let with_state =
        |command: &str| sandbox.tiercel(&[command, "--json", "--state", &database.url]);
    Report::of(with_state("doctor"), 0).has("ok state", &["will make it"]);
    assert_eq!(database.count("pg_tables where schemaname = 'public'"), 0);
    with_state("run").exits(0);
    Report::of(with_state("doctor"), 0).has("ok state", &["read, write"]);
}
