//! The columns of a table or a query, and how a table is stored.

use sqlx::mysql::MySqlColumn;
use sqlx::{AssertSqlSafe, Column as _, Executor, SqlSafeStr, Statement, TypeInfo};
use tiercel_core::{Error, ErrorKind, Result};

use super::connection::Connection;
use super::failure::classify;
use super::{QUOTE, types};
use crate::backend::{Cell, TableName, ledger, quote, subquery};
use crate::session::{Session, TextRow, failure, field, text_parameter};
use crate::{Description, Kind, Source};

pub struct Storage {
    /// Empty for a view.
    pub engine: String,
    pub is_transactional: bool,
    pub estimated_rows: Option<u64>,
}

pub async fn storage(connection: &mut dyn Session, name: &TableName) -> Result<Option<Storage>> {
    let mut parts = name.parts.iter().rev().map(|part| text_parameter(&part.text));
    let values = [parts.next(), parts.next()].map(|part| part.unwrap_or((Kind::Text, Cell::Null)));
    let sql = "SELECT t.ENGINE, e.TRANSACTIONS, t.TABLE_ROWS FROM information_schema.TABLES t \
               LEFT JOIN information_schema.ENGINES e ON e.ENGINE = t.ENGINE \
               WHERE t.TABLE_NAME = ? AND t.TABLE_SCHEMA = COALESCE(?, DATABASE())";
    Ok(connection.rows(sql, &values).await?.first().map(|row| Storage {
        engine: field(row, 0).to_owned(),
        is_transactional: field(row, 1) == "YES",
        estimated_rows: field(row, 2).parse().ok(),
    }))
}

/// The name as SQL, if there is such a table. One that cannot roll back is an error.
pub async fn writable(session: &mut dyn Session, name: &TableName) -> Result<Option<String>> {
    let Some(storage) = storage(session, name).await? else { return Ok(None) };
    let table = name.quoted(QUOTE);
    let problem = match &*storage.engine {
        _ if storage.is_transactional => return Ok(Some(table)),
        "" => format!("{table} is a view; name its table"),
        engine => format!(
            "{table} is stored by {engine}, which cannot roll back a failed export; convert it \
             with ALTER TABLE {table} ENGINE=InnoDB"
        ),
    };
    Err(Error::new(ErrorKind::Unsupported, problem))
}

pub fn create_ledger(name: &TableName) -> String {
    let create = ledger::create_table(&name.quoted(QUOTE));
    format!("{create} ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin")
}

pub async fn describe(connection: &mut Connection, source: &Source) -> Result<Description> {
    match source {
        Source::Table(name) => table(connection, &TableName::parse(name)?.quoted(QUOTE)).await,
        Source::Query(sql) => query(connection, &subquery(sql)).await,
    }
}

pub async fn table(connection: &mut Connection, table: &str) -> Result<Description> {
    let column = |row: &TextRow| {
        let mut column = types::column(field(row, 0), field(row, 1));
        let extra = field(row, 5);
        column.nullable = field(row, 2) == "YES";
        column.generated =
            ["VIRTUAL", "STORED", "PERSISTENT"].iter().any(|how| extra.contains(how));
        column
    };
    let columns = connection.rows(&format!("SHOW COLUMNS FROM {table}"), &[]).await?;
    let keys = connection.rows(&format!("SHOW KEYS FROM {table}"), &[]).await?;
    let primary = keys.iter().filter(|row| field(row, 2) == "PRIMARY");
    Ok(Description {
        columns: columns.iter().map(column).collect(),
        primary_key: primary.map(|row| field(row, 4).to_owned()).collect(),
    })
}

/// sqlx keeps a result column's scale and character set to itself, so the server is asked for
/// them, about a row of NULLs. A temporary table would tell too, but needs a privilege.
async fn query(connection: &mut Connection, query: &str) -> Result<Description> {
    let all = format!("SELECT * FROM {query}");
    let endpoint = &connection.settings.endpoint;
    let preparing = connection.raw.prepare(AssertSqlSafe(all.clone()).into_sql_str());
    let prepared = endpoint.in_time(preparing).await?;
    let prepared = prepared.map_err(|error| failure(classify(endpoint, error)))?;
    let questions: Vec<String> = prepared.columns().iter().map(question).collect();
    let sql = format!(
        "SELECT {} FROM (SELECT 1) one LEFT JOIN ({all} LIMIT 0) q ON FALSE",
        questions.join(", ")
    );
    let answers = connection.first_row(&sql, &[]).await?;
    let columns = prepared.columns().iter().enumerate().map(|(index, column)| {
        types::column(column.name(), &sql_type(column, field(&answers, index)))
    });
    Ok(Description { columns: columns.collect(), primary_key: Vec::new() })
}

fn question(column: &MySqlColumn) -> String {
    let name = format!("q.{}", quote(column.name(), QUOTE));
    let zero = match column.type_info().name() {
        "DECIMAL" => "0",
        "DATETIME" | "TIMESTAMP" => "CAST('2000-01-01' AS DATETIME)",
        "TIME" => "CAST('0' AS TIME)",
        _ => return format!("CHARSET({name})"),
    };
    format!("CAST(COALESCE({name}, {zero}) AS CHAR)")
}

fn sql_type(column: &MySqlColumn, answer: &str) -> String {
    let name = column.type_info().name().to_ascii_lowercase();
    let scale = answer.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    // Only the debug form shows the width and the sign. Without them a decimal is read as text.
    let details = format!("{:?}", column.type_info());
    let width = details.split_once("max_size: Some(").and_then(|(_, rest)| rest.split_once(')'));
    let width: usize = width.and_then(|(digits, _)| digits.parse().ok()).unwrap_or(0);
    let is_string = ["char", "binary", "text", "blob"].iter().any(|end| name.ends_with(end));
    match &*name {
        "decimal" => {
            let marks = usize::from(scale > 0) + usize::from(!details.contains("UNSIGNED"));
            format!("decimal({},{scale})", width.saturating_sub(marks))
        }
        "datetime" | "timestamp" | "time" => format!("{name}({scale})"),
        "bit" => format!("bit({width})"),
        "boolean" if details.contains("UNSIGNED") => "tinyint(1) unsigned".to_owned(),
        "boolean" => "tinyint(1)".to_owned(),
        "null" => "text".to_owned(),
        _ if is_string => if answer == "binary" { "blob" } else { "text" }.to_owned(),
        _ => name,
    }
}
