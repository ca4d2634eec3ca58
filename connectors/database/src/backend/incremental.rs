//! Narrowing a read to the rows that are new, and finding the next watermark.

use tiercel_core::{Error, ErrorKind, Result};

use super::{Dialect, Probe, Selection, Value, excerpt, misuse};
use crate::{Column, Incremental, IncrementalMode, Kind, ReadRequest};

impl Selection {
    /// Does nothing unless the request is incremental.
    pub async fn bound(
        &mut self,
        dialect: &dyn Dialect,
        probe: &mut dyn Probe,
        request: &ReadRequest,
    ) -> Result<()> {
        let Some(incremental) = &request.incremental else { return Ok(()) };
        let cursor = Cursor { dialect, column: self.column(&incremental.column)? };
        cursor.check(incremental)?;
        let given = |text: &Option<String>| text.as_deref().map(|t| cursor.given(t)).transpose();
        let (last, until) = (given(&incremental.last_value)?, given(&incremental.until)?);
        self.conditions.extend(last.as_ref().map(|last| cursor.after(last, incremental)));
        let operator = if incremental.mode == IncrementalMode::Append { "<=" } else { "<" };
        let end = match (until, incremental.mode) {
            (Some(until), _) => Some(until),
            (None, IncrementalMode::Append) => self.append_end(&cursor, probe, incremental).await?,
            (None, _) => self.modified_end(&cursor, probe, incremental).await?,
        };
        let is_null = format!("{} IS NULL", dialect.quote(&cursor.column.name));
        self.conditions.push(match (&end, &last) {
            (Some(end), Some(_)) => cursor.compare(operator, end),
            (Some(end), None) => format!("({} OR {is_null})", cursor.compare(operator, end)),
            (None, Some(_)) => "1 = 0".to_owned(),
            (None, None) => is_null,
        });
        let zone = if cursor.column.kind == Kind::Instant { "+00:00" } else { "" };
        self.watermark = end.map(|end| format!("{end}{zone}")).or(incremental.last_value.clone());
        Ok(())
    }

    async fn append_end(
        &self,
        cursor: &Cursor<'_>,
        probe: &mut dyn Probe,
        incremental: &Incremental,
    ) -> Result<Option<Value>> {
        if cursor.is_temporal() && !incremental.lag.is_zero() {
            let cutoff = cursor.cutoff(probe, incremental).await?;
            return self.greatest(cursor, probe, Some(&cutoff)).await;
        }
        self.greatest(cursor, probe, None).await
    }

    async fn modified_end(
        &self,
        cursor: &Cursor<'_>,
        probe: &mut dyn Probe,
        incremental: &Incremental,
    ) -> Result<Option<Value>> {
        // Stopping just after the newest row, short of the clock, keeps the watermark from passing
        // rows still to come when their writer's clock or zone is behind the server's.
        let cutoff = cursor.cutoff(probe, incremental).await?;
        let newest = self.greatest(cursor, probe, Some(&cutoff)).await?;
        Ok(newest.map(|newest| cursor.moved(&newest, 1)))
    }

    async fn greatest(
        &self,
        cursor: &Cursor<'_>,
        probe: &mut dyn Probe,
        below: Option<&Value>,
    ) -> Result<Option<Value>> {
        let rows = self.rows(below.map(|limit| cursor.compare("<", limit)).as_deref());
        let greatest = format!("MAX({})", cursor.dialect.comparable(&cursor.column));
        let Some(found) = probe.texts(&[greatest], &rows).await?.pop().flatten() else {
            return Ok(None);
        };
        Value::parse(cursor.column.kind, &found).map(Some).map_err(|problem| {
            let (name, found) = (&cursor.column.name, excerpt(found.as_bytes()));
            let message = format!(
                "the greatest {name}, {found}, {problem} and cannot be a watermark; \
                 leave that row out with --where"
            );
            Error::new(ErrorKind::Other, message)
        })
    }
}

struct Cursor<'a> {
    dialect: &'a dyn Dialect,
    column: Column,
}

impl Cursor<'_> {
    fn is_temporal(&self) -> bool {
        matches!(self.column.kind, Kind::Date | Kind::Timestamp | Kind::Instant)
    }

    fn check(&self, incremental: &Incremental) -> Result<()> {
        use Kind::{Decimal, Int32, Int64, Number};
        let Column { name, sql_type, kind, .. } = &self.column;
        let wanted = match incremental.mode {
            _ if self.is_temporal() => return Ok(()),
            IncrementalMode::LastModified => "dates or timestamps",
            _ if !incremental.lag.is_zero() => "dates or timestamps, or leave out --lag",
            _ if matches!(kind, Int32 | Int64 | Decimal { .. } | Number) => return Ok(()),
            IncrementalMode::Append => "exact numbers, dates or timestamps",
        };
        Err(misuse(format!(
            "the check column {name} is of type {sql_type}; choose one of {wanted}"
        )))
    }

    fn given(&self, last: &str) -> Result<Value> {
        Value::parse(self.column.kind, last).map_err(|problem| {
            let (name, last) = (&self.column.name, excerpt(last.as_bytes()));
            misuse(format!("the last value of {name}, {last}, {problem}"))
        })
    }

    fn compare(&self, operator: &str, value: &Value) -> String {
        let (left, right) =
            (self.dialect.comparable(&self.column), self.dialect.literal(&self.column, value));
        format!("{left} {operator} {right}")
    }

    fn after(&self, last: &Value, incremental: &Incremental) -> String {
        match (incremental.mode, incremental.reread_last) {
            (IncrementalMode::Append, false) => self.compare(">", last),
            (IncrementalMode::LastModified, true) => self.compare(">=", &self.moved(last, -1)),
            _ => self.compare(">=", last),
        }
    }

    fn moved(&self, stamp: &Value, ticks: i64) -> Value {
        let moved = stamp.micros().map(|micros| micros.saturating_add(ticks * self.column.tick()));
        moved.map_or_else(|| stamp.clone(), |micros| Value::moment(self.column.kind, micros))
    }

    /// The earliest stamp that a row written from now on could get, less the lag.
    async fn cutoff(&self, probe: &mut dyn Probe, incremental: &Incremental) -> Result<Value> {
        let lag = i64::try_from(incremental.lag.as_micros()).unwrap_or(i64::MAX);
        let moment = probe.clock(&self.column).await?.saturating_sub(lag).max(0);
        Ok(Value::moment(self.column.kind, moment - moment % self.column.tick()))
    }
}
