//! Where an entity behaves otherwise than under Falcon. The docs' tables have the details.

use serde::Serialize;
use tiercel_entities::{
    Access, Cluster, DatabaseKind, Datasource, Engine, Entity, Extension, Feed, FeedCluster,
    Fields, Interface, LoadMode, LocationKind, Order, Process, RetentionAction,
};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Difference {
    pub topic: &'static str,
    pub text: &'static str,
}

/// Its topic, whom it concerns, and its text.
type Rule<T> = (&'static str, fn(&T) -> bool, &'static str);

/// They concern every move.
pub const GENERAL: [Difference; 2] = [
    Difference {
        topic: "scheduling",
        text: "The store does not say which entities were suspended or never scheduled. All will \
               run, except those named with --paused.",
    },
    Difference {
        topic: "history",
        text: "Falcon's instance history and lineage are not carried over. What failed there before \
               --from counts as done too, until it is rerun with force.",
    },
];

#[rustfmt::skip]
const OF_CLUSTERS: &[Rule<Cluster>] = &[
    ("hftp", |it| it.storage_endpoint(Access::Read).is_some_and(|url| url.starts_with("hftp:")),
     "It is read over WebHDFS on the same port, which must be on."),
    ("messages", |it| it.endpoint(Interface::Messaging).is_some(),
     "Exports now send a message too. A broker that is down fails no job, and gets its messages later."),
];

#[rustfmt::skip]
const OF_DATASOURCES: &[Rule<Datasource>] = &[
    ("own-driver", is_native, "tiercel speaks this database's protocol itself, and ignores the driver's jars."),
    ("jdbc", |it| !is_native(it), "It is reached through its JDBC driver, so the agent's machine needs Java and the jars."),
];

#[rustfmt::skip]
const OF_FEEDS: &[Rule<Feed>] = &[
    ("receipts", is_replicated,
     "Falcon's copies are compared with their sources once, mended, and given receipts in .tiercel/. A rerun takes the flag away while it swaps files."),
    ("unflagged-copies", |it| is_replicated(it) && it.availability_flag.is_none(),
     "On a target an instance counts only with _SUCCESS. Where Falcon's copy lacks it and the source has evicted the instance, write it."),
    ("back-fill", |it| it.targets().any(|on| on.retention.is_some()),
     "Instances past the target's limit are not copied."),
    ("delay", |it| is_replicated(it) && it.sources().any(|on| on.delay.is_some()),
     "The last instances of the validity are copied too."),
    ("limits", |it| is_replicated(it) && (it.replication.parallel.is_none() || it.replication.max_maps.is_none() || it.replication.map_bandwidth.is_none()),
     "parallel, maxMaps and mapBandwidth limit only when set; Falcon assumed 1, 5 and 100."),
    ("deletions", |it| is_replicated(it) && it.replication.remove_deleted_files != Some(false),
     "An empty, missing or expired source no longer empties the target."),
    ("partitions", |it| is_replicated(it) && it.clusters.iter().any(|on| on.partition.is_some()),
     "* matches within one level, a missing partition is waited for, and the instance's root is flagged once every source has arrived."),
    ("ignore-errors", |it| it.replication.ignore_errors == Some(true),
     "A partial copy fails, and gets no flag."),
    ("checksums", |it| it.replication.skip_checksum == Some(true) || it.replication.overwrite == Some(true),
     "What is sent is verified despite skipChecksum, and overwrite sends only what no receipt vouches for."),
    ("last-only", |it| is_replicated(it) && it.replication.order == Some(Order::LastOnly),
     "An older instance that the target lacks gets a declined receipt, which lets the source evict it."),
    ("late-data", |it| is_replicated(it) && it.late_cut_off.is_some(),
     "Any change of names, sizes or versions is copied, not only one of the total size."),
    ("table-replication", |it| is_replicated(it) && on_any(it, |on| on.storage.is_table()),
     "Partitions are copied and switched in one call, with no Hive export and import. A missing target table is created."),
    ("queues", |it| ["queueName", "jobPriority", "job.counter"].iter().any(|name| it.properties.contains_key(*name)),
     "No job runs on YARN, so queueName, jobPriority and job.counter have no effect."),
    ("eviction", is_retained,
     "Only paths that match the whole template go, and never the current period or what is dated before the validity. Once that has ended, instances stop ageing unless keepBeyondValidity is false."),
    ("holds", |it| is_retained(it) && it.eviction.holds,
     "An expired instance stays while a target, an export or a process still needs it."),
    ("backlog", |it| on_any(it, |on| on.retention.is_some() && on.storage.path(LocationKind::Data).is_some_and(|path| path.contains('='))),
     "Falcon never evicted from a path with = in it. tiercel will, the whole backlog at once."),
    ("zones", |it| is_retained(it) && !it.zone.is_utc() && it.path_zone.is_none(),
     "A path must have expired both as UTC and as local time; Falcon read it as local."),
    ("archive", |it| on_any(it, |on| on.retention.is_some_and(|it| it.action == RetentionAction::Archive)),
     "action=\"archive\" archives, and needs the property tiercel.retention.archive; Falcon deleted."),
    ("name-clashes", |it| is_retained(it) && ["limit", "timeZone", "feedDataPath"].iter().any(|name| it.properties.contains_key(*name)),
     "A property named limit, timeZone or feedDataPath no longer overrides what retention uses."),
    ("table-eviction", |it| on_any(it, |on| on.retention.is_some() && on.storage.is_table()),
     "Partitions are compared as dates, and undated keys narrow what goes."),
    ("import", |it| on_any(it, |on| on.import.is_some()),
     "An instance stays until its replacement is whole, gets the feed's own flag, and is read in parallel where the database allows."),
    ("columns", |it| on_any(it, |on| on.import.as_ref().is_some_and(|it| it.source.fields != Fields::All)),
     "Only the columns that <fields> selects are imported; Falcon imported all."),
    ("watermark", |it| on_any(it, |on| on.import.as_ref().is_some_and(|it| it.delta_column.is_some())),
     "No watermark is carried over: the first import reads the whole table, unless it has a --last-value argument."),
    ("export", |it| on_any(it, |on| on.export.is_some()),
     "Each instance is exported, once, which needs the table tiercel_ledger in the database. Falcon sent the first instance every time, so adopted ones may never have landed."),
    ("upserts", |it| on_any(it, |on| on.export.as_ref().is_some_and(|it| it.load == Some(LoadMode::AllowInsert))),
     "allowinsert without --update-key updates by the primary key; Falcon inserted."),
    ("sla", |it| on_any(it, |on| on.sla.is_some()), SLA),
    ("mail", |it| it.notification.is_some(), MAIL),
];

