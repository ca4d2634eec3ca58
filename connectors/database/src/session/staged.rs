//! Loading by multi-row statements.
//!
//! Inserts go straight to the table. Rows that are matched by key gather in a temporary table, where
//! a later one replaces an earlier, and are then applied as a set. No database's own upsert is used:
//! MySQL's would also match on other unique keys. A failing statement is halved until one row is left.

use std::ops::Range;

use arrow_array::RecordBatch;
use async_trait::async_trait;
use tiercel_core::{Error, Result};

use super::{Claim, Parameter, Session, field};
use crate::backend::{Cell, Cells, Layout, Target, excerpt, quote};
use crate::{Column, Kind, Load, LoadError, Loaded, Rejection};

pub const STAGE: &str = "tiercel_stage";
pub const ROW_NUMBER: &str = "tiercel_row";

const STATEMENT_ROWS: usize = 1000;
const STATEMENT_BYTES: usize = 1 << 19;
/// SQLite's limit, which is below MySQL's.
const STATEMENT_PARAMETERS: usize = 32_766;

/// Where MySQL and SQLite differ in loading.
pub trait Flavour: Session + 'static {
    const QUOTE: char;
    const DROP_STAGE: &str;

    /// The largest row that the database takes.
    fn most_row_bytes(&self) -> usize;

    /// Whether [`Flavour::misfit`] has anything to say about this column.
    fn may_alter(column: &Column) -> bool;

    /// How the database would silently change this value. The column's type follows the phrase.
    fn misfit(column: &Column, cell: Cell<'_>) -> Option<&'static str>;

    /// A statement to run before rows with these columns are written.
    fn before_writing(_columns: &[Column]) -> Option<&'static str> {
        None
    }

    /// Creates [`STAGE`]: [`ROW_NUMBER`] and the columns, with the key unique.
    fn create_stage(merge: &Merge) -> Vec<String>;

    /// Why the stage could not be created.
    fn explain_stage(_merge: &Merge, error: Error) -> Error {
        error
    }

    /// Updates the table `t` from the rows of the stage `s` that meet `condition`.
    fn update(merge: &Merge, condition: &str) -> String;

    /// Deletes from the stage `s` the rows that meet `condition` and have a match in the table.
    fn delete_matched(merge: &Merge, condition: &str) -> String;
}

/// All names are quoted.
pub struct Merge {
    pub table: String,
    pub columns: Vec<String>,
    pub key: Vec<String>,
    /// The same, as the catalog has them.
    pub key_columns: Vec<Column>,
    /// Follows `INSERT` and `UPDATE`.
    pub modifier: &'static str,
}

impl Merge {
    pub fn same_key(&self) -> String {
        let equal = self.key.iter().map(|name| format!("t.{name} = s.{name}"));
        equal.collect::<Vec<_>>().join(" AND ")
    }

    pub fn assignments(&self, prefix: &str) -> String {
        let others = self.columns.iter().filter(|name| !self.key.contains(name));
        others.map(|name| format!("{prefix}{name} = s.{name}")).collect::<Vec<_>>().join(", ")
    }
}

pub struct StagedLoad<S> {
    session: S,
    target: Target,
    claim: Claim,
    merge: Merge,
    /// The number of the first row in the stage, if there is a stage.
    staged_from: Option<u64>,
    loaded: Loaded,
}

