use std::collections::BTreeMap;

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

pub type Properties = BTreeMap<String, String>;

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

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Acl {
    pub owner: Option<String>,
    pub group: Option<String>,
    pub permission: Option<String>,
}

/// Who gets an e-mail about each finished run.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notification {
    pub to: Vec<String>,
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
