//! One way to run SQL on SQLite and on PostgreSQL, shaped like sqlx's own. Its `Any` driver would
//! convert every row, and offers neither database's locks.
//!
//! Values are whole numbers, text and bytes. On both databases one transaction writes at a time, so
//! what it has read stays true until it commits.

mod builder;
mod pool;
mod query;
mod row;
mod value;

pub(crate) use self::builder::QueryBuilder;
pub(crate) use self::pool::{Connection, Executor, Pool};
pub(crate) use self::query::{Query, Statement, query, query_as, query_scalar};
pub(crate) use self::row::Row;
pub(crate) use self::value::{Bind, Value};
