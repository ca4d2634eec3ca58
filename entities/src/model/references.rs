//! What each entity names.

use std::collections::BTreeSet;

use crate::{Entity, Feed, Kind, Process};

impl Entity {
    pub fn references(&self) -> BTreeSet<(Kind, &str)> {
        match self {
            Self::Cluster(_) | Self::Datasource(_) => BTreeSet::new(),
            Self::Feed(feed) => feed.references(),
            Self::Process(process) => process.references(),
        }
    }
}

impl Feed {
    pub fn references(&self) -> BTreeSet<(Kind, &str)> {
        let clusters = self.clusters.iter().map(|it| (Kind::Cluster, it.name.as_str()));
        let imports = self.clusters.iter().filter_map(|it| Some(&it.import.as_ref()?.source));
        let exports = self.clusters.iter().filter_map(|it| Some(&it.export.as_ref()?.target));
        let tables = imports.chain(exports).map(|it| (Kind::Datasource, it.datasource.as_str()));
        clusters.chain(tables).collect()
    }
}

impl Process {
    pub fn references(&self) -> BTreeSet<(Kind, &str)> {
        let clusters = self.clusters.iter().map(|it| (Kind::Cluster, it.name.as_str()));
        let mirrored = self.mirror.iter().flat_map(|mirror| mirror.clusters());
        let clusters = clusters.chain(mirrored.map(|name| (Kind::Cluster, name)));
        let inputs = self.inputs.iter().map(|it| it.feed.as_str());
        let feeds = inputs.chain(self.outputs.iter().map(|it| it.feed.as_str()));
        clusters.chain(feeds.map(|name| (Kind::Feed, name))).collect()
    }
}
