//! Planning a read: one snapshot, and ranges of pages or of a key.

use std::sync::Arc;

use tiercel_core::Result;

use super::catalog::{self, Relation};
use super::decode::Decoder;
use super::server::{Role, Server};
use super::session::{Session, Sql, quote};
use super::split::{self, SNAPSHOT_MODE, Snapshot, Start};
use super::types::Wire;
use crate::backend::Selection;
use crate::{Column, ReadRequest, Reading, Source, default_splits};

/// The planner's cost that is worth a connection: that of scanning about 200,000 rows.
const COST_OF_A_SPLIT: f64 = 5000.0;

pub(super) async fn read(server: &Arc<Server>, request: &ReadRequest) -> Result<Reading> {
    let mut session = server.connect(Role::Reader).await?;
    let (relation, shape) = match &request.source {
        Source::Table(name) => {
            let relation = catalog::find(&mut session, name).await?;
            begin_locked(&mut session, &relation).await?;
            let shape = catalog::of_relation(&mut session, &relation).await?;
            (Some(relation), shape)
        }
        Source::Query(query) => {
            let shape = catalog::of_query(&mut session, query).await?;
            session.begin(SNAPSHOT_MODE).await?;
            (None, shape)
        }
    };
    let table = relation.as_ref().map(|relation| &*relation.sql);
    let mut selection = Selection::new(&Sql, table, &shape.description, request)?;
    let columns = &selection.description.columns;
    let wires: Vec<Wire> = columns.iter().map(|column| shape.wire(column)).collect();
    let expressions: Vec<String> = columns.iter().zip(&wires).map(expression).collect();

    // This comes first because it refuses a filter that is more than a condition.
    let mut estimate = Estimate::of(&mut session, &selection.sql(&expressions, None)).await?;
    if request.incremental.is_some() {
        selection.bound(&Sql, &mut session, request).await?;
        estimate = Estimate::of(&mut session, &selection.sql(&expressions, None)).await?;
    }
    let worthwhile = ((estimate.cost / COST_OF_A_SPLIT) as usize).min(default_splits());
    let wanted = request.splits.unwrap_or(worthwhile);
    let pages = match &relation {
        Some(relation) if wanted > 1 => catalog::pages(&mut session, relation).await?,
        _ => None,
    };
    let ranges = match pages {
        Some(pages) => page_ranges(pages, wanted),
        None => selection.key_ranges(&Sql, &mut session, request, wanted).await?,
    };

    let starts = if ranges.len() == 1 {
        vec![Start::Own(Box::new(session))]
    } else {
        let snapshot = Snapshot::export(server, session, selection.rows(None)).await?;
        ranges.iter().map(|_| Start::Join(snapshot.clone())).collect()
    };
    let splits = starts.into_iter().zip(&ranges).map(|(start, range)| {
        let decoder = Decoder::new(selection.builder(request), wires.clone());
        split::stream(
            start,
            selection.sql(&expressions, range.as_deref()),
            decoder,
            &request.source,
        )
    });
    let splits = splits.collect();
    Ok(selection.reading(splits, estimate.rows))
}

/// A snapshot taken while another transaction truncates and refills the table would show it
/// empty, so the lock comes first. Not every relation or user can take one this way.
async fn begin_locked(session: &mut Session, relation: &Relation) -> Result<()> {
    session.begin(SNAPSHOT_MODE).await?;
    match session.run(&format!("LOCK TABLE {} IN ACCESS SHARE MODE", relation.sql)).await {
        Err(error) if !error.is_transient() => {
            session.run("ROLLBACK").await?;
            session.begin(SNAPSHOT_MODE).await
        }
        outcome => outcome.map(drop),
    }
}

/// A cast to text would not do: it changes some values, and `IS NULL` is true of a row of NULLs.
fn expression((column, wire): (&Column, &Wire)) -> String {
    let name = quote(&column.name);
    match wire {
        Wire::Printed => format!("CASE WHEN num_nulls({name}) = 0 THEN concat({name}) END"),
        _ => name,
    }
}

/// Every row has one `ctid`, so these part the rows even where partitions repeat its values.
fn page_ranges(pages: i64, wanted: usize) -> Vec<Option<String>> {
    let splits = pages.min(wanted.try_into().unwrap_or(i64::MAX)).max(1);
    let range = |split: i64| {
        let bound = |operator, split| format!("ctid {operator} '({},0)'", pages * split / splits);
        let lower = (split > 0).then(|| bound(">=", split));
        let upper = (split + 1 < splits).then(|| bound("<", split + 1));
        lower.into_iter().chain(upper).reduce(|lower, upper| format!("{lower} AND {upper}"))
    };
    (0..splits).map(range).collect()
}

struct Estimate {
    cost: f64,
    rows: Option<u64>,
}

impl Estimate {
    async fn of(session: &mut Session, select: &str) -> Result<Self> {
        // `Seq Scan on t  (cost=0.00..35.50 rows=2550 width=4)`
        let line: String = session.value(&format!("EXPLAIN {select}")).await?;
        let after = |mark: &str| line.rsplit_once(mark)?.1.split(' ').next();
        Ok(Self {
            cost: after("..").and_then(|cost| cost.parse().ok()).unwrap_or(0.0),
            rows: after(" rows=").and_then(|rows| rows.parse().ok()),
        })
    }
}
