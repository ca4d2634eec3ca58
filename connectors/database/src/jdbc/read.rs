//! Planning a read, and streaming its splits. JDBC has no way to share a snapshot.

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

use super::connection::Connection;
use super::wire::{Status, garbled};
use super::{Jdbc, catalog, types};
use crate::backend::{BatchBuilder, Dialect, Probe, Selection, excerpt};
use crate::session::{NO_SNAPSHOT, Outlet, Session, asks_for_splits, failure, field, split};
use crate::{Column, Kind, ReadRequest, Reading, default_splits, text};

pub async fn plan(database: &Jdbc, request: &ReadRequest) -> Result<Reading> {
    let mut planner = database.connection().await?;
    let product = planner.product;
    let relation = catalog::describe(&mut planner, &request.source).await?;
    let whole = &relation.description;
    let mut selection = Selection::new(&product, Some(&relation.sql), whole, request)?;
    selection.bound(&product, &mut planner, request).await?;
    let most =
        request.splits.unwrap_or(if asks_for_splits(request) { default_splits() } else { 1 });
    let ranges = selection.key_ranges(&product, &mut planner, request, most).await?;
    database.keep(planner);
    if ranges.len() > 1 {
        selection.notes.push(NO_SNAPSHOT.to_owned());
    }

    let chosen = &selection.description.columns;
    let names: Vec<String> = chosen.iter().map(|column| product.quote(&column.name)).collect();
    let splits = ranges.into_iter().map(|range| {
        let job = Split {
            database: database.clone(),
            sql: selection.sql(&names, range.as_deref()),
            kinds: chosen.iter().map(|column| column.kind).collect(),
            builder: selection.builder(request),
            batch_bytes: request.batch_bytes,
        };
        split(database.endpoint.during("read", &request.source), move |outlet| job.stream(outlet))
    });
    let splits = splits.collect();
    Ok(selection.reading(splits, None))
}

struct Split {
    database: Jdbc,
    sql: String,
    kinds: Vec<Kind>,
    builder: BatchBuilder,
    batch_bytes: usize,
}

impl Split {
    async fn stream(mut self, mut outlet: Outlet) -> Result<()> {
        let mut connection = self.database.connection().await?;
        // Outside a transaction, some drivers fetch the whole result at once.
        let in_transaction = connection.product.has_transactions;
        if in_transaction {
            connection.begin().await?;
        }
        let columns = connection.query(&self.sql, &[]).await?;
        if columns.len() != self.kinds.len() {
            return Err(garbled());
        }
        let mut reply =
            connection.fetch(&columns, &self.kinds, self.batch_bytes.max(1 << 16)).await?;
        while reply.status == Status::Rows {
            let mut items = reply.items();
            while !items.is_empty() {
                for (index, &kind) in self.kinds.iter().enumerate() {
                    let item = items.item()?;
                    match types::cell(kind, item) {
                        Some(cell) => self.builder.push(index, cell),
                        None => self
                            .builder
                            .invalid(index, &excerpt(types::shown(kind, item).as_bytes()))?,
                    }
                }
                if self.builder.end_row() {
                    outlet.flush(&mut self.builder).await?;
                }
            }
            reply = connection.next_reply().await.map_err(failure)?;
        }
        if in_transaction {
            connection.rollback().await?;
        }
        self.database.keep(connection);
        outlet.flush(&mut self.builder).await
    }
}

#[async_trait]
impl Probe for Connection {
    async fn texts(&mut self, expressions: &[String], from: &str) -> Result<Vec<Option<String>>> {
        self.first_row(&format!("SELECT {} FROM {from}", expressions.join(", ")), &[]).await
    }

    async fn clock(&mut self, column: &Column) -> Result<i64> {
        let mut problem = String::new();
        for sql in self.product.clocks(column.kind) {
            problem = match self.first_row(sql, &[]).await {
                // Whole seconds will do, and a finer clock than microseconds would not parse.
                Ok(row) => match text::parse_timestamp(whole_seconds(field(&row, 0))) {
                    Ok((micros, _)) => return Ok(micros),
                    Err(problem) => format!("{} {problem}", field(&row, 0)),
                },
                Err(error) if error.is_transient() => return Err(error),
                Err(error) => error.to_string(),
            };
        }
        Err(Error::new(
            ErrorKind::Unsupported,
            format!("cannot read the database's clock: {problem}"),
        ))
    }
}

fn whole_seconds(timestamp: &str) -> &str {
    timestamp.split('.').next().unwrap_or_default()
}
