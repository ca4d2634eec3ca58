//! The query string and the path, read as Falcon read them. Unknown parameters are ignored.

use std::cmp::Ordering;

use axum::extract::{FromRequestParts, Path};
use http::request::Parts;
use jiff::Timestamp;
use tiercel_entities::{Keyword, Kind, parse_time};

use super::failure::{Failure, bad};
use super::reply::COLO;
use crate::federation::Reach;

const USUAL_PAGE: usize = 10;

/// The path's variables, then the query's pairs. A blank one counts as absent.
#[derive(Debug, Default)]
pub struct Parameters {
    pairs: Vec<(String, String)>,
    is_merged: bool,
}

impl<S: Send + Sync> FromRequestParts<S> for Parameters {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Failure> {
        let Path(mut pairs) = Path::<Vec<(String, String)>>::from_request_parts(parts, state)
            .await
            .map_err(|rejection| bad(rejection.body_text()))?;
        pairs.extend(Self::of_query(parts.uri.query().unwrap_or_default()).pairs);
        let is_merged = parts.extensions.get::<Reach>().is_some_and(|it| it.is_merged);
        let given = Self { pairs, is_merged };
        match given.list("colo").iter().all(|colo| ["*", COLO].contains(colo)) {
            true => Ok(given),
            false => Err(bad("Given colos not applicable for entity operation")),
        }
    }
}

impl Parameters {
    pub fn of_query(query: &str) -> Self {
        let pairs = url::form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        Self { pairs, is_merged: false }
    }

    fn all(&self, name: &'static str) -> impl Iterator<Item = &str> {
        let values = self.pairs.iter().filter(move |(key, _)| key == name);
        values.map(|(_, value)| value.trim()).filter(|value| !value.is_empty())
    }

    pub fn get(&self, name: &'static str) -> Option<&str> {
        self.all(name).next()
    }

    pub fn required(&self, name: &'static str) -> Result<&str, Failure> {
        self.get(name).ok_or_else(|| blank(name))
    }

    /// The items of a parameter that is repeated, or a list with commas, or both.
    pub fn list(&self, name: &'static str) -> Vec<&str> {
        self.all(name).flat_map(split_list).collect()
    }

    pub fn is_true(&self, name: &'static str) -> bool {
        self.get(name).is_some_and(|value| value.eq_ignore_ascii_case("true"))
    }

    pub fn number(&self, name: &'static str) -> Result<Option<usize>, Failure> {
        let parse = |text: &str| {
            let refusal =
                || bad(format!("Value for param {name} should be a whole number : {text}"));
            text.parse().map_err(|_| refusal())
        };
        self.get(name).map(parse).transpose()
    }

    pub fn time(&self, name: &'static str) -> Result<Option<Timestamp>, Failure> {
        self.get(name).map(time).transpose()
    }

    pub fn required_time(&self, name: &'static str) -> Result<Timestamp, Failure> {
        self.time(name)?.ok_or_else(|| blank(name))
    }

    pub fn kind(&self) -> Result<Kind, Failure> {
        kind(self.required("type")?)
    }

    pub fn name(&self) -> Result<&str, Failure> {
        self.required("name")
    }

    pub fn page(&self) -> Result<Page, Failure> {
        let size = self.number("numResults")?.unwrap_or(USUAL_PAGE);
        if size == 0 {
            return Err(bad("Value for param numResults should be > than 0  : 0"));
        }
        Ok(Page { offset: self.number("offset")?.unwrap_or(0), size, is_merged: self.is_merged })
    }

    pub fn order_by(&self) -> String {
        self.get("orderBy").unwrap_or_default().to_ascii_lowercase()
    }

    pub fn direction(&self) -> Result<Option<Direction>, Failure> {
        let parse = |text: &str| match text.to_ascii_lowercase().as_str() {
            "asc" => Ok(Direction::Ascending),
            "desc" => Ok(Direction::Descending),
            _ => Err(bad(format!(
                "Value for param sortOrder should be \"asc\" or \"desc\". It is  : {text}"
            ))),
        };
        self.get("sortOrder").map(parse).transpose()
    }

