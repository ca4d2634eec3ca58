mod overlaps;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use crate::{
    Cluster, Datasource, Entity, Error, Feed, FeedCluster, Interface, Kind, LocationKind, Metadata,
    Partition, PathTemplate, Process, Result, Role, Schedulable,
};

/// Which of a cluster's or datasource's interfaces a job needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

type Written = (Option<String>, PathTemplate);

/// Entities by kind and name. Each kind is listed in the order of its names. Clones share them.
#[derive(Debug, Clone)]
pub struct Catalog {
    user: String,
    clusters: BTreeMap<String, Arc<Cluster>>,
    datasources: BTreeMap<String, Arc<Datasource>>,
    feeds: BTreeMap<String, Arc<Feed>>,
    processes: BTreeMap<String, Arc<Process>>,
    /// Every location and archive of every feed, resolved on first use.
    places: OnceLock<Arc<[PathTemplate]>>,
    pub(crate) confinement: Option<Arc<crate::Confinement>>,
    /// The processes that have each feed as an output, found on first use.
    writers: OnceLock<Arc<BTreeMap<String, Vec<Arc<Process>>>>>,
    /// Where jobs write, with the feed if there is one, found on first use.
    written: OnceLock<Arc<[Written]>>,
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
            places: OnceLock::new(),
            confinement: None,
            writers: OnceLock::new(),
            written: OnceLock::new(),
        }
    }

    /// The user in whose name the feed's jobs run.
    pub fn owner<'a>(&'a self, feed: &'a Feed) -> &'a str {
        self.user_of(&feed.metadata)
    }

    /// The user in whose name an entity's jobs run.
    pub fn user_of<'a>(&'a self, entity: &'a Metadata) -> &'a str {
        entity.acl.owner.as_deref().unwrap_or(&self.user)
    }

    /// Adds or replaces an entity without checking it against the others.
    pub fn insert(&mut self, entity: Entity) {
        self.places.take();
        self.writers.take();
        self.written.take();
        let name = entity.name().to_owned();
        match entity {
            Entity::Cluster(cluster) => drop(self.clusters.insert(name, cluster.into())),
            Entity::Datasource(datasource) => {
                drop(self.datasources.insert(name, datasource.into()))
            }
            Entity::Feed(feed) => drop(self.feeds.insert(name, feed.into())),
            Entity::Process(process) => drop(self.processes.insert(name, process.into())),
        }
    }

    pub fn remove(&mut self, kind: Kind, name: &str) -> Option<Entity> {
        self.places.take();
        self.writers.take();
        self.written.take();
        let removed = self.entity(kind, name).ok();
        match kind {
            Kind::Cluster => drop(self.clusters.remove(name)),
            Kind::Datasource => drop(self.datasources.remove(name)),
            Kind::Feed => drop(self.feeds.remove(name)),
            Kind::Process => drop(self.processes.remove(name)),
        }
        removed
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = (Kind, String)> {
        let clusters = self.clusters.keys().map(|name| (Kind::Cluster, name.clone()));
        clusters
            .chain(self.datasources.keys().map(|name| (Kind::Datasource, name.clone())))
            .chain(self.feeds.keys().map(|name| (Kind::Feed, name.clone())))
            .chain(self.processes.keys().map(|name| (Kind::Process, name.clone())))
    }

    /// A copy of an entity of any kind.
    pub fn entity(&self, kind: Kind, name: &str) -> Result<Entity> {
        Ok(match kind {
            Kind::Cluster => Entity::Cluster(self.cluster(name)?.clone().into()),
            Kind::Datasource => Entity::Datasource(self.datasource(name)?.clone().into()),
            Kind::Feed => Entity::Feed(self.feed(name)?.clone().into()),
            Kind::Process => Entity::Process(self.process(name)?.clone().into()),
        })
    }

    /// The feeds and processes that name an entity.
    pub fn dependents(&self, kind: Kind, name: &str) -> Vec<(Kind, String)> {
        let feeds = self.feeds().map(|it| (Kind::Feed, &it.name, it.references()));
        let processes = self.processes().map(|it| (Kind::Process, &it.name, it.references()));
        let naming = feeds.chain(processes).filter(|(.., named)| named.contains(&(kind, name)));
        naming.map(|(kind, name, _)| (kind, name.clone())).collect()
    }

    /// A feed that can outlive the catalog.
    pub fn shared_feed(&self, name: &str) -> Option<Arc<Feed>> {
        self.feeds.get(name).cloned()
    }

    /// `None` for a cluster or a datasource.
    pub fn schedulable(&self, kind: Kind, name: &str) -> Option<Schedulable> {
        match kind {
            Kind::Feed => self.shared_feed(name).map(Schedulable::Feed),
            Kind::Process => self.processes.get(name).cloned().map(Schedulable::Process),
            Kind::Cluster | Kind::Datasource => None,
        }
    }

    /// The feeds, then the processes.
    pub fn schedulables(&self) -> impl Iterator<Item = Schedulable> {
        let feeds = self.feeds.values().cloned().map(Schedulable::Feed);
        feeds.chain(self.processes.values().cloned().map(Schedulable::Process))
    }

    /// The processes that have the feed as an output on a cluster.
    pub fn writers(&self, feed: &str, cluster: &str) -> impl Iterator<Item = &Process> {
        let all = self.writers.get_or_init(|| {
            let mut all = BTreeMap::<_, Vec<_>>::new();
            for process in self.processes.values() {
                for feed in BTreeSet::from_iter(process.outputs.iter().map(|it| &it.feed)) {
                    all.entry(feed.clone()).or_default().push(process.clone());
                }
            }
            Arc::new(all)
        });
        let writers = all.get(feed).into_iter().flatten().map(Arc::as_ref);
        writers.filter(move |process| process.clusters.iter().any(|it| it.name == cluster))
    }

    /// Whether an import or a process makes the instances there, and so flags them.
    pub fn is_produced(&self, feed: &Feed, cluster: &FeedCluster) -> bool {
        cluster.import.is_some() || self.writers(&feed.name, &cluster.name).next().is_some()
    }

    /// Whether an instance there counts as whole only once it has the feed's flag.
    pub fn is_flagged(&self, feed: &Feed, cluster: &FeedCluster) -> bool {
        feed.availability_flag.is_some()
            || cluster.role == Some(Role::Target)
            || self.is_produced(feed, cluster)
    }

    /// How jobs on a cluster reach its storage: by the endpoint for writing, if it has one.
    pub fn own_access(&self, cluster: &str) -> Access {
        let endpoint = self.cluster(cluster).ok().and_then(|it| it.storage_endpoint(Access::Write));
        if endpoint.is_some() { Access::Write } else { Access::Read }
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
        self.clusters.values().map(Arc::as_ref)
    }

    pub fn datasources(&self) -> impl Iterator<Item = &Datasource> {
        self.datasources.values().map(Arc::as_ref)
    }

    pub fn feeds(&self) -> impl Iterator<Item = &Feed> {
        self.feeds.values().map(Arc::as_ref)
    }

    pub fn processes(&self) -> impl Iterator<Item = &Process> {
        self.processes.values().map(Arc::as_ref)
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
        let path = PathTemplate::new(&cluster.fill_in(written, &feed.properties));
        cluster.place(at_home(path, self.owner(feed)), access)
    }

    /// The URLs at which a file of a workflow may lie: on the cluster, and then for a plain
    /// absolute path on local disk.
    pub fn locate_file(
        &self,
        process: &Process,
        cluster: &str,
        written: &str,
    ) -> Result<Vec<String>> {
        let cluster = self.cluster(cluster)?;
        let text = cluster.fill_in(written, &process.properties);
        // Oozie's name for the cluster's file system.
        let path = PathTemplate::verbatim(text.trim().trim_start_matches("${nameNode}"));
        let is_plain = path.store().is_none() && !path.is_relative();
        let on_disk = is_plain.then(|| format!("file://{path}"));
        let user = self.user_of(&process.metadata);
        let on_cluster = cluster.place(at_home(path, user), Access::Write)?.to_string();
        let mut urls: Vec<_> = [on_cluster].into_iter().chain(on_disk).collect();
        urls.dedup();
        Ok(urls)
    }

    /// The part of each instance that `source` sends to `target`.
    pub fn partition(&self, source: &FeedCluster, target: &FeedCluster) -> Result<Partition> {
        let part = |side: &FeedCluster| match &side.partition {
            Some(expression) => expression.evaluate(self.cluster(&side.name)?),
            None => Ok(Partition::default()),
        };
        Ok(part(source)?.join(part(target)?))
    }

    /// The cluster whose Spark would copy from `source` to `target`. A bucket has none of its own.
    pub fn spark_host(&self, source: &FeedCluster, target: &FeedCluster) -> Option<&Cluster> {
        let mut both = [target, source].into_iter().filter_map(|it| self.cluster(&it.name).ok());
        both.find(|cluster| cluster.endpoint(Interface::Spark).is_some())
    }
}

/// As in Hadoop, a relative path starts at the user's home.
fn at_home(path: PathTemplate, user: &str) -> PathTemplate {
    match path.is_relative() {
        true => PathTemplate::verbatim(&format!("/user/{user}")).join(&path),
        false => path,
    }
}

fn find<'a, T>(entities: &'a BTreeMap<String, Arc<T>>, kind: Kind, name: &str) -> Result<&'a T> {
    let found = entities.get(name).map(Arc::as_ref);
    found.ok_or_else(|| Error::Undefined { kind, name: name.to_owned() })
}
