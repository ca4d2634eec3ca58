//! Matching keys by value, where SQLite lets one value be stored in several ways.
//!
//! The stage has only our own spelling, so it is the table's that is converted. Its index is then
//! of no use, and the stage's serves instead.

use std::cmp::Ordering;

use sqlx::sqlite::SqliteConnectOptions;

use super::QUOTE;
use crate::backend::{Cell, quote};
use crate::{Column, Kind};

const COLLATIONS: [(Kind, &str); 4] = [
    (Kind::Date, "tiercel_date"),
    (Kind::Time, "tiercel_time"),
    (Kind::Timestamp, "tiercel_timestamp"),
    (Kind::Instant, "tiercel_instant"),
];

pub fn with_collations(options: SqliteConnectOptions) -> SqliteConnectOptions {
    COLLATIONS.into_iter().fold(options, |options, (kind, name)| {
        options.collation(name, move |one, other| compare(kind, one, other))
    })
}

fn compare(kind: Kind, one: &str, other: &str) -> Ordering {
    if sort_as_text(one, other) {
        return one.cmp(other);
    }
    let value = |text| match Cell::parse(kind, text) {
        Ok(Cell::Date(days)) => Ok(i64::from(days)),
        Ok(Cell::Time(micros) | Cell::Timestamp(micros)) => Ok(micros),
        _ => Err(text),
    };
    value(one).cmp(&value(other))
}

/// Whether both are spelt alike, with no zone or sign. Parsing is most of a scan's cost.
fn sort_as_text(one: &str, other: &str) -> bool {
    let are_alike = |(at, (a, b)): (usize, (u8, u8))| match a {
        b'0'..=b'9' => b.is_ascii_digit(),
        b'-' => a == b && matches!(at, 4 | 7),
        _ => a == b && matches!(a, b' ' | b':' | b'.'),
    };
    one.len() == other.len() && one.bytes().zip(other.bytes()).enumerate().all(are_alike)
}

/// The key column as the stage's index has it.
pub fn indexed(column: &Column) -> String {
    let name = quote(&column.name, QUOTE);
    match COLLATIONS.iter().find(|(kind, _)| *kind == column.kind) {
        Some((_, collation)) => format!("{name} COLLATE {collation}"),
        None => name,
    }
}

/// Whether the rows of the table `t` and of the stage `s` have one key.
pub fn same(key: &[Column]) -> String {
    let equal = |column| format!("{} = s.{}", as_staged(column), indexed(column));
    key.iter().map(equal).collect::<Vec<_>>().join(" AND ")
}

fn as_staged(column: &Column) -> String {
    let stored = format!("t.{}", quote(&column.name, QUOTE));
    match column.kind {
        Kind::Boolean => format!(
            "CASE lower({stored}) WHEN 'true' THEN 1 WHEN 't' THEN 1 WHEN 'false' THEN 0 \
             WHEN 'f' THEN 0 ELSE {stored} END"
        ),
        Kind::Bytes => format!("CAST({stored} AS BLOB)"),
        // Files do not tell 1 from '1'.
        Kind::Other if column.sql_type.is_empty() => format!(
            "CASE WHEN typeof({stored}) = 'text' AND {stored} NOT LIKE '%e%' \
             AND CAST(CAST({stored} AS NUMERIC) AS TEXT) = {stored} \
             THEN CAST({stored} AS NUMERIC) ELSE {stored} END"
        ),
        _ => stored,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_are_ordered_by_value_however_they_are_spelt() {
        let order = |one, other| compare(Kind::Instant, one, other);
        assert!(order("2024-01-01 09:00:00", "2024-01-01 10:00:00").is_lt());
        assert!(order("2024-01-01T10:00:00", "2024-01-01 10:00:00").is_eq());
        assert!(order("2024-01-01 09:00:00-03:00", "2024-01-01 10:00:00-01:00").is_gt());
    }
}