    /// `filterBy`, whose keys must be among `known`.
    pub fn filters(&self, known: &[&'static str]) -> Result<Filters<'_>, Failure> {
        let pairs = self.list("filterBy").into_iter().filter_map(|item| item.split_once(':'));
        let checked = pairs.filter(|(_, value)| !value.is_empty()).map(|(key, value)| {
            let known = known.iter().find(|known| known.eq_ignore_ascii_case(key.trim()));
            Ok((*known.ok_or_else(|| bad(format!("Invalid filter key: {key}")))?, value.trim()))
        });
        checked.collect::<Result<_, _>>().map(Filters)
    }
}

fn blank(name: &str) -> Failure {
    bad(format!("'{name}' is mandatory and can not be blank."))
}

pub fn split_list(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty())
}

pub fn time(text: &str) -> Result<Timestamp, Failure> {
    // A `+` that the caller did not escape arrives as a space.
    let with_offset = || parse_time(&text.replace(' ', "+")).ok();
    parse_time(text).ok().or_else(with_offset).ok_or_else(|| {
        bad(format!("{text} is not a valid UTC string; write a time such as 2024-01-31T00:00Z"))
    })
}

pub fn kind(text: &str) -> Result<Kind, Failure> {
    Kind::ALL.iter().copied().find(|kind| kind.word().eq_ignore_ascii_case(text)).ok_or_else(|| {
        bad(format!("Invalid entity type: {text}. Expected [feed, process, cluster, datasource]."))
    })
}

#[derive(Debug, Clone, Copy)]
pub struct Page {
    pub offset: usize,
    pub size: usize,
    /// Rows are skipped only once those of all agents are in order.
    is_merged: bool,
}

impl Page {
    pub fn of<T>(self, items: Vec<T>) -> Vec<T> {
        let leading = items.into_iter().take(self.offset.saturating_add(self.size));
        leading.skip(if self.is_merged { 0 } else { self.offset }).collect()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Ascending,
    Descending,
}

impl Direction {
    pub fn apply(self, ascending: Ordering) -> Ordering {
        if self == Self::Ascending { ascending } else { ascending.reverse() }
    }
}

/// Values of one key are alternatives, and every key must be met.
#[derive(Debug, Default)]
pub struct Filters<'a>(Vec<(&'static str, &'a str)>);

impl<'a> Filters<'a> {
    pub fn values(&self, key: &str) -> Vec<&'a str> {
        self.0.iter().filter(|(known, _)| *known == key).map(|(_, value)| *value).collect()
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.iter().any(|(known, _)| *known == key)
    }

    /// Whether the key is not filtered on, or one of `found` is among its values.
    pub fn pass(&self, key: &str, found: impl IntoIterator<Item: AsRef<str>>) -> bool {
        let wanted = self.values(key);
        let is_wanted = |found: &str| wanted.iter().any(|it| it.eq_ignore_ascii_case(found));
        wanted.is_empty() || found.into_iter().any(|found| is_wanted(found.as_ref()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_may_have_an_offset_escaped_or_not() {
        let query = "a=2024-01-31T00:00Z&b=2024-01-31T05:30%2B05:30&c=2024-01-31T05:30+05:30&d=";
        let parameters = Parameters::of_query(query);
        for name in ["a", "b", "c"] {
            assert_eq!(parameters.time(name).unwrap(), parse_time("2024-01-31").ok(), "{name}");
        }
        assert_eq!(parameters.time("d").unwrap(), None);
    }

    #[test]
    fn a_filter_splits_at_its_first_colon_and_skips_blanks() {
        let parameters = Parameters::of_query("filterBy=a:x:y,A:z,+b:,c");
        let filters = parameters.filters(&["A"]).unwrap();
        assert_eq!(filters.values("A"), ["x:y", "z"]);
        assert!(filters.pass("A", ["Z"]) && !filters.pass("A", ["x"]) && filters.pass("B", ["x"]));
        assert!(parameters.filters(&["B"]).is_err());
    }
}
