//! Columns, with the kinds that their declared types suggest. SQLite itself enforces none of them.

use sqlx::{AssertSqlSafe, Column as _, Executor, SqlSafeStr, Statement, TypeInfo};
use tiercel_core::Result;

use super::QUOTE;
use super::connection::Connection;
use crate::backend::{Cell, TableName, subquery};
use crate::session::{Session, TextRow, failure, field, no_such_table, text_parameter, type_sizes};
use crate::{Column, Description, Kind, Source};

pub async fn describe(connection: &mut Connection, source: &Source) -> Result<Description> {
    match source {
        Source::Table(name) => table(connection, &TableName::parse(name)?).await,
        // A view shows the declared types, which sqlx does not pass on for a statement.
        Source::Query(query) => {
            let select = format!("SELECT * FROM {}", subquery(query));
            connection.run(&format!("CREATE TEMP VIEW tiercel_described AS {select}")).await?;
            table(connection, &TableName::parse("temp.tiercel_described")?).await
        }
    }
}

pub async fn table(connection: &mut Connection, name: &TableName) -> Result<Description> {
    let mut parts = name.parts.iter().rev().map(|part| text_parameter(&part.text));
    let values = [parts.next(), parts.next()].map(|part| part.unwrap_or((Kind::Text, Cell::Null)));
    let (values, arguments) =
        if name.parts.len() == 1 { (&values[..1], "?") } else { (&values[..], "?, ?") };
    // A `hidden` of 1 marks the workings of a virtual table, and 2 or 3 a generated column.
    let sql = format!(
        "SELECT name, type, \"notnull\", hidden, pk FROM pragma_table_xinfo({arguments}) \
         WHERE hidden <> 1 ORDER BY cid"
    );
    let rows = connection.rows(&sql, values).await?;
    if rows.is_empty() {
        return Err(no_such_table());
    }
    let column = |row: &TextRow| Column {
        nullable: field(row, 2) == "0",
        length: type_sizes(field(row, 1)).0.filter(|_| kind(field(row, 1)) == Kind::Text),
        generated: field(row, 3) != "0",
        ..Column::new(field(row, 0), kind(field(row, 1)), field(row, 1))
    };
    let mut key: Vec<&TextRow> = rows.iter().filter(|row| field(row, 4) != "0").collect();
    key.sort_by_key(|row| field(row, 4).parse::<u32>().ok());
    let mut columns: Vec<Column> = rows.iter().map(column).collect();
    find_untyped(connection, name, &mut columns).await?;
    Ok(Description { columns, primary_key: key.iter().map(|row| field(row, 0).into()).collect() })
}

/// A view calls a column BLOB when it has no type at all. A statement tells the two apart.
async fn find_untyped(
    connection: &mut Connection,
    name: &TableName,
    columns: &mut [Column],
) -> Result<()> {
    let sql = AssertSqlSafe(format!("SELECT * FROM {}", name.quoted(QUOTE))).into_sql_str();
    let prepared = connection.raw.prepare(sql).await;
    let prepared = prepared.map_err(|error| failure(connection.settings.classify(error)))?;
    for (column, result) in columns.iter_mut().zip(prepared.columns()) {
        if column.sql_type == "BLOB" && result.type_info().is_null() {
            (column.kind, column.sql_type) = (Kind::Other, String::new());
        }
    }
    Ok(())
}

/// The first four tests are SQLite's own rules of affinity, in its order.
fn kind(declared: &str) -> Kind {
    let declared = declared.to_ascii_uppercase();
    let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
    match declared.split(['(', ' ']).next().unwrap_or_default() {
        _ if has(&["INT"]) => Kind::Int64,
        _ if has(&["CHAR", "CLOB", "TEXT"]) => Kind::Text,
        _ if has(&["BLOB"]) => Kind::Bytes,
        _ if has(&["REAL", "FLOA", "DOUB"]) => Kind::Float64,
        "BINARY" | "VARBINARY" | "BYTEA" => Kind::Bytes,
        "BOOL" | "BOOLEAN" => Kind::Boolean,
        "DATE" => Kind::Date,
        "TIME" => Kind::Time,
        "TIMESTAMPTZ" => Kind::Instant,
        "TIMESTAMP" if has(&["WITH TIME ZONE"]) => Kind::Instant,
        "DATETIME" | "TIMESTAMP" => Kind::Timestamp,
        "DECIMAL" | "NUMERIC" | "NUM" => {
            let (precision, scale) = type_sizes(&declared);
            Kind::decimal(precision.unwrap_or(0).into(), scale.unwrap_or(0).into())
        }
        _ => Kind::Other,
    }
}
