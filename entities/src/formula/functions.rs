use jiff::tz::Offset;
use jiff::{Span, Timestamp};

use super::reader::OUT_OF_RANGE;
use super::{Formulas, Problem, Value, java_dates};
use crate::Expression;

const MINUTE: i64 = 60_000;
const DAY: i64 = 24 * 60 * MINUTE;
/// In milliseconds.
const LENGTHS: [(&str, i64); 5] = [
    ("minutes", MINUTE),
    ("hours", 60 * MINUTE),
    ("days", DAY),
    ("months", 31 * DAY),
    ("years", 366 * DAY),
];

impl Formulas<'_> {
    pub(super) fn call(&self, written: &str, arguments: &[Value]) -> Result<Value, Problem> {
        // Oozie knew some of them under a prefix.
        let name = written.strip_prefix("coord:").unwrap_or(written).to_ascii_lowercase();
        if let (Some((_, length)), [count]) = (LENGTHS.iter().find(|it| it.0 == name), arguments) {
            return Ok(Value::Number(count.number()?.checked_mul(*length).ok_or(OUT_OF_RANGE)?));
        }
        Ok(match (name.as_str(), arguments) {
            ("instancetime" | "nominaltime", []) => Value::Time(self.nominal_time),
            ("user", []) => Value::Text(self.user.to_owned()),
            ("dateoffset", [time, count, unit]) => {
                Value::Time(offset(time.time()?, count.number()?, &unit.to_string())?)
            }
            ("formattime", [time, pattern]) => {
                Value::Text(java_dates::format(time.time()?, &pattern.to_string())?)
            }
            ("datain", [input]) => self.paths(input, "")?,
            ("datain", [input, partition]) => self.paths(input, &partition.to_string())?,
            _ => Value::Time(self.instance(written, arguments)?),
        })
    }

    fn paths(&self, input: &Value, partition: &str) -> Result<Value, Problem> {
        let partition = if partition == "null" { "" } else { partition };
        let paths = (self.data_in)(&input.to_string(), partition).map(Value::Text);
        paths.ok_or_else(|| format!("there is no input `{input}`; name one of the <inputs>"))
    }

    /// `today(0,0)` and its kind, which no feed's calendar rounds here.
    fn instance(&self, name: &str, arguments: &[Value]) -> Result<Timestamp, Problem> {
        let words: Vec<_> = arguments.iter().map(Value::to_string).collect();
        let expression: Expression =
            format!("{name}({})", words.join(",")).parse().map_err(|_| {
                format!(
                    "there is no function `{name}` with such arguments; write one like today(0,0), \
                 instanceTime(), dateOffset(t,n,'DAY'), formatTime(t,'yyyy-MM'), user(), \
                 dataIn('input','part') or hours(n)"
                )
            })?;
        Ok(expression.evaluate(self.nominal_time, self.zone).ok_or(OUT_OF_RANGE)?)
    }
}

/// In UTC, as in Oozie.
fn offset(time: Timestamp, count: i64, unit: &str) -> Result<Timestamp, Problem> {
    let span = match unit.trim().to_ascii_uppercase().trim_end_matches('S') {
        "MINUTE" => Span::new().try_minutes(count),
        "HOUR" => Span::new().try_hours(count),
        "DAY" => Span::new().try_days(count),
        "MONTH" => Span::new().try_months(count),
        "YEAR" => Span::new().try_years(count),
        _ => return Err("the unit is unknown; write MINUTE, HOUR, DAY, MONTH or YEAR".to_owned()),
    };
    let moved = span.ok().and_then(|span| Offset::UTC.to_datetime(time).checked_add(span).ok());
    Ok(moved.and_then(|it| Offset::UTC.to_timestamp(it).ok()).ok_or(OUT_OF_RANGE)?)
}
