//! Everything that an entity can make the agent open or contact.

use std::cell::LazyCell;

use jiff::Timestamp;
use tiercel_entities::{
    Access, Catalog, Cluster, DatabaseTable, Entity, Feed, FeedCluster, Interface, Keyword, Kind,
    LocationKind, PathTemplate,
};
use tiercel_runner::broker_addresses;

use super::databases::{check_arguments, check_files_apart, check_jars_are_fixed};
use super::entrusted::Entrusted;
use super::{AllowList, Extent, NotAllowed, Verdict, unclear};

/// Whether an entity came over the API. The others are the operator's own.
pub(crate) type Sent<'a> = &'a dyn Fn(Kind, &str) -> bool;

const BOTH_WAYS: [Access; 2] = [Access::Read, Access::Write];
const HADOOP_PREFIXES: [&str; 5] = ["fs.", "dfs.", "hadoop.", "ipc.", "io."];
/// How the names start of Hadoop's properties that lead to no other host and read no file.
const HARMLESS_PROPERTIES: [&str; 13] = [
    "dfs.replication",
    "dfs.blocksize",
    "dfs.nameservices",
    "dfs.ha.namenodes.",
    "dfs.namenode.kerberos.principal",
    "dfs.client.failover.proxy.provider.",
    "fs.permissions.umask-mode",
    "fs.s3a.access.key",
    "fs.s3a.secret.key",
    "fs.s3a.session.token",
    "fs.s3n.aws",
    "fs.s3.aws",
    "fs.azure.account.key.",
];
const NAMENODE_PROPERTIES: [(&str, &str); 3] = [
    ("dfs.namenode.rpc-address", "hdfs"),
    ("dfs.namenode.http-address", "webhdfs"),
    ("dfs.namenode.https-address", "swebhdfs"),
];

impl AllowList {
    /// Checks an entity that is being sent, and every feed that it would move.
    pub(crate) fn check_entity(&self, catalog: &Catalog, entity: &Entity, sent: Sent) -> Verdict {
        match entity {
            Entity::Cluster(cluster) => self.check_cluster(cluster)?,
            Entity::Datasource(datasource) => {
                self.check_datasource(datasource)?;
                check_no_feed_holds(&Entrusted::by(catalog, [&**datasource]), catalog, sent)?;
            }
            Entity::Feed(feed) => return self.check_feed(catalog, feed, &[], sent),
            Entity::Process(process) => return self.check_process(catalog, process, None, sent),
        }
        let uses_it = |cluster: &FeedCluster| match entity.kind() {
            Kind::Cluster => cluster.name == entity.name(),
            _ => tables(cluster).any(|table| table.datasource == entity.name()),
        };
        let mut moved = catalog.feeds().filter(|feed| feed.clusters.iter().any(uses_it));
        moved.try_for_each(|feed| self.check_feed(catalog, feed, &[], sent))
    }

    /// With instances' times, a link at a dated level is seen too.
    pub(crate) fn check_feed(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        instances: &[Timestamp],
        sent: Sent,
    ) -> Verdict {
        let entrusted = LazyCell::new(|| self.entrusted(catalog));
        self.check_feed_apart(catalog, feed, instances, sent, &entrusted)
    }

    pub(super) fn check_feed_apart(
        &self,
        catalog: &Catalog,
        feed: &Feed,
        instances: &[Timestamp],
        sent: Sent,
        entrusted: &LazyCell<Entrusted, impl FnOnce() -> Entrusted>,
    ) -> Verdict {
        let is_feed_sent = sent(Kind::Feed, &feed.name);
        for side in &feed.clusters {
            let Ok(cluster) = catalog.cluster(&side.name) else { continue };
            let is_cluster_sent = sent(Kind::Cluster, &cluster.name);
            if is_cluster_sent {
                self.check_cluster(cluster)?;
            }
            if is_feed_sent || is_cluster_sent {
                if side.storage.is_table() {
                    self.check_metastore(cluster)?;
                }
                each_place(catalog, feed, side, instances, |what, place, extent| {
                    self.check_place(what, place, extent)?;
                    entrusted.check_apart(what, place, extent)
                })?;
            }
            for table in tables(side) {
                let Ok(datasource) = catalog.datasource(&table.datasource) else { continue };
                let is_datasource_sent = sent(Kind::Datasource, &datasource.name);
                if is_feed_sent || is_cluster_sent || is_datasource_sent {
                    check_jars_are_fixed(datasource)?;
                    check_files_apart(datasource, entrusted)?;
                }
                if is_feed_sent {
                    check_arguments(table)?;
                    self.check_connections(datasource)?;
                }
                if is_datasource_sent {
                    self.check_datasource(datasource)?;
                    self.check_secrets_below(datasource, cluster)?;
                }
            }
        }
        self.check_spark(catalog, feed, sent)
    }

