//! The columns and the key of a table or a query.

use tiercel_core::Result;

use super::connection::Connection;
use super::types::Reported;
use super::wire::Request;
use crate::backend::{TableName, subquery};
use crate::session::failure;
use crate::{Description, Source};

pub struct Relation {
    /// What follows `FROM`.
    pub sql: String,
    pub description: Description,
    /// In the description's order.
    pub reported: Vec<Reported>,
}

pub async fn describe(connection: &mut Connection, source: &Source) -> Result<Relation> {
    let (name, sql, reported) = match source {
        Source::Table(name) => {
            let (name, reported) = connection.find(&TableName::parse(name)?).await?;
            let sql = name.quoted(connection.product.quote_mark);
            (Some(name), sql, reported)
        }
        Source::Query(query) => {
            (None, subquery(query), connection.columns(&subquery(query)).await?)
        }
    };
    let columns = reported.iter().map(|column| column.column(connection.product.vendor)).collect();
    let mut description = Description { columns, primary_key: Vec::new() };
    if let Some(name) = name {
        add_keys(connection, &name, &mut description).await?;
    }
    Ok(Relation { sql, description, reported })
}

async fn add_keys(
    connection: &mut Connection,
    name: &TableName,
    table: &mut Description,
) -> Result<()> {
    let mut parts = name.parts.iter().rev().map(|part| &*part.text);
    let (last, schema) = (parts.next(), parts.next());
    let reply =
        connection.call(Request::new("keys").text(schema).text(last)).await.map_err(failure)?;
    let (mut items, mut key) = (reply.items(), Vec::new());
    while !items.is_empty() {
        let (name, place) = (items.text()?, items.number()?);
        match table.columns.iter_mut().find(|column| column.name == name) {
            Some(column) if place == 0 => column.generated = true,
            Some(_) => key.push((place, name)),
            None => {}
        }
    }
    key.sort();
    key.dedup();
    table.primary_key = key.into_iter().map(|(_, name)| name).collect();
    Ok(())
}