/// What can be done to a range of rows, which are numbered over the whole load.
enum Step<'a> {
    Write { layout: &'a Layout, cells: &'a [Cells<'a>], first_row: u64 },
    Apply,
}

impl<S: Flavour> StagedLoad<S> {
    pub fn new(
        session: S,
        table: String,
        modifier: &'static str,
        target: Target,
        claim: Claim,
    ) -> Self {
        let key = target.key.iter().map(|name| quote(name, S::QUOTE)).collect();
        let described = |name: &String| target.description.column(name).ok().cloned();
        let key_columns = target.key.iter().filter_map(described).collect();
        let merge = Merge { table, columns: Vec::new(), key, key_columns, modifier };
        Self { session, target, claim, merge, staged_from: None, loaded: Loaded::default() }
    }

    async fn switch_to(&mut self, layout: &Layout) -> Result<(), LoadError> {
        let names = layout.columns.iter().map(|column| quote(&column.name, S::QUOTE));
        let names: Vec<String> = names.collect();
        if names == self.merge.columns {
            return Ok(());
        }
        self.apply_stage().await?;
        self.merge.columns = names;
        if let Some(sql) = S::before_writing(&layout.columns) {
            self.session.run(sql).await?;
        }
        if !self.target.key.is_empty() {
            for sql in S::create_stage(&self.merge) {
                self.session.run(&sql).await.map_err(|it| S::explain_stage(&self.merge, it))?;
            }
            self.staged_from = Some(self.loaded.rows);
        }
        Ok(())
    }

    async fn apply_stage(&mut self) -> Result<(), LoadError> {
        let Some(first) = self.staged_from.take() else { return Ok(()) };
        let count = self.session.first_row(&format!("SELECT COUNT(*) FROM {STAGE}"), &[]).await?;
        let distinct: u64 = field(&count, 0).parse().unwrap_or_default();
        let updated_before = self.loaded.updated;
        self.narrowing(&Step::Apply, first..self.loaded.rows).await?;
        self.loaded.superseded += self.loaded.rows - first - distinct;
        if !self.target.inserts {
            self.loaded.unmatched += distinct - (self.loaded.updated - updated_before);
        }
        Ok(self.session.run(S::DROP_STAGE).await?)
    }

    /// Does `step` to `rows`, in halves where it is rejected.
    async fn narrowing(&mut self, step: &Step<'_>, rows: Range<u64>) -> Result<(), LoadError> {
        let mut pending = vec![rows];
        while let Some(rows) = pending.pop() {
            self.session.run("SAVEPOINT tiercel").await?;
            match self.perform(step, rows.clone()).await {
                Ok(()) => {}
                Err(LoadError::Rejected(rejection)) if rows.end - rows.start <= 1 => {
                    return Err(Rejection { row: Some(rows.start), ..rejection }.into());
                }
                Err(LoadError::Rejected(rejection)) => {
                    // A trigger may have ended the whole transaction. Going on would then commit.
                    self.session
                        .run("ROLLBACK TO SAVEPOINT tiercel")
                        .await
                        .map_err(|_| rejection)?;
                    let middle = rows.start.midpoint(rows.end);
                    pending.extend([middle..rows.end, rows.start..middle]);
                }
                Err(failed) => return Err(failed),
            }
            self.session.run("RELEASE SAVEPOINT tiercel").await?;
        }
        Ok(())
    }

    async fn perform(&mut self, step: &Step<'_>, rows: Range<u64>) -> Result<(), LoadError> {
        let &Step::Write { layout, cells, first_row } = step else {
            return self.apply(rows).await;
        };
        let is_staged = self.staged_from.is_some();
        let mut values: Vec<Parameter> = Vec::new();
        for row in rows.clone() {
            values.extend(is_staged.then_some((Kind::Int64, Cell::Int64(row as i64))));
            let row = (row - first_row) as usize;
            values.extend(
                layout.columns.iter().zip(cells).map(|(c, cells)| (c.kind, cells.get(row))),
            );
        }
        let Merge { table, columns, modifier, .. } = &self.merge;
        let head = if is_staged {
            format!("REPLACE INTO {STAGE} ({ROW_NUMBER}, {})", columns.join(", "))
        } else {
            format!("INSERT {modifier} INTO {table} ({})", columns.join(", "))
        };
        let count = rows.end - rows.start;
        let marks = format!("(?{})", ",?".repeat(columns.len() + usize::from(is_staged) - 1));
        let sql = format!("{head} VALUES {}", vec![&*marks; count as usize].join(","));
        self.session.execute(&sql, &values).await?;
        if !is_staged {
            self.loaded.inserted += count;
        }
        Ok(())
    }

    async fn apply(&mut self, rows: Range<u64>) -> Result<(), LoadError> {
        let merge = &self.merge;
        let within = format!("s.{ROW_NUMBER} >= {} AND s.{ROW_NUMBER} < {}", rows.start, rows.end);
        if !merge.assignments("").is_empty() {
            self.session.execute(&S::update(merge, &within), &[]).await?;
        }
        let updated = self.session.execute(&S::delete_matched(merge, &within), &[]).await?;
        if self.target.inserts {
            let (modifier, table, columns) =
                (merge.modifier, &merge.table, merge.columns.join(", "));
            let sql = format!(
                "INSERT {modifier} INTO {table} ({columns}) SELECT {columns} FROM {STAGE} AS s \
                 WHERE {within} ORDER BY {ROW_NUMBER}"
            );
            self.loaded.inserted += self.session.execute(&sql, &[]).await?;
        }
        self.loaded.updated += updated;
        Ok(())
    }

    fn first_misfit(&self, layout: &Layout, cells: &[Cells], rows: usize) -> Option<Rejection> {
        let risky = layout.columns.iter().zip(cells).filter(|(column, _)| S::may_alter(column));
        let misfits = risky.filter_map(|(column, cells)| {
            let misfit = |row| Some((row, S::misfit(column, cells.get(row))?));
            let (row, problem) = (0..rows).find_map(misfit)?;
            let value = match cells.get(row) {
                Cell::Null => "NULL".to_owned(),
                cell => excerpt(cell.text(column.kind).as_bytes()),
            };
            Some(Rejection {
                row: Some(self.loaded.rows + row as u64),
                column: Some(column.name.clone()),
                problem: format!("{value} {problem} {}", column.sql_type),
            })
        });
        misfits.min_by_key(|rejection| rejection.row)
    }

    /// How many rows from `start` fit in one statement.
    fn statement_rows(&self, cells: &[Cells], rows: Range<usize>) -> Result<usize, Rejection> {
        // Enough for a timestamp or a decimal as text, and what frames it.
        const CELL_BYTES: usize = 48;
        let size = |cells: &Cells, row| match cells.get(row) {
            Cell::Bytes(bytes) => bytes.len() + CELL_BYTES,
            _ => CELL_BYTES,
        };
        let most = self.session.most_row_bytes();
        let mut total = 0;
        let candidates = rows.take(STATEMENT_ROWS.min(STATEMENT_PARAMETERS / (cells.len() + 1)));
        for (count, row) in candidates.clone().enumerate() {
            total += cells.iter().map(|cells| size(cells, row)).sum::<usize>();
            if count > 0 && total > STATEMENT_BYTES.min(most) {
                return Ok(count);
            }
            if total > most {
                let problem = format!(
                    "the row has {total} bytes, and the database takes at most {most}; in MySQL, \
                     raise max_allowed_packet"
                );
                return Err(Rejection { row: Some(self.loaded.rows), column: None, problem });
            }
        }
        Ok(candidates.len())
    }
}

#[async_trait]
impl<S: Flavour> Load for StagedLoad<S> {
    async fn write(&mut self, batch: &RecordBatch) -> Result<(), LoadError> {
        let layout = self.target.layout(batch)?;
        let (cells, first_row) = (layout.cells(batch), self.loaded.rows);
        let misfits = [
            layout.check(batch, first_row).err(),
            self.first_misfit(&layout, &cells, batch.num_rows()),
        ];
        if let Some(misfit) = misfits.into_iter().flatten().min_by_key(|misfit| misfit.row) {
            return Err(misfit.into());
        }
        self.switch_to(&layout).await?;
        let step = Step::Write { layout: &layout, cells: &cells, first_row };
        let mut done = 0;
        while done < batch.num_rows() {
            let count = self.statement_rows(&cells, done..batch.num_rows())?;
            self.narrowing(&step, self.loaded.rows..self.loaded.rows + count as u64).await?;
            self.loaded.rows += count as u64;
            done += count;
        }
        Ok(())
    }

    async fn finish(&mut self) -> Result<Loaded, LoadError> {
        self.apply_stage().await?;
        self.merge.columns.clear();
        self.claim.record(&mut self.session, self.loaded.rows).await?;
        Ok(self.loaded)
    }

    async fn commit(mut self: Box<Self>) -> Result<()> {
        self.session.commit().await
    }
}
