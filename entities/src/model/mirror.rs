use crate::{Access, Catalog, Interval, PathTemplate, ReplicationOptions, Result};

keywords! {
    /// Falcon's built-in extensions.
    Extension {
        Directories = "hdfs-mirroring",
        Snapshots = "hdfs-snapshot-mirroring",
        Hive = "hive-mirroring",
    }
}

/// What an extension's job does in place of a workflow.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mirror {
    pub subject: Mirrored,
    pub options: ReplicationOptions,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Mirrored {
    /// The contents of all the sources go into the one target.
    Directories {
        sources: Vec<MirrorPlace>,
        target: MirrorPlace,
    },
    Snapshots {
        source: SnapshotSide,
        target: SnapshotSide,
    },
    Hive(HiveMirror),
}

/// A path on a cluster, or a URL, which needs none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MirrorPlace {
    pub cluster: Option<String>,
    pub path: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SnapshotSide {
    pub place: MirrorPlace,
    /// How many of the newest snapshots stay whatever their age.
    pub keep_count: u32,
    /// How long the others stay.
    pub keep_for: Interval,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HiveMirror {
    pub source_cluster: String,
    pub target_cluster: String,
    /// In lower case, as are the tables.
    pub databases: Vec<String>,
    /// Of the one database. `None` means all.
    pub tables: Option<Vec<String>>,
}

impl Mirror {
    pub fn extension(&self) -> Extension {
        match self.subject {
            Mirrored::Directories { .. } => Extension::Directories,
            Mirrored::Snapshots { .. } => Extension::Snapshots,
            Mirrored::Hive(_) => Extension::Hive,
        }
    }

    /// The directories that it names, the target last, each with the endpoint that it needs.
    pub fn places(&self) -> Vec<(&MirrorPlace, Access)> {
        match &self.subject {
            Mirrored::Directories { sources, target } => {
                let sources = sources.iter().map(|source| (source, Access::Read));
                sources.chain([(target, Access::Write)]).collect()
            }
            // Taking a snapshot changes the source too.
            Mirrored::Snapshots { source, target } => {
                vec![(&source.place, Access::Write), (&target.place, Access::Write)]
            }
            Mirrored::Hive(_) => Vec::new(),
        }
    }

    /// The clusters that it reads or writes.
    pub fn clusters(&self) -> Vec<&str> {
        match &self.subject {
            Mirrored::Hive(hive) => vec![&hive.source_cluster, &hive.target_cluster],
            _ => self.places().iter().filter_map(|(place, _)| place.cluster.as_deref()).collect(),
        }
    }
}

impl MirrorPlace {
    /// A path with its own scheme is used as it is. Any other goes below the cluster's endpoint.
    pub fn url(&self, catalog: &Catalog, access: Access) -> Result<String> {
        let path = PathTemplate::verbatim(&self.path);
        let Some(cluster) = &self.cluster else { return Ok(path.base()) };
        Ok(catalog.cluster(cluster)?.place(path, access)?.base())
    }
}
