//! Asking the catalog about a table, view or query.

use sqlx::{Column as _, Row};
use tiercel_core::{Error, ErrorKind, Result};

use super::errors::Constraint;
use super::session::{Session, literal, quote};
use super::types::{NUMERIC, Shape, classify};
use crate::backend::{TableName, subquery};
use crate::{Column, Description};

#[derive(Debug, Clone)]
pub(super) struct Relation {
    pub oid: i64,
    /// Bare, as the server's messages give it.
    pub name: String,
    /// Qualified and quoted.
    pub sql: String,
    /// False where `COPY` would fail, or pass by a rule.
    pub takes_copy: bool,
}

/// Sqoop takes a name exactly as given, and SQL folds it to lower case: either will do.
pub(super) async fn find(session: &mut Session, given: &str) -> Result<Relation> {
    let name = TableName::parse(given)?;
    let spellings =
        [name.quoted('"'), name.folded(str::to_ascii_lowercase).quoted('"'), quote(given)];
    let oids = spellings.map(|spelling| format!("to_regclass({})", literal(&spelling)));
    let sql = format!(
        "SELECT c.oid::int8, relname::text, format('%I.%I', nspname, relname),
                relkind IN ('r', 'p', 'f') AND NOT relhasrules AND NOT row_security_active(c.oid)
         FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
         WHERE c.oid = COALESCE({}) AND relkind IN ('r', 'p', 'f', 'v', 'm')",
        oids.join(", ")
    );
    match session.rows(&sql).await?.pop() {
        Some((oid, name, sql, takes_copy)) => Ok(Relation { oid, name, sql, takes_copy }),
        None => Err(missing(session, &name).await?),
    }
}

async fn missing(session: &mut Session, name: &TableName) -> Result<Error> {
    let sql = format!(
        "SELECT min(format('%I.%I', nspname, relname))
         FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
         WHERE lower(relname) = lower({}) AND relkind IN ('r', 'p', 'f', 'v', 'm')",
        literal(name.parts.last().map_or("", |part| &part.text))
    );
    let alike: Option<String> = session.value(&sql).await?;
    let hint = alike.map_or(String::new(), |alike| format!("; did you mean {alike}?"));
    Ok(Error::new(ErrorKind::NotFound, format!("there is no such table or view{hint}")))
}

pub(super) async fn of_relation(session: &mut Session, relation: &Relation) -> Result<Shape> {
    let mut shape = resolve(session, &attributes(session, &relation.oid.to_string())).await?;
    let sql = format!(
        "SELECT attname::text
         FROM pg_constraint, unnest(conkey) WITH ORDINALITY AS key (number, place), pg_attribute
         WHERE conrelid = {} AND contype = 'p' AND attrelid = conrelid AND attnum = number
         ORDER BY place",
        relation.oid
    );
    let key = session.rows::<(String,)>(&sql).await?;
    shape.description.primary_key = key.into_iter().map(|(name,)| name).collect();
    Ok(shape)
}

/// Outside a transaction.
pub(super) async fn of_query(session: &mut Session, query: &str) -> Result<Shape> {
    let rows = subquery(query);
    session.rows::<()>(&format!("SELECT FROM {rows} LIMIT 0")).await?;
    // sqlx describes only rows that it gets, and cannot prepare a statement with a multirange.
    let nulls =
        format!("SELECT q.* FROM (SELECT) one LEFT JOIN (SELECT * FROM {rows} LIMIT 0) q ON true");
    let row = session.text_row(&nulls).await?;
    let mut has_computed_number = false;
    let mut values = Vec::new();
    for (place, column) in row.columns().iter().enumerate() {
        let oid = column.type_info().oid().map_or(0, |oid| i64::from(oid.0));
        let modifier = match (column.relation_id(), column.relation_attribute_no()) {
            (Some(table), Some(number)) => format!(
                "(SELECT atttypmod FROM pg_attribute WHERE attrelid = {} AND attnum = {number})",
                table.0
            ),
            _ => {
                has_computed_number |= oid == NUMERIC;
                "-1".to_owned()
            }
        };
        let name = literal(column.name());
        values.push(format!("SELECT {place}, {name}, {oid}::oid, {modifier}, true, false"));
    }
    if values.is_empty() {
        return Err(Error::new(ErrorKind::Config, "it selects no column"));
    }
    if has_computed_number && let Some(shape) = of_view(session, &rows).await? {
        return Ok(shape);
    }
    resolve(session, &values.join(" UNION ALL ")).await
}

