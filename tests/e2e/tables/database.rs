//! A throwaway database, which a test reads and writes without tiercel.

use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, Connection, Row, SqliteConnection};
use tokio::runtime::Runtime;

use crate::support::{Finished, Running, Sandbox, Site, Tree, service};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub struct Database {
    /// With the login, if it needs one.
    pub url: String,
    /// SQLite's.
    folder: Option<tempfile::TempDir>,
}

impl Database {
    pub fn sqlite(statements: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let url = format!("sqlite:{}", folder.path().join("test.db").display());
        let database = Self { url, folder: Some(folder) };
        database.run(statements);
        database
    }

    pub fn postgres(statements: &str) -> Self {
        let server = Self { url: service("TIERCEL_TEST_POSTGRES"), folder: None };
        let name = format!("e2e_{:016x}", fastrand::u64(..));
        // Autovacuum visits the usual template, which cannot be copied meanwhile.
        server.run(&format!("create database {name} template template0"));
        let url = format!("{}/{name}", server.url.rsplit_once('/').unwrap().0);
        let database = Self { url, folder: None };
        database.run(statements);
        database
    }

    /// The first column of the result, which must be text.
    #[track_caller]
    pub fn texts(&self, sql: &str) -> Vec<String> {
        if self.folder.is_none() {
            return self.psql(sql).finish().exits(0).stdout.lines().map(str::to_owned).collect();
        }
        sqlite_texts(&self.url, sql)
    }

    #[track_caller]
    pub fn run(&self, statements: &str) {
        self.texts(statements);
    }

    #[track_caller]
    pub fn count(&self, rows: &str) -> usize {
        self.texts(&format!("select cast(count(*) as text) from {rows}"))[0].parse().unwrap()
    }

    pub fn psql(&self, sql: &str) -> Running {
        let mut command = Command::new(service("TIERCEL_TEST_PSQL"));
        command.args(["-XqAt", "-v", "ON_ERROR_STOP=1", "-c", sql, &self.url]);
        Running::start(command)
    }
}

/// As [`Database::texts`], for any SQLite file.
pub fn sqlite_texts(url: &str, sql: &str) -> Vec<String> {
    RUNTIME.block_on(async {
        let options: SqliteConnectOptions = url.parse().unwrap();
        // An agent may have the file locked, and be slow.
        let options = options.create_if_missing(true).busy_timeout(Duration::from_secs(60));
        let mut connection = SqliteConnection::connect_with(&options).await.unwrap();
        let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await.unwrap();
        connection.close().await.unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    })
}

/// A database and a place to run commands on it.
pub struct Desk {
    pub database: Database,
    pub sandbox: Sandbox,
}

impl Desk {
    pub fn sqlite(statements: &str) -> Self {
        Self { database: Database::sqlite(statements), sandbox: Sandbox::new() }
    }

    pub fn postgres(statements: &str) -> Self {
        Self { database: Database::postgres(statements), sandbox: Sandbox::new() }
    }

    pub fn reaching(self, site: &Site) -> Self {
        Self { sandbox: Sandbox::reaching(&[site]), ..self }
    }

    /// `line` is split at spaces, and then a `~` becomes one.
    pub fn start(&self, line: &str) -> Running {
        let words: Vec<_> = line.split_whitespace().map(|word| word.replace('~', " ")).collect();
        let words = words.iter().map(String::as_str);
        let all: Vec<_> = words.chain(["--connect", &self.database.url, "--json"]).collect();
        self.sandbox.start(&all)
    }

    pub fn tiercel(&self, line: &str) -> Finished {
        self.start(line).finish()
    }

    /// The report of a command that must succeed.
    #[track_caller]
    pub fn report(&self, line: &str) -> serde_json::Value {
        self.tiercel(line).exits(0).json()
    }

    pub fn files(&self, directory: &str) -> Tree {
        Tree::load(&self.sandbox.path(directory))
    }

    pub fn lines(&self, directory: &str) -> Vec<String> {
        lines_in(&self.files(directory))
    }
}

/// The sorted lines of the data files at the top of a tree.
pub fn lines_in(tree: &Tree) -> Vec<String> {
    let files = tree.0.iter().filter(|(name, _)| name.starts_with("part-"));
    let lines = files.flat_map(|(_, data)| std::str::from_utf8(data).unwrap().lines());
    let mut lines: Vec<_> = lines.map(str::to_owned).collect();
    lines.sort();
    lines
}

pub fn names(tree: &Tree) -> Vec<&str> {
    tree.0.keys().map(String::as_str).collect()
}

/// SQLite's table `t (id, v)`, in which each `v` has `width` random characters.
pub fn wide_rows(rows: usize, width: usize) -> String {
    format!(
        "create table t (id integer primary key, v text);
         with recursive n(i) as (select 1 union all select i + 1 from n where i < {rows})
         insert into t select i, hex(randomblob({})) from n",
        width / 2
    )
}
