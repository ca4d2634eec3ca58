//! Against Sqoop with MySQL's own driver.

use std::process::Command;

use super::output;
use super::postgres::assert_same_lines;
use super::sqoop::run_sqoop;
use crate::support::{Sandbox, service};

/// The server's too. That driver takes a TIMESTAMP's wall clock from the server, whatever its own.
const ZONE: &str = "Etc/GMT-8";

const TABLE: &str = "
    create table T (
        id int primary key, tiny tinyint, big bigint unsigned, bits bit(1), single float,
        wide double, money decimal(12, 2), huge decimal(65, 30), code char(4), name varchar(40),
        note text, size enum('S', 'L'), bytes varbinary(8), day date, clock time,
        stamp datetime(6), instant timestamp(3) null, flag boolean, season year
    ) charset utf8mb4;
    insert into T values
        (1, -128, 9223372036854775807, 1, 1.5, 1e10, 12.5, 0.1, 'ab', 'Zoë 東京', '', 'L', x'dead',
         '2024-01-02', '03:04:05', '2024-01-02 03:04:05', '2024-07-02 03:04:05.25', 1, 2024),
        (2, 0, 0, 0, -0.25, 0.0001, -0.01, -1e30, '', 'x', 'y', 'S', '', '1000-01-01', '23:59:59',
         '9999-12-31 23:59:59.999999', '1971-01-01', 0, 1999);
    insert into T (id) values (3);
    create table T_copy like T;";

#[test]
#[ignore = "needs MariaDB and Sqoop"]
fn text_is_byte_identical_and_exports() {
    let variable = |suffix| service(&format!("TIERCEL_TEST_MARIADB{suffix}"));
    let (url, user, password) = (variable(""), variable("_USER"), variable("_PASSWORD"));
    let (port, database) = url.rsplit_once(':').unwrap().1.split_once('/').unwrap();
    let sql = |sql: &str| {
        let mut client = Command::new(variable("_CLIENT"));
        client.args(["--no-defaults", "--default-character-set=utf8mb4", "-h127.0.0.1"]);
        output(
            client.args(["-P", port, "-u", &user, "-e", sql, database]).env("MYSQL_PWD", &password),
        )
    };
    let (sandbox, table) = (Sandbox::new(), format!("types_{}", fastrand::u32(..)));
    sql(&TABLE.replace(" T", &format!(" {table}")));
    let url = format!("jdbc:{url}?useSSL=false");
    let connect = ["--connect", &url, "--username", &user, "--password", &password];
    let ours = |tool, more: &[&str]| {
        output(
            sandbox.command(&["sqoop", tool, "-m", "1"]).args(connect).args(more).env("TZ", ZONE),
        )
    };

    let import = ["--table", &table, "--null-string", "NIL", "--target-dir"];
    run_sqoop(&sandbox, ZONE, "import", &[&connect[..], &import, &["theirs"]].concat());
    ours("import", &[&import[..], &["ours"]].concat());
    let text = |folder| std::fs::read_to_string(sandbox.path(folder).join("part-m-00000")).unwrap();
    assert_same_lines(&text("ours"), &text("theirs"), "import");

    let copy = format!("{table}_copy");
    ours("export", &["--table", &copy, "--export-dir", "theirs", "--input-null-string", "NIL"]);
    let rows = |table| sql(&format!("select * from {table} order by id"));
    assert_same_lines(&rows(&copy), &rows(&table), "export");
}
