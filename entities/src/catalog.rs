use std::collections::BTreeMap;

use crate::path::place::Place;
use crate::path::variables;
use crate::{
    Cluster, Datasource, Entity, Error, Feed, FeedCluster, Kind, LocationKind, Partition,
    PathTemplate, Process, Result,
};

/// Which of a cluster's or datasource's interfaces a job needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// Entities by kind and name. Each kind is listed in the order of its names.
#[derive(Debug, Clone)]
pub struct Catalog {
    user: String,
    clusters: BTreeMap<String, Cluster>,
    datasources: BTreeMap<String, Datasource>,
    feeds: BTreeMap<String, Feed>,
    processes: BTreeMap<String, Process>,
}

impl Catalog {
    /// Relative paths of a feed with no ACL owner sit under `/user/<user>`.
    pub fn new(user: &str) -> Self {
        Self {
            user: user.to_owned(),
            clusters: BTreeMap::new(),
            datasources: BTreeMap::new(),
            feeds: BTreeMap::new(),
            processes: BTreeMap::new(),
        }
    }

    /// The user in whose name the feed's jobs run.
    pub fn owner<'a>(&'a self, feed: &'a Feed) -> &'a str {
        feed.metadata.acl.owner.as_deref().unwrap_or(&self.user)
    }

    /// Adds or replaces an entity without checking it against the others.
    pub fn insert(&mut self, entity: Entity) {
        let name = entity.name().to_owned();
        match entity {
            Entity::Cluster(cluster) => drop(self.clusters.insert(name, *cluster)),
            Entity::Datasource(datasource) => drop(self.datasources.insert(name, *datasource)),
            Entity::Feed(feed) => drop(self.feeds.insert(name, *feed)),
            Entity::Process(process) => drop(self.processes.insert(name, *process)),
        }
    }

    pub fn cluster(&self, name: &str) -> Result<&Cluster> {
        find(&self.clusters, Kind::Cluster, name)
    }

    pub fn datasource(&self, name: &str) -> Result<&Datasource> {
        find(&self.datasources, Kind::Datasource, name)
    }

    pub fn feed(&self, name: &str) -> Result<&Feed> {
        find(&self.feeds, Kind::Feed, name)
    }

    pub fn process(&self, name: &str) -> Result<&Process> {
        find(&self.processes, Kind::Process, name)
    }

    pub fn clusters(&self) -> impl Iterator<Item = &Cluster> {
        self.clusters.values()
    }

    pub fn datasources(&self) -> impl Iterator<Item = &Datasource> {
        self.datasources.values()
    }

    pub fn feeds(&self) -> impl Iterator<Item = &Feed> {
        self.feeds.values()
    }

    pub fn processes(&self) -> impl Iterator<Item = &Process> {
        self.processes.values()
    }

    /// The full URL template of a feed's location on a cluster, with only date variables left.
    ///
    /// A path with its own scheme is used as it is. Any other goes below the cluster's endpoint.
    pub fn locate(
        &self,
        feed: &Feed,
        cluster: &str,
        kind: LocationKind,
        access: Access,
    ) -> Result<PathTemplate> {
        let written = feed.cluster(cluster)?.storage.path(kind).ok_or_else(|| {
            Error::NoLocation { feed: feed.name.clone(), cluster: cluster.to_owned(), kind }
        })?;
        let template = self.resolve(feed, cluster, written, access)?;
        template.check().map(|()| template)
    }

    /// As [`locate`](Self::locate), for any path that the feed gives. Unknown variables stay.
    pub fn resolve(
        &self,
        feed: &Feed,
        cluster: &str,
        written: &str,
        access: Access,
    ) -> Result<PathTemplate> {
        let cluster = self.cluster(cluster)?;
        let path = PathTemplate::new(&variables::substitute(written, |name| {
            cluster.variable(name).or(variables::property(&feed.properties, name))
        }));
        let endpoint = cluster.storage_endpoint(access).map(PathTemplate::verbatim);
        let endpoint = match (path.store(), endpoint) {
            // `hdfs:///data` names no host, so it means the cluster's own file system.
            (Some(("hdfs", "")), Some(endpoint)) if Place::of(&endpoint).is_hdfs() => endpoint,
            (Some(_), _) => return Ok(path),
            (None, endpoint) => endpoint.ok_or_else(|| Error::NotWritable(cluster.name.clone()))?,
        };
        if !path.is_relative() {
            return Ok(endpoint.join(&path));
        }
        let user = self.owner(feed);
        Ok(endpoint.join(&PathTemplate::verbatim(&format!("/user/{user}"))).join(&path))
    }

    /// The part of each instance that `source` sends to `target`.
    pub fn partition(&self, source: &FeedCluster, target: &FeedCluster) -> Result<Partition> {
        let part = |side: &FeedCluster| match &side.partition {
            Some(expression) => expression.evaluate(self.cluster(&side.name)?),
            None => Ok(Partition::default()),
        };
        Ok(part(source)?.join(part(target)?))
    }
}

fn find<'a, T>(entities: &'a BTreeMap<String, T>, kind: Kind, name: &str) -> Result<&'a T> {
    entities.get(name).ok_or_else(|| Error::Undefined { kind, name: name.to_owned() })
}
