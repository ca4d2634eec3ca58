use std::fmt::{self, Write};

use percent_encoding::percent_decode_str;

/// What Hive writes for a partition value that is null or empty.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// In lower case, as a Metastore keeps it.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TableName {
    pub database: String,
    pub name: String,
}

impl TableName {
    pub fn new(database: &str, name: &str) -> Self {
        Self { database: database.trim().to_lowercase(), name: name.trim().to_lowercase() }
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.database, self.name)
    }
}

/// The values in a name such as `ds=2024-01-31/site=a%2Fb`.
pub fn partition_values(name: &str) -> Option<Vec<String>> {
    let value = |pair: &str| {
        Some(percent_decode_str(pair.split_once('=')?.1).decode_utf8().ok()?.into_owned())
    };
    name.split('/').map(value).collect()
}

/// The path in a location, whatever its scheme and host, with no slash at either end. One that is
/// relative could be anywhere, and counts as the root.
pub fn location_path(location: &str) -> String {
    let path = match location.split_once(":/") {
        Some((_, rest)) => {
            rest.strip_prefix('/').map_or(rest, |it| it.split_once('/').unwrap_or_default().1)
        }
        None => location.strip_prefix('/').unwrap_or_default(),
    };
    let mut names = Vec::new();
    for name in path.split('/').filter(|name| !matches!(*name, "" | ".")) {
        match name {
            ".." => names.truncate(names.len().saturating_sub(1)),
            _ => names.push(name),
        }
    }
    names.join("/")
}

pub(super) fn partition_name<'a>(pairs: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let spell = |(key, value): (&str, &str)| {
        let value = if value.is_empty() { NO_VALUE } else { value };
        format!("{}={}", escaped(&key.to_lowercase()), escaped(value))
    };
    pairs.map(spell).collect::<Vec<_>>().join("/")
}

/// Hive escapes these ASCII characters and no others, so a percent-encoder would do too much.
fn escaped(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter.is_ascii_control() || "\"#%'*/:=?\\{[]^".contains(letter) {
            true => drop(write!(out, "%{:02X}", u32::from(letter))),
            false => out.push(letter),
        }
    }
    out
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn every_spelling_of_a_location_has_one_path() {
        for start in ["hdfs://nn:8020", "hdfs://", "hdfs:", "", "o3fs://a.b/", "s3n://k:s@b/x/.."] {
            assert_eq!(location_path(&format!("{start}/t/a=b:c/")), "t/a=b:c", "{start}");
        }
        assert_eq!([location_path("s3a://b"), location_path("t/a")], ["", ""]);
    }

    fn values() -> impl Strategy<Value = Vec<String>> {
        proptest::collection::vec("[%/=2Fa é\\x01]{1,8}", 1..4)
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(7),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_values_survive_a_name(values in values()) {
            let name = partition_name(values.iter().map(|value| ("key", value.as_str())));
            prop_assert_eq!(partition_values(&name), Some(values));
        }
    }
}
