use std::collections::BTreeMap;
use std::str::FromStr;

use crate::{Error, Result};

keywords! {
    LocationKind { Data = "data", Stats = "stats", Meta = "meta", Tmp = "tmp" }
}

/// Where a feed's instances are kept.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Storage {
    /// Paths as written. [`Catalog::locate`](crate::Catalog::locate) makes templates of them.
    Files(BTreeMap<LocationKind, String>),
    Table(Table),
}

impl Storage {
    pub fn path(&self, kind: LocationKind) -> Option<&str> {
        match self {
            Self::Files(paths) => paths.get(&kind).map(String::as_str),
            Self::Table(_) => None,
        }
    }

    pub(crate) fn has_data(&self) -> bool {
        self.is_table() || self.path(LocationKind::Data).is_some()
    }

    pub fn is_table(&self) -> bool {
        matches!(self, Self::Table(_))
    }
}

/// `catalog:database:table#key=value;key=value`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Table {
    pub database: String,
    pub name: String,
    /// Partition keys in order, with values that may hold date variables.
    pub keys: Vec<(String, String)>,
}

impl Table {
    fn read(uri: &str) -> Option<Self> {
        let word = |text: &str| Some(text.trim().to_owned()).filter(|word| !word.is_empty());
        let (names, keys) = uri.split_once('#')?;
        let (scheme, names) = names.split_once(':')?;
        let (database, name) = names.split_once(':')?;
        let pair = |pair: &str| {
            let (key, value) = pair.split_once('=').filter(|(_, value)| !value.contains('='))?;
            Some((word(key)?, word(value)?))
        };
        let pairs = keys.split(';').filter(|pair| !pair.trim().is_empty());
        let keys: Vec<_> = pairs.map(pair).collect::<Option<_>>()?;
        let table = Self { database: word(database)?, name: word(name)?, keys };
        (scheme.trim().eq_ignore_ascii_case("catalog") && !table.keys.is_empty()).then_some(table)
    }
}

impl FromStr for Table {
    type Err = Error;

    fn from_str(uri: &str) -> Result<Self> {
        let fix = "write catalog:DATABASE:TABLE#key=value;key=value";
        Self::read(uri).ok_or_else(|| Error::invalid(uri, "a table URI", fix))
    }
}
