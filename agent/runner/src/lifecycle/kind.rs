use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tiercel_state::Series;

/// They sort in the order in which data passes through them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LifecycleKind {
    Import,
    Replication,
    Export,
    Retention,
}

impl LifecycleKind {
    pub const ALL: [Self; 4] = [Self::Import, Self::Replication, Self::Export, Self::Retention];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Import => "import",
            Self::Replication => "replication",
            Self::Export => "export",
            Self::Retention => "retention",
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
            format!("`{text}` is not a lifecycle; use replication, retention, import or export")
        })
    }
}
