//! Splitting a read by ranges of a key.

use tiercel_core::Result;

use super::{Dialect, Probe, Selection, Value};
use crate::{Kind, ReadRequest};

impl Selection {
    /// Up to `splits` conditions of which every row meets exactly one, or a single `None`.
    ///
    /// The key is the request's `split_by`, or else the first column of the primary key. The outer
    /// ranges are open and the first takes the NULLs, so the bounds only affect the balance.
    pub async fn key_ranges(
        &mut self,
        dialect: &dyn Dialect,
        probe: &mut dyn Probe,
        request: &ReadRequest,
        splits: usize,
    ) -> Result<Vec<Option<String>>> {
        if splits <= 1 {
            return Ok(vec![None]);
        }
        let name = request.split_by.as_ref().or(self.whole.primary_key.first());
        let key = name.map(|name| self.column(name)).transpose()?;
        let Some(key) = key.filter(|key| can_split(key.kind)) else {
            if request.splits.is_some() || request.split_by.is_some() {
                let note =
                    "read in one split: more need a --split-by of numbers, dates or timestamps";
                self.notes.push(note.to_owned());
            }
            return Ok(vec![None]);
        };
        let sql = dialect.comparable(&key);
        let extremes = [format!("MIN({sql})"), format!("MAX({sql})")];
        let extremes = probe.texts(&extremes, &self.rows(None)).await?;
        let position = |index: usize| position(key.kind, extremes.get(index)?.as_deref()?);
        let (Some(least), Some(greatest)) = (position(0), position(1)) else {
            return Ok(vec![None]);
        };
        let cuts = cuts(least, greatest, splits).into_iter();
        let cuts: Vec<String> =
            cuts.map(|cut| dialect.literal(&key, &value(key.kind, cut))).collect();
        let (Some(first), Some(last)) = (cuts.first(), cuts.last()) else { return Ok(vec![None]) };
        let between = |pair: &[String]| format!("{sql} >= {} AND {sql} < {}", pair[0], pair[1]);
        let ranges = [format!("({sql} < {first} OR {sql} IS NULL)")].into_iter();
        let ranges = ranges.chain(cuts.windows(2).map(between)).chain([format!("{sql} >= {last}")]);
        Ok(ranges.map(Some).collect())
    }
}

/// Ranges of text would depend on the collation.
fn can_split(kind: Kind) -> bool {
    use Kind::{Date, Decimal, Float32, Float64, Instant, Int32, Int64, Number, Timestamp};
    matches!(
        kind,
        Int32 | Int64 | Float32 | Float64 | Decimal { .. } | Number | Date | Timestamp | Instant
    )
}

/// Roughly where a key lies, in whole units, days or seconds.
fn position(kind: Kind, key: &str) -> Option<i128> {
    match Value::parse(kind, key).ok()? {
        Value::Number(number) => {
            number.parse().ok().or_else(|| Some(number.parse::<f64>().ok()?.floor() as i128))
        }
        Value::Date(days) => Some(days.into()),
        Value::Timestamp(micros) => Some(micros.div_euclid(1_000_000).into()),
        Value::Text(_) => None,
    }
}

fn value(kind: Kind, position: i128) -> Value {
    match kind {
        Kind::Date => Value::Date(position as i32),
        Kind::Timestamp | Kind::Instant => Value::Timestamp(position as i64 * 1_000_000),
        _ => Value::Number(position.to_string()),
    }
}

/// Rising points above `least`, and at most `greatest`, that part the span evenly.
fn cuts(least: i128, greatest: i128, splits: usize) -> Vec<i128> {
    let span = greatest.saturating_sub(least).saturating_add(1).max(1);
    let splits = (splits as i128).min(span);
    let (width, spare) = (span / splits, span % splits);
    (1..splits).map(|index| least + width * index + spare.min(index)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cuts_rise_within_any_span() {
        assert_eq!(cuts(1, 100, 4), [26, 51, 76]);
        assert_eq!(cuts(0, 2, 8), [1, 2]);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let mut ends = [(); 2].map(|()| random.i128(..) >> random.u32(..128));
            ends.sort_unstable();
            let splits = random.usize(1..20);
            let cuts = cuts(ends[0], ends[1], splits);
            assert!(cuts.len() < splits && cuts.is_sorted_by(|a, b| a < b));
            assert!(cuts.iter().all(|&cut| ends[0] < cut && cut <= ends[1]));
        }
    }
}
