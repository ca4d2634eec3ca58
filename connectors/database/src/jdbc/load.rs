//! Loading in one transaction, by plain `UPDATE` and `INSERT`, which every database has.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use arrow_array::RecordBatch;
use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

use super::catalog::{self, Relation};
use super::connection::Connection;
use super::product::Vendor;
use super::wire::{Request, garbled};
use super::{Jdbc, types};
use crate::backend::{Cell, Cells, Dialect, Layout, TableName, Target};
use crate::session::{self, Claim, Session, Start};
use crate::{Begun, Load, LoadError, LoadRequest, Loaded, Rehearsal, Rejection, Source};

const ROWS_AT_ONCE: usize = 1000;
const BYTES_AT_ONCE: usize = 1 << 20;
/// Past this, a row whose key came before is counted as an update. It is applied all the same.
const MOST_KEYS_REMEMBERED: usize = 900_000;

/// The server's other modes stay, since the driver has chosen its way of quoting by them.
const MYSQL_STRICT: &str = "SET sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), \
                            'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION')";

const INSERTED: u8 = 1;
const UPDATED: u8 = 2;

async fn transactional(database: &Jdbc) -> Result<Connection> {
    let connection = database.connection().await?;
    if !connection.product.has_transactions {
        let message = "the database has no transactions, so a failed export could not be undone";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    Ok(connection)
}

pub async fn rehearse(database: &Jdbc, request: &LoadRequest) -> Result<Rehearsal> {
    let mut connection = transactional(database).await?;
    let table = catalog::describe(&mut connection, &Source::Table(request.table.clone())).await?;
    let (target, mark) =
        (Target::new(table.description, &request.mode)?, connection.product.quote_mark);
    session::rehearse(&mut connection, (&table.sql, mark), &target, None, request).await
}

pub async fn begin(database: &Jdbc, request: &LoadRequest) -> Result<Begun> {
    let mut connection = transactional(database).await?;
    let table = catalog::describe(&mut connection, &Source::Table(request.table.clone())).await?;
    if connection.product.vendor == Vendor::MySql {
        // There, each table's engine decides whether it has transactions.
        connection.writable(&TableName::parse(&request.table)?).await?;
        connection.run(MYSQL_STRICT).await?;
    }
    let target = Target::new(table.description.clone(), &request.mode)?;
    Ok(match session::start(&mut connection, request).await? {
        Start::Claimed(claim) => Begun::Load(Box::new(JdbcLoad {
            database: database.clone(),
            connection,
            table,
            target,
            claim,
            prepared: None,
            keys_seen: HashSet::new(),
            hasher: RandomState::new(),
            loaded: Loaded::default(),
        })),
        Start::Landed(landed) => {
            database.keep(connection);
            Begun::Landed(landed)
        }
    })
}

struct JdbcLoad {
    database: Jdbc,
    connection: Connection,
    table: Relation,
    target: Target,
    claim: Claim,
    prepared: Option<Layout>,
    /// Hashes, which serve only for counting.
    keys_seen: HashSet<u64>,
    hasher: RandomState,
    loaded: Loaded,
}

impl JdbcLoad {
    /// Each statement goes with the columns that fill its parameters.
    fn preparation(&self, layout: &Layout) -> Request {
        let (table, all) = (&self.table.sql, 0..layout.columns.len());
        let name = |&index: &usize| self.connection.product.quote(&layout.columns[index].name);
        let equal = |indices: &[usize], between| {
            indices
                .iter()
                .map(|index| format!("{} = ?", name(index)))
                .collect::<Vec<_>>()
                .join(between)
        };
        let (key, mut set): (Vec<usize>, Vec<usize>) =
            all.clone().partition(|&index| self.target.key.contains(&layout.columns[index].name));
        if set.is_empty() {
            // The update still tells whether the row is there.
            set.clone_from(&key);
        }
        let update =
            format!("UPDATE {table} SET {} WHERE {}", equal(&set, ", "), equal(&key, " AND "));
        let all: Vec<usize> = all.collect();
        let names: Vec<String> = all.iter().map(name).collect();
        let marks = vec!["?"; all.len()].join(", ");
        let insert = format!("INSERT INTO {table} ({}) VALUES ({marks})", names.join(", "));

        let mut request = Request::new("prepare");
        let steps =
            [(!key.is_empty(), update, [set, key].concat()), (self.target.inserts, insert, all)];
        for (is_wanted, sql, parameters) in steps {
            request = request.text(is_wanted.then_some(&*sql)).count(parameters.len());
            request = parameters.into_iter().fold(request, Request::count);
        }
        request = request.count(layout.columns.len());
        layout.columns.iter().fold(request, |request, column| {
            match self.table.reported.iter().find(|reported| reported.name == column.name) {
                Some(reported) => reported.announce(column.kind, request),
                None => request,
            }
        })
    }

    /// `None` if the row can match no other.
    fn key(&self, layout: &Layout, cells: &[Cells], row: usize) -> Option<Vec<u8>> {
        let mut key = Vec::new();
        let columns = layout.columns.iter().zip(cells);
        for (column, cells) in columns.filter(|(column, _)| self.target.key.contains(&column.name))
        {
            Some(cells.get(row)).filter(|cell| *cell != Cell::Null)?.write(column.kind, &mut key);
            key.extend(key.len().to_be_bytes());
        }
        Some(key).filter(|key| !key.is_empty())
    }

    /// Sends as many of `rows` as go at once, and says how many that was.
    async fn send(
        &mut self,
        layout: &Layout,
        cells: &[Cells<'_>],
        rows: Range<usize>,
    ) -> Result<usize, LoadError> {
        let mut request = Request::new("load");
        let (mut keys, mut repeats) = (HashSet::new(), Vec::new());
        for row in rows.clone().take(ROWS_AT_ONCE) {
            let key = self.key(layout, cells, row);
            let hash = key.as_ref().map(|key| self.hasher.hash_one(key));
            // All updates run before the inserts, so a key must not come twice in one request.
            if request.size() >= BYTES_AT_ONCE || key.is_some_and(|key| !keys.insert(key)) {
                break;
            }
            repeats.push(hash.is_some_and(|hash| self.has_seen(hash)));
            for (column, cells) in layout.columns.iter().zip(cells) {
                types::push_for(
                    self.connection.product.vendor,
                    &mut request,
                    column.kind,
                    cells.get(row),
                );
            }
        }
        let reply = self.connection.call(request).await.map_err(|error| match error {
            LoadError::Rejected(Rejection { row: Some(sent), problem, .. }) => {
                let row = (rows.start + sent as usize).min(rows.end - 1);
                let column = missing_value(layout, cells, row, &problem);
                Rejection { row: Some(self.loaded.rows + sent), column, problem }.into()
            }
            failed => failed,
        })?;
        let outcomes = reply.items().bytes()?;
        if outcomes.len() != repeats.len() {
            return Err(garbled().into());
        }
        let Loaded { rows, inserted, updated, unmatched, superseded } = &mut self.loaded;
        for (&outcome, &is_repeat) in outcomes.iter().zip(&repeats) {
            *rows += 1;
            match outcome {
                _ if is_repeat => *superseded += 1,
                INSERTED => *inserted += 1,
                UPDATED => *updated += 1,
                _ => *unmatched += 1,
            }
        }
        Ok(repeats.len())
    }

    fn has_seen(&mut self, key: u64) -> bool {
        if self.keys_seen.len() < MOST_KEYS_REMEMBERED {
            return !self.keys_seen.insert(key);
        }
        self.keys_seen.contains(&key)
    }
}

/// JDBC does not say which column is at fault, but a missing value can be found.
fn missing_value(layout: &Layout, cells: &[Cells], row: usize, problem: &str) -> Option<String> {
    let mut columns = layout.columns.iter().zip(cells);
    let (column, _) =
        columns.find(|(column, cells)| !column.nullable && cells.get(row) == Cell::Null)?;
    problem.to_lowercase().contains("null").then(|| column.name.clone())
}

#[async_trait]
impl Load for JdbcLoad {
    async fn write(&mut self, batch: &RecordBatch) -> Result<(), LoadError> {
        let layout = self.target.layout(batch)?;
        layout.check(batch, self.loaded.rows)?;
        if self.prepared.as_ref().is_none_or(|prepared| prepared.columns != layout.columns) {
            self.connection.call(self.preparation(&layout)).await?;
            self.prepared = Some(layout.clone());
        }
        let (cells, mut done) = (layout.cells(batch), 0);
        while done < batch.num_rows() {
            done += self.send(&layout, &cells, done..batch.num_rows()).await?;
        }
        Ok(())
    }

    async fn finish(&mut self) -> Result<Loaded, LoadError> {
        self.claim.record(&mut self.connection, self.loaded.rows).await?;
        Ok(self.loaded)
    }

    async fn commit(mut self: Box<Self>) -> Result<()> {
        self.connection.commit().await?;
        self.database.keep(self.connection);
        Ok(())
    }
}
