use std::process::Command;

use super::output;
use crate::support::{Sandbox, service};

pub const ROWS: u64 = 2005;

/// A table of every common type, and an empty one like it, with a sandbox to move them in.
pub struct AllTypes {
    pub sandbox: Sandbox,
    pub table: String,
    pub copy: String,
    /// `--connect` and the login, as Sqoop takes them.
    pub connect: Vec<String>,
}

impl AllTypes {
    pub fn new() -> Self {
        let table = format!("all_types_{}", fastrand::u32(..));
        let copy = format!("{table}_copy");
        psql(&include_str!("all_types.sql").replace("TABLE_NAME", &table));
        psql(&format!("create table {copy} (like {table})"));
        let url = service("TIERCEL_TEST_POSTGRES");
        let (login, address) = url.split_once("://").unwrap().1.split_once('@').unwrap();
        let (user, password) = login.split_once(':').unwrap();
        let url = format!("jdbc:postgresql://{address}");
        let connect = ["--connect", &url, "--username", user, "--password", password];
        Self { sandbox: Sandbox::new(), table, copy, connect: connect.map(str::to_owned).into() }
    }

    /// `verb` is the words before the connection's, and `more` those after.
    pub fn tiercel(&self, verb: &str, more: &[&str]) -> Command {
        let mut command = self.sandbox.command(&verb.split(' ').collect::<Vec<_>>());
        command.args(&self.connect).args(more);
        command
    }

    /// Checks these columns of the copy, to the last digit, and empties it.
    #[track_caller]
    pub fn assert_copied(&self, columns: &str, context: &str) {
        let rows = |table| psql(&format!("select {columns} from {table} order by id"));
        let (expected, found) = (rows(&self.table), rows(&self.copy));
        assert_same_lines(&found, &expected, context);
        psql(&format!("truncate {}", self.copy));
    }
}

pub fn psql(sql: &str) -> String {
    let mut psql = Command::new(service("TIERCEL_TEST_PSQL"));
    psql.args(["-XAtq", "--pset=null=~", "--command", sql, &service("TIERCEL_TEST_POSTGRES")]);
    output(psql.env("PGCLIENTENCODING", "UTF8"))
}

#[track_caller]
pub fn assert_same_lines(found: &str, expected: &str, context: &str) {
    for (found, expected) in found.split('\n').zip(expected.split('\n')) {
        assert_eq!(found, expected, "{context}");
    }
    assert_eq!(found.len(), expected.len(), "{context}");
}
