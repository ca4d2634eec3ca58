use std::collections::BTreeMap;
use std::fmt;
use std::ops::Deref;

use crate::{Cluster, Datasource, Feed, Process};

/// An enum whose values are words in the XML.
pub trait Keyword: Copy + 'static {
    const ALL: &'static [Self];

    fn word(self) -> &'static str;
}

keywords! {
    Kind { Cluster = "cluster", Datasource = "datasource", Feed = "feed", Process = "process" }
}

keywords! {
    /// Which waiting instance runs next.
    Order {
        Fifo = "FIFO",
        Lifo = "LIFO",
        /// Only the newest; the older ones are skipped.
        LastOnly = "LAST_ONLY",
    }
}

/// Values by name. `Debug` shows only the names, since a value may be a key or a password.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Properties(pub(crate) BTreeMap<String, String>);

impl Deref for Properties {
    type Target = BTreeMap<String, String>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl FromIterator<(String, String)> for Properties {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(pairs: I) -> Self {
        Self(pairs.into_iter().collect())
    }
}

impl fmt::Debug for Properties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.keys()).finish()
    }
}

/// What every kind of entity has, apart from its name.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Metadata {
    pub description: Option<String>,
    pub tags: Vec<(String, String)>,
    pub acl: Acl,
    /// The `version` attribute, by which a feed or process can ask for a cluster's revision.
    pub revision: u32,
    /// The definition's version: a hash, in hex, that ignores formatting, comments, the order of
    /// unlike elements, and passwords.
    pub version: String,
}

impl Metadata {
    pub fn tag(&self, key: &str) -> Option<&str> {
        self.tags.iter().find(|(its, _)| its == key).map(|(_, value)| value.as_str())
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Acl {
    pub owner: Option<String>,
    pub group: Option<String>,
    pub permission: Option<String>,
}

keywords! {
    /// Whether mail tells of every attempt, or only of how each instance ends.
    NotificationLevel { Attempt = "attempt", Instance = "instance" }
}

/// Who gets mail about an entity.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notification {
    /// Bare addresses, in ASCII.
    pub to: Vec<String>,
    pub level: NotificationLevel,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Entity {
    Cluster(Box<Cluster>),
    Datasource(Box<Datasource>),
    Feed(Box<Feed>),
    Process(Box<Process>),
}

impl Entity {
    pub fn kind(&self) -> Kind {
        self.identity().0
    }

    pub fn name(&self) -> &str {
        self.identity().1
    }

    pub fn metadata(&self) -> &Metadata {
        self.identity().2
    }

    fn identity(&self) -> (Kind, &str, &Metadata) {
        match self {
            Self::Cluster(it) => (Kind::Cluster, &it.name, &it.metadata),
            Self::Datasource(it) => (Kind::Datasource, &it.name, &it.metadata),
            Self::Feed(it) => (Kind::Feed, &it.name, &it.metadata),
            Self::Process(it) => (Kind::Process, &it.name, &it.metadata),
        }
    }
}
