use std::num::NonZeroU32;

use jiff::tz::TimeZone;

use crate::{
    Calendar, Error, Expiry, Export, Frequency, Import, Interval, Metadata, Notification, Order,
    PartitionExpression, Properties, Result, ScheduleOptions, Storage, Validity, Zone,
};

keywords! {
    Role { Source = "source", Target = "target" }
}

keywords! {
    RetentionAction { Delete = "delete", Archive = "archive" }
}

/// A data set that has an instance at every step of its frequency.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Feed {
    pub name: String,
    pub metadata: Metadata,
    /// The names of the directory levels inside an instance.
    pub partitions: Vec<String>,
    pub groups: Vec<String>,
    /// A path inside the instance whose presence means that the instance is complete.
    pub availability_flag: Option<String>,
    pub frequency: Frequency,
    /// Shapes the calendar. Paths are spelt in [`path_rules`](Self::path_rules).
    pub zone: Zone,
    /// The property `tiercel.pathTimezone`.
    pub path_zone: Option<Zone>,
    pub late_cut_off: Option<Interval>,
    pub clusters: Vec<FeedCluster>,
    pub notification: Option<Notification>,
    /// The property `userJMSNotificationEnabled`.
    pub notifies_broker: bool,
    pub tables: crate::TableOptions,
    pub replication: ReplicationOptions,
    pub eviction: EvictionOptions,
    pub schedule: ScheduleOptions,
    /// Every property as written, including those that have a typed field.
    pub properties: Properties,
}

/// A feed on one cluster, with what it inherits from the feed already filled in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FeedCluster {
    pub name: String,
    /// A cluster with no role takes no part in replication, but still has retention.
    pub role: Option<Role>,
    pub partition: Option<PartitionExpression>,
    /// Counts only on a source.
    pub delay: Option<Interval>,
    pub validity: Validity,
    /// From the cluster's lifecycle stage, the feed's, or `<retention>`, in that order. `None`
    /// keeps instances for ever.
    pub retention: Option<Retention>,
    pub sla: Option<FeedSla>,
    /// The cluster's own locations replace the feed's whole list.
    pub storage: Storage,
    pub import: Option<Import>,
    pub export: Option<Export>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Retention {
    pub limit: Interval,
    pub action: RetentionAction,
    /// Whether the limit comes from a lifecycle stage and not from `<retention>`.
    pub from_lifecycle: bool,
    /// How often to evict, if a lifecycle stage says so.
    pub frequency: Option<Frequency>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FeedSla {
    pub low: Interval,
    pub high: Interval,
}

keywords! {
    /// What moves a copy's bytes.
    CopyEngine { Local = "local", Spark = "spark" }
}

/// The properties that steer replication. Each is `None` unless the feed sets it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ReplicationOptions {
    pub engine: Option<CopyEngine>,
    pub parallel: Option<NonZeroU32>,
    pub order: Option<Order>,
    pub max_maps: Option<NonZeroU32>,
    /// Megabytes a second for each map.
    pub map_bandwidth: Option<NonZeroU32>,
    /// `tdeEncryptionEnabled` cancels it, as in Falcon.
    pub overwrite: Option<bool>,
    /// Falcon's default is true. A value that is not understood counts as false, as it did there.
    pub remove_deleted_files: Option<bool>,
    pub skip_checksum: Option<bool>,
    pub ignore_errors: Option<bool>,
    /// Publish an instance without its links and special files.
    pub skip_links: bool,
    pub timeout: Option<Frequency>,
    /// How long the files of a replaced partition stay, for queries that are still reading them.
    pub keep_replaced: Option<Frequency>,
    /// Whether each of [`PRESERVING`](Self::PRESERVING) is true.
    pub preserved: [bool; 8],
}

impl ReplicationOptions {
    /// The properties that each keep an attribute.
    pub const PRESERVING: [&str; 8] = [
        "preserveBlockSize",
        "preserveReplicationNumber",
        "preservePermission",
        "preserveUser",
        "preserveGroup",
        "preserveAcl",
        "preserveXattr",
        "preserveTimes",
    ];

    /// Whether the feed sets that one of them.
    pub fn preserves(&self, property: &str) -> bool {
        Self::PRESERVING.into_iter().zip(self.preserved).any(|it| it == (property, true))
    }
}

/// The properties that steer retention. A value that is not understood counts as the one that
/// deletes least.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EvictionOptions {
    /// A path template, as written.
    pub archive: Option<String>,
    /// Whether targets, exports and processes hold instances back.
    pub holds: bool,
    pub max_instances: Option<u64>,
    pub trash: bool,
    /// Whether instances stop ageing when the validity ends.
    pub keeps_beyond_validity: bool,
    /// Whether retention only says what it would evict.
    pub report_only: bool,
}

impl EvictionOptions {
    /// The property that sets [`report_only`](Self::report_only).
    pub const REPORT_ONLY: &str = "tiercel.retention.reportOnly";
}

impl Feed {
    pub fn cluster(&self, name: &str) -> Result<&FeedCluster> {
        let missing = || Error::NotOnCluster { feed: self.name.clone(), cluster: name.to_owned() };
        self.clusters.iter().find(|cluster| cluster.name == name).ok_or_else(missing)
    }

    pub fn sources(&self) -> impl Iterator<Item = &FeedCluster> {
        self.clusters.iter().filter(|cluster| cluster.role == Some(Role::Source))
    }

    pub fn targets(&self) -> impl Iterator<Item = &FeedCluster> {
        self.clusters.iter().filter(|cluster| cluster.role == Some(Role::Target))
    }

    /// The instance times on one of the feed's clusters. Fails if the zone is unknown.
    pub fn calendar(&self, cluster: &FeedCluster) -> Result<Calendar> {
        Ok(Calendar::new(cluster.validity, self.frequency, self.zone.rules()?.clone()))
    }

    /// The zone in which paths spell their dates: UTC unless `tiercel.pathTimezone` is set.
    pub fn path_rules(&self) -> Result<TimeZone> {
        self.path_zone.as_ref().map_or(Ok(TimeZone::UTC), |zone| zone.rules().cloned())
    }

    /// The cluster's limit, if it has one, as it applies while the feed is valid.
    pub fn expiry(&self, cluster: &FeedCluster) -> Result<Option<Expiry>> {
        let Some(retention) = cluster.retention else { return Ok(None) };
        let expiry = Expiry::new(retention.limit, self.path_rules()?);
        Ok(Some(match self.path_zone.is_some() || self.zone.is_utc() {
            true => expiry,
            false => expiry.also_read_in(self.zone.rules()?.clone()),
        }))
    }

    /// The limit with the end of validity applied. That only ever spares instances, so whatever is
    /// evicted is also something that replication no longer wants.
    pub fn expiry_for_eviction(&self, cluster: &FeedCluster) -> Result<Option<Expiry>> {
        let end = cluster.validity.end();
        let ending = |expiry: Expiry| match self.eviction.keeps_beyond_validity {
            true => expiry.stopping_at(end),
            false => expiry.sparing_from(end),
        };
        Ok(self.expiry(cluster)?.map(ending))
    }

    /// The flag to write when an instance is complete.
    pub fn flag_name(&self) -> &str {
        self.availability_flag.as_deref().unwrap_or("_SUCCESS")
    }
}
