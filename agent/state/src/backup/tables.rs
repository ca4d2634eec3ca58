//! Copies every table from one database to another, a page at a time.

use sqlx::AssertSqlSafe;

use crate::Result;
use crate::sql::{self, Connection, Pool, QueryBuilder, Row, Value};

const ROWS_IN_A_PAGE: usize = 200;

pub(super) struct Table {
    name: String,
    /// Each with its declared type.
    columns: Vec<(String, String)>,
}

impl Table {
    /// Those that the migrations have made in a SQLite database. Holders belong to one database.
    pub async fn all(sqlite: &Pool) -> Result<Vec<Self>> {
        let sql = "SELECT t.name, c.name, upper(c.type)
                   FROM sqlite_schema t, pragma_table_info(t.name) c
                   WHERE t.type = 'table' AND t.name NOT GLOB 'sqlite_*'
                     AND t.name NOT IN ('_sqlx_migrations', 'holders')
                   ORDER BY t.name, c.cid";
        let columns: Vec<(String, String, String)> = sql::query_as(sql).fetch_all(sqlite).await?;
        let table = |its: &[(String, String, String)]| Self {
            name: quoted(&its[0].0),
            columns: its.iter().map(|(_, name, kind)| (quoted(name), kind.clone())).collect(),
        };
        Ok(columns.chunk_by(|one, next| one.0 == next.0).map(table).collect())
    }

    fn column_list(&self) -> String {
        Vec::from_iter(self.columns.iter().map(|it| it.0.as_str())).join(", ")
    }

    fn values(&self, row: &Row) -> sqlx::Result<Vec<Value>> {
        let value = |(at, (_, kind)): (usize, &(String, String))| match kind.as_str() {
            "TEXT" => row.try_get(at).map(Value::Text),
            "BYTEA" => row.try_get(at).map(Value::Bytes),
            _ => row.try_get(at).map(Value::Integer),
        };
        self.columns.iter().enumerate().map(value).collect()
    }

    async fn copy(&self, number: usize, from: &mut Connection, to: &mut Connection) -> Result<u64> {
        let (name, columns) = (&self.name, self.column_list());
        sql::query(AssertSqlSafe(format!("DELETE FROM {name}"))).execute(&mut *to).await?;
        if from.is_shared() {
            let sql = format!("DECLARE table_{number} CURSOR FOR SELECT {columns} FROM {name}");
            sql::query(AssertSqlSafe(sql)).execute(&mut *from).await?;
        }
        let (mut last, mut count) = (i64::MIN, 0);
        loop {
            let page = match from.is_shared() {
                true => sql::query(AssertSqlSafe(format!("FETCH {ROWS_IN_A_PAGE} table_{number}"))),
                false => sql::query(AssertSqlSafe(format!(
                    "SELECT {columns}, rowid FROM {name} WHERE rowid > $1
                     ORDER BY rowid LIMIT {ROWS_IN_A_PAGE}"
                )))
                .bind(last),
            };
            let page = page.fetch_all(&mut *from).await?;
            let Some(end) = page.last() else { return Ok(count) };
            if !from.is_shared() {
                last = end.try_get(self.columns.len())?;
            }
            count += page.len() as u64;
            let rows = page.iter().map(|row| self.values(row)).collect::<sqlx::Result<Vec<_>>>()?;
            let mut insert = QueryBuilder::new(format!("INSERT INTO {name} ({columns}) "));
            insert.push_values(rows, |mut row, values| {
                for value in values {
                    row.push_value(value);
                }
            });
            insert.build().execute(&mut *to).await?;
        }
    }
}

/// Replaces the rows of each table, and gives their number.
pub(super) async fn copy_tables(
    tables: &[Table],
    from: &mut Connection,
    to: &mut Connection,
) -> Result<u64> {
    let mut rows = 0;
    for (number, table) in tables.iter().enumerate() {
        rows += table.copy(number, from, to).await?;
    }
    Ok(rows)
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