#[rustfmt::skip]
const OF_PROCESSES: &[Rule<Process>] = &[
    ("oozie", |it| it.mirror.is_none() && it.workflow.engine == Engine::Oozie,
     "The workflow is still submitted to Oozie, but with no coordinator. This engine has never been run against a real Oozie."),
    ("engine", |it| it.mirror.is_none() && it.workflow.engine != Engine::Oozie,
     "The workflow is started on the agent's machine and as its user, so the tool must be installed there."),
    ("inputs", |it| !it.inputs.is_empty(),
     "An input with no availabilityFlag needs _SUCCESS or five quiet minutes, not just its directory. A run that timed out starts when its inputs come."),
    ("output-flags", |it| !it.outputs.is_empty(),
     "Outputs are flagged after a success, and their readers wait for that. Where an adopted run left no _SUCCESS, write it."),
    ("clearing", |it| !it.outputs.is_empty() && it.workflow.engine != Engine::Oozie,
     "An output is cleared first only if it is that run's alone, unless tiercel.clearOutputs is true."),
    ("late-inputs", |it| it.late.is_some(),
     "Any change of an input runs it again, not only one of the total size. Adopted runs are not watched."),
    ("mirror", |it| it.mirror.is_some(),
     "The newest run is made at once, with no limit on maps or bandwidth unless the job sets one. A partial copy fails."),
    ("snapshots", |it| is_mirror(it, Extension::Snapshots),
     "Only the job's own snapshots are counted and deleted, from its first run on. A changed target is refused."),
    ("hive-mirror", |it| is_mirror(it, Extension::Hive),
     "The Metastores are compared; HiveServer2 and its events are not used."),
    ("sla", |it| it.clusters.iter().any(|on| on.sla.is_some()), SLA),
    ("mail", |it| it.notification.is_some(), MAIL),
];

const SLA: &str = "A miss raises an event and a mail, and a process's shouldStartIn now counts.";
const MAIL: &str = "Mail has another subject and body, and the notification's level now counts.";

pub fn of(entity: &Entity) -> Vec<Difference> {
    match entity {
        Entity::Cluster(it) => matching(OF_CLUSTERS, it),
        Entity::Datasource(it) => matching(OF_DATASOURCES, it),
        Entity::Feed(it) => matching(OF_FEEDS, it),
        Entity::Process(it) => matching(OF_PROCESSES, it),
    }
}

fn matching<T>(rules: &[Rule<T>], entity: &T) -> Vec<Difference> {
    let met = rules.iter().filter(|(_, concerns, _)| concerns(entity));
    met.map(|&(topic, _, text)| Difference { topic, text }).collect()
}

fn on_any(feed: &Feed, test: impl Fn(&FeedCluster) -> bool) -> bool {
    feed.clusters.iter().any(test)
}

fn is_replicated(feed: &Feed) -> bool {
    feed.targets().next().is_some()
}

fn is_retained(feed: &Feed) -> bool {
    on_any(feed, |on| on.retention.is_some())
}

fn is_mirror(process: &Process, extension: Extension) -> bool {
    process.mirror.as_ref().is_some_and(|it| it.extension() == extension)
}

fn is_native(datasource: &Datasource) -> bool {
    use DatabaseKind::{Mariadb, Mysql, Postgres, Sqlite};
    matches!(datasource.kind, Mysql | Mariadb | Postgres | Sqlite)
}