/// sqlx hides the digits of `x::numeric(12,2)`, but a view has them in the catalog. `None` where
/// the user may not make one, even for a moment.
async fn of_view(session: &mut Session, rows: &str) -> Result<Option<Shape>> {
    let creating = format!("BEGIN; CREATE TEMP VIEW tiercel_query AS SELECT * FROM {rows}");
    let mut shape = None;
    if session.run(&creating).await.is_ok() {
        let view = attributes(session, "'pg_temp.tiercel_query'::regclass");
        shape = Some(resolve(session, &view).await?);
    }
    session.run("ROLLBACK").await?;
    Ok(shape)
}

fn attributes(session: &Session, relation: &str) -> String {
    let generated = if session.version() >= 120_000 { "attgenerated <> ''" } else { "false" };
    format!(
        "SELECT attnum, attname::text, atttypid, atttypmod, NOT attnotnull, {generated}
         FROM pg_attribute WHERE attrelid = {relation} AND attnum > 0 AND NOT attisdropped"
    )
}

/// `columns` selects each one's place, name, type, modifier, nullability and whether it is generated.
async fn resolve(session: &mut Session, columns: &str) -> Result<Shape> {
    let sql = format!(
        "WITH RECURSIVE given (place, name, type, modifier, nullable, generated) AS ({columns}),
         base (place, type, modifier) AS (
             SELECT place, type, modifier FROM given
             UNION ALL
             SELECT place, typbasetype, greatest(modifier, typtypmod)
             FROM base JOIN pg_type t ON t.oid = type WHERE typtype = 'd')
         SELECT name, format_type(given.type, given.modifier), nullable, generated,
                base.type::int8, base.modifier, typcategory::text
         FROM given JOIN base USING (place) JOIN pg_type t ON t.oid = base.type
         WHERE typtype <> 'd' ORDER BY place"
    );
    let rows: Vec<(String, String, bool, bool, i64, i32, String)> = session.rows(&sql).await?;
    let (mut columns, mut wires) = (Vec::new(), Vec::new());
    for (name, sql_type, nullable, generated, oid, modifier, category) in rows {
        let mut column =
            Column { nullable, generated, ..Column::new(name, crate::Kind::Other, sql_type) };
        wires.push(classify(&mut column, oid, modifier, &category));
        columns.push(column);
    }
    Ok(Shape { description: Description { columns, primary_key: Vec::new() }, wires })
}

/// The pages of the table, or of its largest partition. `None` if it cannot be read by page.
pub(super) async fn pages(session: &mut Session, relation: &Relation) -> Result<Option<i64>> {
    if session.version() < 140_000 {
        return Ok(None);
    }
    let sql = format!(
        "WITH RECURSIVE tree (id) AS (
             SELECT {0}::oid UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = id)
         SELECT CASE WHEN has_table_privilege({0}::oid, 'SELECT')
                      AND bool_and(relkind = 'p' OR amname IS NOT DISTINCT FROM 'heap')
                THEN max(pg_relation_size(id)) / current_setting('block_size')::int END
         FROM tree JOIN pg_class c ON c.oid = id LEFT JOIN pg_am a ON a.oid = relam",
        relation.oid
    );
    session.value(&sql).await
}

/// The table's constraints, and whether any of them is a foreign key.
pub(super) async fn constraints(
    session: &mut Session,
    relation: &Relation,
) -> Result<(Vec<Constraint>, bool)> {
    let sql = format!(
        "SELECT conname::text, string_agg(attname, ', ' ORDER BY attnum), contype = 'f'
         FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
         WHERE conrelid = {} GROUP BY conname, contype",
        relation.oid
    );
    let rows: Vec<(String, String, bool)> = session.rows(&sql).await?;
    let has_foreign_key = rows.iter().any(|&(.., foreign)| foreign);
    Ok((rows.into_iter().map(|(name, columns, _)| (name, columns)).collect(), has_foreign_key))
}
