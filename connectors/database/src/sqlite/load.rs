//! SQLite's part in a load.

use tiercel_core::Result;

use super::connection::Connection;
use super::values::Stored;
use super::{QUOTE, catalog, keys};
use crate::backend::{Cell, TableName, Target};
use crate::session::{
    self, Flavour, Merge, ROW_NUMBER, STAGE, Session, StagedLoad, Start, text_parameter,
};
use crate::text::Digits;
use crate::{Begun, Column, Kind, LoadRequest, Rehearsal};

pub async fn rehearse(mut connection: Connection, request: &LoadRequest) -> Result<Rehearsal> {
    let name = TableName::parse(&request.table)?;
    let target = Target::new(catalog::table(&mut connection, &name).await?, &request.mode)?;
    let table = name.quoted(QUOTE);
    session::rehearse(&mut connection, (&table, QUOTE), &target, None, request).await?;
    // Whoever may write one table may create another.
    Ok(Rehearsal::default())
}

pub async fn begin(mut connection: Connection, request: &LoadRequest) -> Result<Begun> {
    let name = TableName::parse(&request.table)?;
    let target = Target::new(catalog::table(&mut connection, &name).await?, &request.mode)?;
    let modifier = conflict_modifier(&mut connection, &name).await?;
    Ok(match session::start(&mut connection, request).await? {
        Start::Claimed(claim) => Begun::Load(Box::new(StagedLoad::new(
            connection,
            name.quoted(QUOTE),
            modifier,
            target,
            claim,
        ))),
        Start::Landed(landed) => Begun::Landed(landed),
    })
}

/// A table's own `ON CONFLICT` clause would drop or replace rows without a word. Overriding it also
/// overrides the statements in its triggers, so that is done only where needed.
async fn conflict_modifier(connection: &mut Connection, name: &TableName) -> Result<&'static str> {
    let sql =
        "SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE AND sql LIKE '%ON%CONFLICT%'";
    let table = name.parts.last().map_or("", |part| &part.text);
    let has_clause = !connection.rows(sql, &[text_parameter(table)]).await?.is_empty();
    Ok(if has_clause || name.parts.len() > 1 { "OR ABORT" } else { "" })
}

impl Flavour for Connection {
    const QUOTE: char = QUOTE;
    const DROP_STAGE: &str = "DROP TABLE temp.tiercel_stage";

    fn most_row_bytes(&self) -> usize {
        1_000_000_000
    }

    fn may_alter(column: &Column) -> bool {
        match column.kind {
            Kind::Float64 | Kind::Decimal { .. } | Kind::Number => true,
            // Any type that SQLite does not know makes it turn text into numbers.
            Kind::Other => !column.sql_type.is_empty(),
            _ => false,
        }
    }

    fn misfit(column: &Column, cell: Cell<'_>) -> Option<&'static str> {
        let written = match cell {
            Cell::Null => return None,
            Cell::Float64(value) => return value.is_nan().then_some("would become NULL in"),
            cell => cell.text(column.kind),
        };
        let is_number = Digits::parse(written.trim()).is_ok();
        match (column.kind, Stored::number(&written)) {
            (Kind::Other, kept) => (is_number
                && kept.is_none_or(|kept| kept.text() != written.as_bytes()))
            .then_some("would be turned into a number by"),
            (_, Some(_)) => None,
            _ if is_number => Some("has more digits than SQLite keeps in"),
            _ => Some("is no number for"),
        }
    }

    fn create_stage(merge: &Merge) -> Vec<String> {
        let Merge { table, columns, key_columns, .. } = merge;
        let key: Vec<String> = key_columns.iter().map(keys::indexed).collect();
        let (columns, key) = (columns.join(", "), key.join(", "));
        vec![
            format!(
                "CREATE TEMP TABLE {STAGE} AS SELECT 0 AS {ROW_NUMBER}, {columns} FROM {table} LIMIT 0"
            ),
            format!("CREATE UNIQUE INDEX temp.{STAGE}_key ON {STAGE} ({key})"),
        ]
    }

    fn update(merge: &Merge, condition: &str) -> String {
        let (table, same_key, assignments) =
            (&merge.table, keys::same(&merge.key_columns), merge.assignments(""));
        format!(
            "UPDATE {} {table} AS t SET {assignments} FROM {STAGE} AS s \
             WHERE {same_key} AND {condition}",
            merge.modifier
        )
    }

    fn delete_matched(merge: &Merge, condition: &str) -> String {
        let (table, same_key) = (&merge.table, keys::same(&merge.key_columns));
        format!(
            "DELETE FROM {STAGE} WHERE {ROW_NUMBER} IN (SELECT s.{ROW_NUMBER} FROM {STAGE} AS s \
             JOIN {table} AS t ON {same_key} WHERE {condition})"
        )
    }
}
