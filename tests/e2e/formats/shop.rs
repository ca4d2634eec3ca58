use sqlx::{AssertSqlSafe, Connection, SqliteConnection};

use crate::support::{Finished, Sandbox};

/// A SQLite database, `shop.db`, with three `orders` and an empty `archive` like them.
pub struct Shop {
    pub sandbox: Sandbox,
}

impl Shop {
    pub fn new() -> Self {
        let shop = Self { sandbox: Sandbox::new() };
        for table in ["orders", "archive"] {
            shop.sql(&format!(
                "create table {table} (id integer primary key, item text, price real)"
            ));
        }
        shop.sql("insert into orders values (1, 'tea', 2.5), (2, 'jam', null), (3, null, 4)");
        shop
    }

    /// The first column of each row.
    pub fn sql(&self, sql: &str) -> Vec<String> {
        let url = format!("sqlite:{}?mode=rwc", self.sandbox.path("shop.db").display());
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(
            async {
                let mut database = SqliteConnection::connect(&url).await.unwrap();
                let rows = sqlx::query_scalar(AssertSqlSafe(sql)).fetch_all(&mut database).await;
                database.close().await.unwrap();
                rows.unwrap()
            },
        )
    }

    pub fn rows(&self, table: &str) -> Vec<String> {
        self.sql(&format!("select json_array(id, item, price) from {table} order by id"))
    }

    /// `DB` in `line` stands for the connection's arguments.
    pub fn run(&self, line: &str) -> Finished {
        let line = line.replace("DB", "--connect jdbc:sqlite:shop.db");
        self.sandbox.tiercel(&line.split_whitespace().collect::<Vec<_>>())
    }

    pub fn parts(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.sandbox.path(folder)).unwrap();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut parts: Vec<_> = names.filter(|name| name.starts_with("part")).collect();
        parts.sort();
        parts
    }

    /// The text of all the parts.
    pub fn text(&self, folder: &str) -> String {
        let read = |name| std::fs::read_to_string(self.sandbox.path(folder).join(name)).unwrap();
        self.parts(folder).into_iter().map(read).collect()
    }
}