    /// Its other interfaces are checked for the entities that use them.
    pub(super) fn check_cluster(&self, cluster: &Cluster) -> Verdict {
        let what = |interface| format!("the {interface} endpoint of {}", cluster.name);
        for interface in [Interface::Readonly, Interface::Write] {
            if let Some(endpoint) = cluster.endpoint(interface) {
                self.check_endpoint(&what(interface), endpoint)?;
            }
        }
        self.check_broker(cluster)?;
        cluster.properties.iter().try_for_each(|(name, value)| {
            let what = format!("the property {name} of {}", cluster.name);
            self.check_property(&what, name.trim(), value.trim())
        })
    }

    pub(crate) fn check_broker(&self, cluster: &Cluster) -> Verdict {
        let Some(endpoint) = cluster.endpoint(Interface::Messaging) else { return Ok(()) };
        let what = format!("the messaging endpoint of {}", cluster.name);
        // An endpoint that the outbox cannot read is one that it never contacts.
        let addresses = broker_addresses(endpoint).unwrap_or_default();
        addresses.iter().try_for_each(|address| self.check_service(&what, address))
    }

    /// These are laid over Hadoop's files, where they could send a store's keys to another host.
    fn check_property(&self, what: &str, name: &str, value: &str) -> Verdict {
        if !HADOOP_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) {
            return Ok(());
        }
        if value.contains("${") {
            return Err(unclear(what, "its value holds a variable"));
        }
        match NAMENODE_PROPERTIES.iter().find(|(start, _)| name.starts_with(start)) {
            Some((_, scheme)) if !value.contains('/') => {
                self.check_place(what, &format!("{scheme}://{value}"), Extent::Everything)
            }
            _ if HARMLESS_PROPERTIES.iter().any(|start| name.starts_with(start)) => Ok(()),
            _ => Err(NotAllowed(format!(
                "{what} is not allowed over the API, since it could lead to another host; set it \
                 in Hadoop's files or a [[store]] on the agent's machine"
            ))),
        }
    }
}

/// Accepting the files would stop that feed at its next job.
fn check_no_feed_holds(files: &Entrusted, catalog: &Catalog, sent: Sent) -> Verdict {
    for feed in catalog.feeds() {
        let is_sent =
            |side: &&FeedCluster| sent(Kind::Feed, &feed.name) || sent(Kind::Cluster, &side.name);
        for side in feed.clusters.iter().filter(is_sent) {
            each_place(catalog, feed, side, &[], |what, place, extent| {
                files.check_apart(what, place, extent)
            })?;
        }
    }
    Ok(())
}

fn each_place(
    catalog: &Catalog,
    feed: &Feed,
    side: &FeedCluster,
    instances: &[Timestamp],
    check: impl Fn(&str, &str, Extent) -> Verdict,
) -> Verdict {
    let located = LocationKind::ALL.iter().map(|kind| (Some(*kind), side.storage.path(*kind)));
    for (kind, written) in located.chain([(None, feed.eviction.archive.as_deref())]) {
        let name = kind.map_or("archive", LocationKind::word);
        let what = format!("the {name} location of {} on {}", feed.name, side.name);
        // What does not resolve fails the job in the same way.
        let resolve = |access| catalog.resolve(feed, &side.name, written?, access).ok();
        // Only eviction opens the other kinds, and only by date. Many feeds give `/none`.
        let is_opened = |template: &PathTemplate| {
            matches!(kind, None | Some(LocationKind::Data)) || !template.levels().is_empty()
        };
        for template in BOTH_WAYS.into_iter().filter_map(resolve).filter(is_opened) {
            let extent =
                if template.levels().is_empty() { Extent::Everything } else { Extent::Part };
            check(&what, &template.base(), extent)?;
            let Ok(zone) = feed.path_rules() else { continue };
            for path in instances.iter().filter_map(|time| template.render(*time, &zone).ok()) {
                check(&what, &path, Extent::Everything)?;
            }
        }
    }
    Ok(())
}

fn tables(side: &FeedCluster) -> impl Iterator<Item = &DatabaseTable> {
    side.import.iter().map(|it| &it.source).chain(side.export.iter().map(|it| &it.target))
}
