//! Trying a load's rights with statements that match no row, in a transaction that is rolled back.

use tiercel_core::Result;

use super::Session;
use crate::backend::{TableName, Target, quote};
use crate::{LoadRequest, Rehearsal};

/// `table` is the name as SQL. `no_row` is a `SELECT` of one column, for a user who may not read it.
pub async fn rehearse(
    session: &mut dyn Session,
    (table, mark): (&str, char),
    target: &Target,
    no_row: Option<&str>,
    request: &LoadRequest,
) -> Result<Rehearsal> {
    let insert = |table: &str, column: &str, rows: Option<&str>| {
        let own_rows = format!("SELECT {column} FROM {table} WHERE 1 = 0");
        format!("INSERT INTO {table} ({column}) {}", rows.unwrap_or(&own_rows))
    };
    let update =
        |table: &str, column: &str| format!("UPDATE {table} SET {column} = {column} WHERE 1 = 0");

    // A key may be one that only the database writes.
    let columns = target.description.columns.iter().filter(|it| !it.generated);
    let column = columns.min_by_key(|it| target.description.primary_key.contains(&it.name));
    let column = quote(column.map_or("", |it| &it.name), mark);
    let mut statements = Vec::new();
    statements.extend(target.inserts.then(|| insert(table, &column, no_row)));
    statements.extend((!target.key.is_empty()).then(|| update(table, &column)));

    let mut rehearsal = Rehearsal::default();
    if let Some(entry) = &request.ledger {
        let name = TableName::parse(&entry.table)?;
        match session.writable(&name).await? {
            Some(it) => {
                statements.extend([insert(&it, "row_count", None), update(&it, "row_count")])
            }
            None => rehearsal.untried_ledger = Some(session.create_ledger(&name)),
        }
    }
    session.begin().await?;
    for statement in statements {
        session.run(&statement).await?;
    }
    session.rollback().await.map(|()| rehearsal)
}
