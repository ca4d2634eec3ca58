//! Rows in a temporary table, on their way to the destination.
//!
//! Matching is by a plain join, so the key needs no unique index and no other index can match.

use std::ops::Range;

use tiercel_core::Result;

use super::errors::{FOREIGN_KEY_VIOLATION, refusal};
use super::session::{Session, quote};
use super::writer::{Destination, names};
use crate::backend::Layout;
use crate::{LoadError, Loaded};

pub(super) const NAME: &str = "tiercel_stage";
pub(super) const SQL: &str = "pg_temp.tiercel_stage";
const ROW: &str = "\"tiercel row\"";

pub(super) struct Stage<'a> {
    destination: &'a Destination,
    layout: &'a Layout,
    rows: Range<u64>,
    key: Vec<String>,
}

impl<'a> Stage<'a> {
    /// The table numbers the rows that it is given, from `first_row`.
    pub async fn create(session: &mut Session, layout: &Layout, first_row: u64) -> Result<()> {
        let columns = layout.columns.iter().map(|c| format!("{} {}", quote(&c.name), c.sql_type));
        let columns = columns.collect::<Vec<_>>().join(", ");
        let counter =
            format!("GENERATED ALWAYS AS IDENTITY (MINVALUE 0 START {first_row} CACHE 1000)");
        session
            .run(&format!("CREATE TEMP TABLE {NAME} ({ROW} int8 {counter}, {columns})"))
            .await
            .map(drop)
    }

    pub fn new(destination: &'a Destination, layout: &'a Layout, rows: Range<u64>) -> Self {
        let key = destination.target.key.iter().map(|name| quote(name)).collect();
        Self { destination, layout, rows, key }
    }

    /// Writes the rows to the destination, counts them in `loaded` and drops the table.
    pub async fn apply(&self, session: &mut Session, loaded: &mut Loaded) -> Result<(), LoadError> {
        let mut unmatched = self.rows.end - self.rows.start;
        if !self.key.is_empty() {
            let superseded = self.drop_superseded(session).await?;
            let counting = format!("SELECT count(*) FROM {SQL} s WHERE {}", self.has_match());
            let matched = session.value::<i64>(&counting).await?.unsigned_abs();
            unmatched -= superseded + matched;
            loaded.superseded += superseded;
            loaded.updated += matched;
        }
        if self.destination.target.inserts {
            loaded.inserted += unmatched;
        } else {
            loaded.unmatched += unmatched;
        }
        if let Some(error) = self.try_rows(session, &self.rows).await? {
            return Err(self.find_culprit(session, error).await?);
        }
        session.run(&format!("DROP TABLE {SQL}")).await?;
        Ok(())
    }

    async fn drop_superseded(&self, session: &mut Session) -> Result<u64> {
        let key = self.key.join(", ");
        let delete = format!(
            "ANALYZE {SQL} ({ROW}, {key});
             DELETE FROM {SQL} WHERE {ROW} IN (
                 SELECT {ROW} FROM (
                     SELECT {ROW}, max({ROW}) OVER (PARTITION BY {key}) AS last FROM {SQL}
                     WHERE num_nulls({key}) = 0) keyed
                 WHERE {ROW} < last)"
        );
        session.run(&delete).await
    }

    fn matches(&self) -> String {
        let pairs: Vec<String> =
            self.key.iter().map(|name| format!("t.{name} = s.{name}")).collect();
        pairs.join(" AND ")
    }

    fn has_match(&self) -> String {
        format!("EXISTS (SELECT FROM {} t WHERE {})", self.destination.relation.sql, self.matches())
    }

    fn statements(&self, rows: &Range<u64>) -> String {
        let table = &self.destination.relation.sql;
        let mut chosen = format!("s.{ROW} >= {} AND s.{ROW} < {}", rows.start, rows.end);
        let mut statements = String::new();
        if !self.key.is_empty() {
            let values = self.layout.columns.iter().map(|column| quote(&column.name));
            let values = values.filter(|name| !self.key.contains(name));
            let values: Vec<String> = values.map(|name| format!("{name} = s.{name}")).collect();
            if !values.is_empty() {
                let (values, matches) = (values.join(", "), self.matches());
                statements += &format!(
                    "UPDATE {table} t SET {values} FROM {SQL} s WHERE {chosen} AND {matches};"
                );
            }
            chosen += &format!(" AND NOT {}", self.has_match());
        }
        if self.destination.target.inserts {
            let names = names(self.layout);
            statements += &format!(
                "INSERT INTO {table} ({names}) OVERRIDING SYSTEM VALUE
                 SELECT {names} FROM {SQL} s WHERE {chosen};"
            );
        }
        statements
    }

    /// Applies these rows, or none of them and gives the server's objection.
    async fn try_rows(
        &self,
        session: &mut Session,
        rows: &Range<u64>,
    ) -> Result<Option<sqlx::Error>, LoadError> {
        let statements = self.statements(rows);
        let attempt =
            format!("SAVEPOINT part; {statements} SET CONSTRAINTS ALL IMMEDIATE; RELEASE part");
        match session.attempt(&attempt).await {
            Ok(_) => Ok(None),
            Err(error) if refusal(&error).is_some() => {
                session.run("ROLLBACK TO part; RELEASE part").await?;
                Ok(Some(error))
            }
            Err(error) => Err(self.destination.blame(error, None)),
        }
    }

    /// A statement's error names no row. Halving finds the first bad one, for about the work of
    /// applying them all once.
    async fn find_culprit(
        &self,
        session: &mut Session,
        first: sqlx::Error,
    ) -> Result<LoadError, LoadError> {
        let mut suspects = self.rows.clone();
        while suspects.end - suspects.start > 1 {
            let half = suspects.start..suspects.start.midpoint(suspects.end);
            let is_bad = self.try_rows(session, &half).await?.is_some();
            suspects = if is_bad { half } else { half.end..suspects.end };
        }
        // Apart from the others, a good row that refers to a later one fails too.
        let is_sure = |error: &sqlx::Error| {
            refusal(error).zip(refusal(&first)).is_some_and(|(alone, together)| {
                alone.code() != FOREIGN_KEY_VIOLATION || alone.detail() == together.detail()
            })
        };
        Ok(match self.try_rows(session, &suspects).await?.filter(is_sure) {
            Some(error) => self.destination.blame(error, Some(suspects.start)),
            None => self.destination.blame(first, None),
        })
    }
}
