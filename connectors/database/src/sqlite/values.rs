//! SQLite's four storage classes, to and from a column's kind. Nothing is coerced.

use std::borrow::Cow;

use sqlx::query::Query;
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{Decode, Row, Sqlite, TypeInfo, ValueRef};
use tiercel_core::Result;

use crate::backend::{BatchBuilder, Cell, excerpt};
use crate::session::{Parameter, TextRow};
use crate::text::Digits;
use crate::{Kind, text};

#[derive(Clone, Copy, PartialEq)]
pub enum Stored<'a> {
    Integer(i64),
    Real(f64),
    Text(&'a [u8]),
    Blob(&'a [u8]),
}

impl<'a> Stored<'a> {
    /// `None` for NULL.
    fn of(row: &'a SqliteRow, index: usize) -> Option<Self> {
        let value = row.try_get_raw(index).ok().filter(|value| !value.is_null())?;
        let class = value.type_info().into_owned();
        match class.name() {
            "INTEGER" => Decode::<Sqlite>::decode(value).map(Self::Integer),
            "REAL" => Decode::<Sqlite>::decode(value).map(Self::Real),
            "TEXT" => Decode::<Sqlite>::decode(value).map(Self::Text),
            _ => Decode::<Sqlite>::decode(value).map(Self::Blob),
        }
        .ok()
    }

    /// How SQLite would keep this number, if that keeps every digit of it.
    pub fn number(written: &str) -> Option<Self> {
        let scale = Digits::parse(written).ok()?.scale();
        let whole = text::parse_decimal(written, 19, 0).ok().and_then(|n| n.try_into().ok());
        if let Some(whole) = whole {
            return Some(Self::Integer(whole));
        }
        let real: f64 = written.parse().ok()?;
        let significant = |number: &str| {
            let digits =
                number.split(['e', 'E']).next().unwrap_or_default().replace(['-', '+', '.'], "");
            digits.trim_matches('0').to_owned()
        };
        let kept = real.to_string();
        let is_same = Digits::parse(&kept).is_ok_and(|kept| kept.scale() == scale)
            && significant(&kept) == significant(written);
        is_same.then_some(Self::Real(real))
    }

    /// A real has the fewest digits that identify it, where SQLite's own text would stop at 15.
    pub fn text(self) -> Cow<'a, [u8]> {
        Cow::Owned(match self {
            Self::Text(text) => return Cow::Borrowed(text),
            Self::Integer(value) => value.to_string().into_bytes(),
            Self::Real(value) => value.to_string().into_bytes(),
            Self::Blob(bytes) => {
                let digits: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
                format!("X'{digits}'").into_bytes()
            }
        })
    }
}

pub fn decode(row: &SqliteRow, kinds: &[Kind], builder: &mut BatchBuilder) -> Result<()> {
    for (index, &kind) in kinds.iter().enumerate() {
        let Some(stored) = Stored::of(row, index) else {
            builder.push(index, Cell::Null);
            continue;
        };
        if push(kind, stored, index, builder).is_none() {
            builder.invalid(index, &excerpt(&stored.text()))?;
        }
    }
    Ok(())
}

/// `None` if the kind cannot hold the value exactly.
fn push(kind: Kind, stored: Stored, index: usize, builder: &mut BatchBuilder) -> Option<()> {
    use Stored::{Blob, Integer, Real, Text};
    let written;
    let cell = match (kind, stored) {
        (Kind::Int64, Integer(value)) => Cell::Int64(value),
        (Kind::Float64, Real(value)) => Cell::Float64(value),
        (Kind::Float64, Integer(value)) if value.unsigned_abs() <= 1 << 53 => {
            Cell::Float64(value as f64)
        }
        (Kind::Boolean, Integer(value @ (0 | 1))) => Cell::Boolean(value == 1),
        (Kind::Bytes, Blob(bytes) | Text(bytes)) => Cell::Bytes(bytes),
        (Kind::Number, Real(value)) if !value.is_finite() => return None,
        (Kind::Other, _)
        | (Kind::Text, Text(_) | Integer(_) | Real(_))
        | (Kind::Number, Integer(_) | Real(_)) => {
            written = stored.text();
            Cell::Bytes(&written)
        }
        (Kind::Decimal { .. }, Integer(_) | Real(_))
        | (Kind::Boolean | Kind::Date | Kind::Time | Kind::Timestamp | Kind::Instant, Text(_)) => {
            written = stored.text();
            Cell::parse(kind, str::from_utf8(&written).ok()?).ok()?
        }
        _ => return None,
    };
    builder.push(index, cell);
    Some(())
}

pub fn texts(row: &SqliteRow) -> TextRow {
    let text = |index| Some(String::from_utf8_lossy(&Stored::of(row, index)?.text()).into_owned());
    (0..row.len()).map(text).collect()
}

type Statement = Query<'static, Sqlite, SqliteArguments>;

/// Dates and times are stored as the text that SQLite's own functions read. In a column of any
/// other type or none, what an import writes for a number or a blob becomes one again.
pub fn bind(query: Statement, values: &[Parameter<'_>]) -> Statement {
    values.iter().fold(query, |query, &(kind, cell)| match cell {
        Cell::Null => query.bind(None::<i64>),
        Cell::Boolean(value) => query.bind(value),
        Cell::Int32(value) => query.bind(value),
        Cell::Int64(value) => query.bind(value),
        Cell::Float32(value) => query.bind(f64::from(value)),
        Cell::Float64(value) => query.bind(value),
        Cell::Bytes(bytes) if kind == Kind::Bytes => query.bind(bytes),
        _ => {
            let text = cell.text(kind);
            if let Some(blob) = (kind == Kind::Other).then(|| blob_of(&text)).flatten() {
                return query.bind(blob);
            }
            let number = match kind {
                Kind::Decimal { .. } | Kind::Number => Stored::number(&text),
                Kind::Other => Stored::number(&text).filter(|it| it.text() == text.as_bytes()),
                _ => None,
            };
            match number {
                Some(Stored::Integer(value)) => query.bind(value),
                Some(Stored::Real(value)) => query.bind(value),
                _ => query.bind(text),
            }
        }
    })
}

/// The reverse of [`Stored::text`].
fn blob_of(text: &str) -> Option<Vec<u8>> {
    let digits = text.strip_prefix("X'")?.strip_suffix('\'')?.as_bytes();
    let value = |digit| b"0123456789ABCDEF".iter().position(|it| it == digit);
    digits
        .chunks(2)
        .map(|pair| Some((value(&pair[0])? * 16 + value(pair.get(1)?)?) as u8))
        .collect()
}
