use std::fmt::Write as _;

use sqlx::postgres::PgArguments;
use sqlx::sqlite::SqliteArguments;
use sqlx::{AssertSqlSafe, Postgres, Result, SqlSafeStr, SqlStr, Sqlite};

use super::pool::Target;
use super::row::{Field, Tuple};
use super::{Bind, Connection, Executor, Pool, Row, Value};

/// A statement with more is seldom repeated, and not worth the server's memory.
const MOST_VALUES_PREPARED: usize = 100;
/// The same for SQLite, where each value takes some hundred bytes of our own memory.
const MOST_VALUES_COMPILED: usize = 1000;

pub(crate) struct Statement {
    pub text: SqlStr,
    /// Where a builder has put `?`, which SQLite compiles much faster than `$1`.
    pub placeholders: Vec<usize>,
    pub values: Vec<Value>,
}

/// A statement whose rows are read as `O`.
pub(crate) struct Query<O = Row> {
    pub(super) statement: Statement,
    pub(super) read: fn(Row) -> Result<O>,
}

pub(crate) struct Done(u64);

impl Done {
    pub fn rows_affected(&self) -> u64 {
        self.0
    }
}

pub(crate) fn query(text: impl SqlSafeStr) -> Query {
    Query { statement: Statement::new(text), read: Ok }
}

pub(crate) fn query_as<O: Tuple>(text: impl SqlSafeStr) -> Query<O> {
    Query { statement: Statement::new(text), read: O::of }
}

pub(crate) fn query_scalar<O: Field>(text: impl SqlSafeStr) -> Query<O> {
    Query { statement: Statement::new(text), read: first_column }
}

pub(super) fn first_column<O: Field>(row: Row) -> Result<O> {
    row.try_get(0_usize)
}

impl<O: Send + Unpin + 'static> Query<O> {
    pub fn bind(mut self, value: impl Bind) -> Self {
        self.statement.values.push(value.value());
        self
    }

    pub async fn execute(self, mut on: impl Executor) -> Result<Done> {
        let count = match on.target() {
            Target::Pool(Pool::Sqlite(pool)) => {
                self.statement.for_sqlite().execute(pool).await?.rows_affected()
            }
            Target::Connection(Connection::Sqlite(it)) => {
                self.statement.for_sqlite().execute(&mut **it).await?.rows_affected()
            }
            Target::Pool(Pool::Postgres(server)) => server.run(self.statement, false).await?.count,
            Target::Connection(Connection::Postgres(it)) => {
                it.run(self.statement, false).await?.count
            }
        };
        Ok(Done(count))
    }

    pub async fn fetch_all(self, mut on: impl Executor) -> Result<Vec<O>> {
        let Self { statement, read } = self;
        let of_sqlite = move |row| read(Row::Sqlite(row));
        let reply = match on.target() {
            Target::Pool(Pool::Sqlite(pool)) => {
                return statement.for_sqlite().try_map(of_sqlite).fetch_all(pool).await;
            }
            Target::Connection(Connection::Sqlite(it)) => {
                return statement.for_sqlite().try_map(of_sqlite).fetch_all(&mut **it).await;
            }
            Target::Pool(Pool::Postgres(server)) => server.run(statement, true).await?,
            Target::Connection(Connection::Postgres(it)) => it.run(statement, true).await?,
        };
        reply.rows.into_iter().map(Row::Postgres).map(read).collect()
    }

    pub async fn fetch_optional(self, mut on: impl Executor) -> Result<Option<O>> {
        let Self { statement, read } = self;
        let row = match on.target() {
            Target::Pool(Pool::Sqlite(pool)) => {
                statement.for_sqlite().fetch_optional(pool).await?.map(Row::Sqlite)
            }
            Target::Connection(Connection::Sqlite(it)) => {
                statement.for_sqlite().fetch_optional(&mut **it).await?.map(Row::Sqlite)
            }
            Target::Pool(Pool::Postgres(server)) => server.run(statement, true).await?.first(),
            Target::Connection(Connection::Postgres(it)) => it.run(statement, true).await?.first(),
        };
        row.map(read).transpose()
    }

    pub async fn fetch_one(self, on: impl Executor) -> Result<O> {
        self.fetch_optional(on).await?.ok_or(sqlx::Error::RowNotFound)
    }
}

impl Statement {
    pub fn new(text: impl SqlSafeStr) -> Self {
        Self { text: text.into_sql_str(), placeholders: Vec::new(), values: Vec::new() }
    }

    pub fn only_reads(&self) -> bool {
        let text = self.text.as_str().trim_start();
        let writes = || ["INSERT", "UPDATE", "DELETE"].iter().any(|verb| text.contains(verb));
        text.starts_with("SELECT") || (text.starts_with("WITH") && !writes())
    }

    fn for_sqlite(self) -> sqlx::query::Query<'static, Sqlite, SqliteArguments> {
        let query = sqlx::query(self.text).persistent(self.values.len() <= MOST_VALUES_COMPILED);
        self.values.into_iter().fold(query, |query, value| match value {
            Value::Integer(it) => query.bind(it),
            Value::Text(it) => query.bind(it),
            Value::Bytes(it) => query.bind(it),
        })
    }

    pub fn for_postgres(&self) -> sqlx::query::Query<'static, Postgres, PgArguments> {
        let (given, mut text, mut from) = (self.text.as_str(), String::new(), 0);
        for (number, &at) in (1_usize..).zip(&self.placeholders) {
            let _ = write!(text, "{}${number}", &given[from..at]);
            from = at + 1;
        }
        let query = sqlx::query(AssertSqlSafe(text + &given[from..]));
        let query = self.values.iter().fold(query, |query, value| match value {
            Value::Integer(it) => query.bind(*it),
            // Its text cannot hold a NUL, which a message may quote from anywhere.
            Value::Text(it) => query.bind(it.as_ref().map(|it| it.replace('\0', "\u{fffd}"))),
            Value::Bytes(it) => query.bind(it.as_deref()),
        });
        query.persistent(self.values.len() <= MOST_VALUES_PREPARED)
    }
}
