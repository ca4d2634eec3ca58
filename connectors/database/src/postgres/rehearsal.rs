//! Asking whether a load would be allowed. Even a statement that matches no row fires triggers.

use tiercel_core::{Error, ErrorKind, Result};

use super::catalog;
use super::session::Session;
use crate::backend::{TableName, Target, ledger};
use crate::{LoadRequest, Rehearsal};

pub(super) async fn rehearse(session: &mut Session, request: &LoadRequest) -> Result<Rehearsal> {
    let relation = catalog::find(session, &request.table).await?;
    let shape = catalog::of_relation(session, &relation).await?;
    let target = Target::new(shape.description, &request.mode)?;
    let updates = !target.key.is_empty();
    let rights = [("INSERT", target.inserts), ("UPDATE", updates), ("SELECT", updates)];
    for (right, _) in rights.into_iter().filter(|(_, is_needed)| *is_needed) {
        require(session, &relation, right).await?;
    }
    let may_stage = "SELECT has_database_privilege(current_database(), 'TEMP')";
    if (updates || !relation.takes_copy) && !session.value::<bool>(may_stage).await? {
        return Err(lacks("TEMP on the database"));
    }

    let Some(entry) = &request.ledger else { return Ok(Rehearsal::default()) };
    match catalog::find(session, &entry.table).await {
        Ok(ledger) => {
            for right in ["SELECT", "INSERT", "UPDATE"] {
                require(session, &ledger, right).await?;
            }
        }
        Err(error) if error.is(ErrorKind::NotFound) => {
            let name = TableName::parse(&entry.table)?.folded(str::to_ascii_lowercase);
            let statement = ledger::create_table(&name.quoted('"'));
            let created = session.run(&format!("BEGIN; {statement}; ROLLBACK")).await;
            created.map_err(|error| ledger::cannot_create(&statement, &error))?;
        }
        Err(error) => return Err(error),
    }
    Ok(Rehearsal::default())
}

async fn require(session: &mut Session, table: &catalog::Relation, right: &str) -> Result<()> {
    let question = format!("SELECT has_any_column_privilege({}::oid, '{right}')", table.oid);
    match session.value::<bool>(&question).await? {
        true => Ok(()),
        false => Err(lacks(&format!("{right} on {}", table.sql))),
    }
}

fn lacks(right: &str) -> Error {
    Error::new(ErrorKind::PermissionDenied, format!("this user lacks {right}"))
}
