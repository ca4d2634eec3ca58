//! Reads a date's layout out of one folder's name.

use std::ops::RangeInclusive;

use tiercel_entities::{DateField, PathDate, PathTemplate, Segment};

/// Four digits outside these are taken for a number.
const YEARS: RangeInclusive<u16> = 1970..=2099;

/// The level that would spell `name`, below folders that gave the first `known` fields of `above`.
///
/// Only dates that run from the year to the minute are read, since `01-02-2026` could be either
/// of two days.
pub fn level_of(name: &str, known: usize, above: PathDate) -> Option<Segment> {
    if name.contains("${") || name.trim() != name || name.contains(char::is_control) {
        return None;
    }
    // A name may repeat its parents' fields, as in `2026/2026-01-31`.
    (0..=known).find_map(|first| {
        let (text, fields) = with_variables(name, first)?;
        let level = PathTemplate::new(&format!("/{text}")).levels().first()?.clone();
        (fields > known && level.read(name, above).is_some()).then_some(level)
    })
}

/// `name` with variables for its digits from the field `first` on, and the first field left over.
fn with_variables(name: &str, first: usize) -> Option<(String, usize)> {
    let (mut text, mut next, mut has_ended) = (String::new(), first, false);
    for run in runs(name) {
        match fields_in(run, next).filter(|_| !has_ended) {
            Some(count) => {
                text.extend(DateField::ALL[next..next + count].iter().map(DateField::to_string));
                next += count;
            }
            None if !is_number(run) => text += run,
            // A number before the date is part of a word, as in `ec2`, or of another kind of date.
            None if next == first && !text.ends_with(char::is_alphabetic) => return None,
            None => {
                has_ended = next > first;
                text += run;
            }
        }
    }
    Some((text, next))
}

/// How many fields, from `first` on, the run spells exactly.
fn fields_in(run: &str, first: usize) -> Option<usize> {
    let is_year =
        || run.get(..4).and_then(|it| it.parse().ok()).is_some_and(|it| YEARS.contains(&it));
    let digits = match first {
        _ if !is_number(run) => return None,
        0 if is_year() => run.len() - 2,
        0 => return None,
        _ => run.len(),
    };
    (digits.is_multiple_of(2) && first + digits / 2 <= DateField::ALL.len()).then_some(digits / 2)
}

/// Whether the two differ only in their numbers, as `day=9` and `day=10` do.
pub fn are_alike(one: &str, other: &str) -> bool {
    let shape = |name| runs(name).map(|run| Some(run).filter(|it| !is_number(it)));
    shape(one).eq(shape(other))
}

fn is_number(run: &str) -> bool {
    run.starts_with(|it: char| it.is_ascii_digit())
}

/// The stretches of digits, and those between them.
fn runs(mut name: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let is_digit = name.chars().next()?.is_ascii_digit();
        let end = name.find(|it: char| it.is_ascii_digit() != is_digit).unwrap_or(name.len());
        let run;
        (run, name) = name.split_at(end);
        Some(run)
    })
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;
    use jiff::tz::TimeZone;

    use super::super::place::date_fields;
    use super::*;

    /// The template of as many levels of `path` as can be read.
    fn layout(path: &str) -> String {
        let (mut levels, mut date) = (Vec::new(), PathDate::default());
        for name in path.split('/') {
            let Some(level) = level_of(name, date_fields(&levels).len(), date) else { break };
            date = level.read(name, date).unwrap();
            levels.push(level);
        }
        Vec::from_iter(levels.iter().map(Segment::to_string)).join("/")
    }

    #[test]
    fn the_usual_layouts_are_read_back_from_any_time() {
        let mut random = fastrand::Rng::with_seed(9);
        for written in [
            "${YEAR}/${MONTH}/${DAY}/${HOUR}/${MINUTE}",
            "${YEAR}-${MONTH}-${DAY}",
            "${YEAR}${MONTH}${DAY}${HOUR}",
            "${YEAR}${MONTH}/${DAY}",
            "${YEAR}/${MONTH}-${DAY}",
            "${YEAR}/${YEAR}-${MONTH}/${YEAR}-${MONTH}-${DAY}",
            "year=${YEAR}/month=${MONTH}/day=${DAY}",
            "dt=${YEAR}-${MONTH}-${DAY}/hr=${HOUR}",
            "ec2_${YEAR}.${MONTH}.${DAY}_v1",
            "${YEAR}-${MONTH}-${DAY}T${HOUR}:${MINUTE}:00Z",
            "日志 ${YEAR}年${MONTH}月",
        ] {
            for _ in 0..200 {
                let time = Timestamp::from_second(random.i64(0..4_000_000_000)).unwrap();
                let path = PathTemplate::new(written).render(time, &TimeZone::UTC).unwrap();
                assert_eq!(layout(&path), written, "{path}");
            }
        }
    }

    #[test]
    fn what_is_no_date_or_could_be_two_is_not_read() {
        for name in ["01-02-2026", "2026-13-01", "20260230", "1234", "1767225600", "26-01-31", "é"]
        {
            assert_eq!(layout(name), "", "{name}");
        }
        assert_eq!(layout("2026/1/5"), "${YEAR}");
        assert_eq!(layout("2026/2025-01"), "${YEAR}");
    }
}
