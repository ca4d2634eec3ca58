//! The binary with MariaDB, and with a JDBC driver.

use super::database::Desk;
use crate::support::{Finished, Sandbox, service};

const COLUMNS: &str =
    "id bigint primary key, price decimal(12,2), sold timestamp(6), name varchar(9)";

fn with_java(sandbox: &Sandbox, arguments: &[&str]) -> Finished {
    sandbox.command(arguments).env("JAVA_HOME", service("JAVA_HOME")).output().unwrap().into()
}

/// Exports a SQLite table twice under one name, and imports the result.
fn there_and_back(connect: &[&str]) {
    let rows = "(1, 0.05, '2024-03-31 02:30:00.000001', 'é,\"'), (2, null, null, '')";
    let desk = Desk::sqlite(&format!("create table t ({COLUMNS}); insert into t values {rows}"));
    desk.report("import --table t --target-dir parquet");
    desk.report("import --table t --target-dir before --as-textfile");

    let table = format!("e2e_{:x}", fastrand::u64(..));
    let create = format!("create table if not exists {table} ({COLUMNS})");
    let run = |command: &[&str]| {
        let rest = ["--table", &table, "--setup-sql", &create];
        with_java(&desk.sandbox, &[command, connect, &rest].concat()).exits(0)
    };
    for _ in 0..2 {
        run(&["export", "--export-dir", "parquet", "--once", &table]);
    }
    run(&["import", "--target-dir", "after", "--as-textfile"]);
    assert_eq!(desk.lines("after"), desk.lines("before"));
    assert_eq!(desk.lines("after").len(), 2);
}

#[test]
#[ignore = "needs MariaDB and Java"]
fn rows_come_back_unchanged_from_mariadb() {
    let (user, password) =
        (service("TIERCEL_TEST_MARIADB_USER"), service("TIERCEL_TEST_MARIADB_PASSWORD"));
    let url = format!("jdbc:{}?useSSL=true", service("TIERCEL_TEST_MARIADB"));
    there_and_back(&["--connect", &url, "--username", &user, "--password", &password]);
}

fn hsqldb_url() -> String {
    let password = service("TIERCEL_TEST_HSQLDB_PASSWORD");
    format!("{};user=SA;password={password}", service("TIERCEL_TEST_HSQLDB"))
}

#[test]
#[ignore = "needs HSQLDB"]
fn rows_come_back_unchanged_through_jdbc() {
    there_and_back(&["--connect", &hsqldb_url(), "--jar", &service("TIERCEL_TEST_HSQLDB_JAR")]);
}

#[test]
fn a_missing_java_is_explained() {
    let sandbox = Sandbox::new();
    sandbox.write("driver.jar", "");
    let line = "import --connect jdbc:any:x --jar driver.jar --table t --target-dir out";
    let mut command = sandbox.command(&line.split(' ').collect::<Vec<_>>());
    let output = command.env("PATH", sandbox.path("empty")).output().unwrap();
    Finished::from(output).exits(2).complains_of("needs a JDK");
}

#[test]
#[ignore = "needs MariaDB"]
fn null_fits_mariadbs_uuids_addresses_and_geometries() {
    let variable = |suffix| service(&format!("TIERCEL_TEST_MARIADB{suffix}"));
    let (url, user, password) = (variable(""), variable("_USER"), variable("_PASSWORD"));
    let (sandbox, table) = (Sandbox::new(), format!("e2e_{:x}", fastrand::u64(..)));
    let create = format!(
        "create table if not exists {table} (id int, u uuid, a inet6, g point, b bit(1), e enum('x'))"
    );
    let run = |line: &str| {
        let login = ["--connect", &url, "--username", &user, "--password", &password];
        let rest = ["--table", &table, "--setup-sql", &create];
        let words: Vec<_> = line.split(' ').chain(login).chain(rest).collect();
        sandbox.tiercel(&words).exits(0);
    };
    let row = "1,null,null,null,null,null\n";
    sandbox.write("in/part-m-00000", row);
    run("export --export-dir in");
    run("export --export-dir in --update-key id");
    run("import --target-dir out --as-textfile");
    assert_eq!(std::fs::read_to_string(sandbox.path("out/part-m-00000")).unwrap(), row);
}

#[test]
#[ignore = "needs MariaDB and Sqoop"]
fn mysqls_own_driver_changes_no_value_and_writes_to_no_table_that_cannot_roll_back() {
    let jars = std::fs::read_dir(service("TIERCEL_TEST_SQOOP_JARS")).unwrap();
    let mut jars = jars.map(|entry| entry.unwrap().path().display().to_string());
    let jar = jars.find(|path| path.contains("mysql-connector")).unwrap();
    let variable = |suffix| service(&format!("TIERCEL_TEST_MARIADB{suffix}"));
    let (user, password) = (variable("_USER"), variable("_PASSWORD"));
    let url = format!("jdbc:{}?useSSL=false", variable("").replace("mariadb:", "mysql:"));
    let (sandbox, name) = (Sandbox::new(), format!("e2e_{:x}", fastrand::u64(..)));
    let run = |engine: &str, line: &str| {
        let table = format!("{name}_{engine}");
        let create =
            format!("create table if not exists {table} (b tinyint(1), y year) engine={engine}");
        let login =
            ["--connect", &url, "--jar", &jar, "--username", &user, "--password", &password];
        let rest = ["--table", &table, "--setup-sql", &create, "--setup-sql", "set sql_mode = ''"];
        with_java(&sandbox, &line.split(' ').chain(login).chain(rest).collect::<Vec<_>>())
    };
    let rows = "2,2024\ntrue,1999\n";
    sandbox.write("in", rows);
    sandbox.write("large", "300,2024\n");
    run("MyISAM", "export --export-dir in").exits(1).complains_of("cannot roll back");
    run("InnoDB", "export --export-dir large").exits(1).complains_of("Out of range");
    for _ in 0..2 {
        run("InnoDB", &format!("export --export-dir in --once {name} --ledger-table {name}"))
            .exits(0);
    }
    run("InnoDB", "import --target-dir out --as-textfile").exits(0);
    assert_eq!(std::fs::read_to_string(sandbox.path("out/part-m-00000")).unwrap(), rows);
}
