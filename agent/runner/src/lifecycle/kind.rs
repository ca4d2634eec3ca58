use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tiercel_entities::{Keyword, Kind};
use tiercel_state::Series;

/// They sort in the order in which data passes through them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LifecycleKind {
    Import,
    Replication,
    /// A process's runs.
    Execution,
    Export,
    Retention,
}

impl LifecycleKind {
    pub const ALL: [Self; 5] =
        [Self::Import, Self::Replication, Self::Execution, Self::Export, Self::Retention];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Import => "import",
            Self::Replication => "replication",
            Self::Execution => "execution",
            Self::Export => "export",
            Self::Retention => "retention",
        }
    }

    /// The kind of entity that has it.
    pub fn entity_kind(self) -> Kind {
        if self == Self::Execution { Kind::Process } else { Kind::Feed }
    }

    pub(crate) fn series(self, entity: &str, cluster: &str, source: &str) -> Series {
        Series {
            entity_kind: self.entity_kind().word().to_owned(),
            entity_name: entity.to_owned(),
            lifecycle: self.as_str().to_owned(),
            cluster: cluster.to_owned(),
            source: source.to_owned(),
        }
    }

    pub(crate) fn of(series: &Series) -> Self {
        series.lifecycle.parse().unwrap_or(Self::Replication)
    }

    /// Whether its jobs make an instance available on their cluster.
    pub(crate) fn publishes(self) -> bool {
        matches!(self, Self::Import | Self::Replication)
    }
}

impl fmt::Display for LifecycleKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl FromStr for LifecycleKind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let word = text.trim().to_ascii_lowercase();
        let known = Self::ALL.into_iter().find(|it| it.as_str() == word);
        known.or((word == "eviction").then_some(Self::Retention)).ok_or_else(|| {
            format!("`{text}` is not a lifecycle; use replication, retention, import or export, or for a process execution")
        })
    }
}

/// The kind of entity that the state knows by this word.
pub(crate) fn kind_named(word: &str) -> Option<Kind> {
    Kind::ALL.iter().copied().find(|it| it.word() == word)
}
