//! The properties of each extension.

use crate::Extension;

/// Ours: Falcon took the extension's name from the request.
pub(super) const EXTENSION: &str = "extensionName";
pub(super) const JOB_NAME: &str = "jobName";
pub(super) const EXTENSION_TAG: &str = "_falcon_extension_name";
pub(super) const JOB_TAG: &str = "_falcon_extension_job";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct JobProperty {
    pub name: &'static str,
    pub is_required: bool,
    pub example: &'static str,
    pub meaning: &'static str,
}

type Text = &'static str;

const fn required(name: Text, example: Text, meaning: Text) -> JobProperty {
    JobProperty { name, is_required: true, example, meaning }
}

const fn optional(name: Text, example: Text, meaning: Text) -> JobProperty {
    JobProperty { name, is_required: false, example, meaning }
}

const JOB: &[JobProperty] = &[
    required(JOB_NAME, "sales-mirror", "The name of the job and of its process"),
    required("jobClusterName", "backup", "The cluster whose agent runs the job"),
    required("jobValidityStart", "2026-01-01T00:00Z", "The time of the first run"),
    required("jobValidityEnd", "2099-01-01T00:00Z", "The time before which runs stop"),
    required("jobFrequency", "hours(1)", "The step between runs"),
    optional("jobTimezone", "UTC", "The zone in which days and months are counted"),
    optional("jobTags", "team=sales", "Tags, with commas between them"),
    optional("jobRetryPolicy", "periodic", "periodic, exp-backoff or final"),
    optional("jobRetryDelay", "minutes(30)", "The wait before a failed run is tried again"),
    optional("jobRetryAttempts", "3", "How often a failed run is tried again"),
    optional("jobRetryOnTimeout", "false", "Whether a run that timed out is tried again"),
    optional("jobAclOwner", "etl", "The user who may change the job"),
    optional("jobAclGroup", "data", "The group that may change the job"),
    optional("jobAclPermission", "0755", "Kept with the job"),
    optional("jobNotificationType", "email", "Only email"),
    optional("jobNotificationReceivers", "ops@example.com", "Addresses, with commas between them"),
];

const DIRECTORIES: &[JobProperty] = &[
    required("sourceDir", "/data/sales", "Directories or URLs, with commas between them"),
    required("targetDir", "/mirror/sales", "The directory or URL that gets their contents"),
    optional("sourceCluster", "primary", "Needed unless every source is a URL"),
    optional("targetCluster", "backup", "Needed unless the target is a URL"),
    optional("distcpMaxMaps", "4", "The most files in flight"),
    optional("distcpMapBandwidth", "100", "Megabytes a second for each of them"),
    optional("removeDeletedFiles", "false", "Delete what no source has"),
    optional("overwrite", "false", "Copy files again unless they are on record as equal"),
    optional("skipChecksum", "false", "Take files of equal size for equal"),
];

const SNAPSHOTS: &[JobProperty] = &[
    required("sourceCluster", "primary", "The cluster to read"),
    required("sourceSnapshotDir", "/data/sales", "A snapshottable directory there"),
    required("sourceSnapshotRetentionAgeLimit", "days(7)", "How long its snapshots stay"),
    required("sourceSnapshotRetentionNumber", "3", "How many stay whatever their age"),
    optional("sourceSnapshotRetentionPolicy", "delete", "Only delete"),
    required("targetCluster", "backup", "The cluster to write"),
    required("targetSnapshotDir", "/mirror/sales", "A snapshottable directory there"),
    required("targetSnapshotRetentionAgeLimit", "days(7)", "How long its snapshots stay"),
    required("targetSnapshotRetentionNumber", "3", "How many stay whatever their age"),
    optional("targetSnapshotRetentionPolicy", "delete", "Only delete"),
    optional("maxMaps", "4", "The most files in flight"),
    optional("mapBandwidth", "100", "Megabytes a second for each of them"),
];

const HIVE: &[JobProperty] = &[
    required("sourceCluster", "primary", "The cluster whose Metastore is read"),
    required("targetCluster", "backup", "The cluster whose Metastore is written"),
    required("sourceDatabases", "sales", "Databases, with commas between them"),
    optional("sourceTables", "*", "Tables and views of the first database, or * for all"),
    optional("removeDeletedFiles", "true", "Delete the files of what is dropped or replaced"),
    optional("distcpMaxMaps", "4", "The most files in flight"),
    optional("distcpMapBandwidth", "100", "Megabytes a second for each of them"),
];

const COPYING: &[JobProperty] = &[
    optional("tdeEncryptionEnabled", "false", "The directories lie in encryption zones"),
    optional("preserveBlockSize", "false", "Keep block sizes"),
    optional("preserveReplicationNumber", "false", "Keep replication factors"),
    optional("preservePermission", "false", "Keep permissions"),
    optional("preserveUser", "false", "Keep owners"),
    optional("preserveGroup", "false", "Keep groups"),
    optional("preserveAcl", "false", "Keep ACLs"),
    optional("preserveXattr", "false", "Keep extended attributes"),
    optional("preserveTimes", "false", "Keep modification times"),
];

/// Falcon's files may have these. They steered Oozie, MapReduce or HiveServer2.
const TOLERATED: &[&str] = &[
    "ignoreErrors",
    "preserveChecksumType",
    "queueName",
    "jobPriority",
    "resourceName",
    "userJMSNotificationEnabled",
    "sourceNN",
    "targetNN",
    "sourceNNKerberosPrincipal",
    "targetNNKerberosPrincipal",
];
const TOLERATED_WITH_SNAPSHOTS: &[&str] =
    &["skipChecksum", "removeDeletedFiles", "sourceExecUrl", "targetExecUrl", "snapshotJobName"];
const TOLERATED_WITH_HIVE: &[&str] = &[
    "sourceHiveServer2Uri",
    "targetHiveServer2Uri",
    "sourceHiveServer2ExtraOpts",
    "targetHiveServer2ExtraOpts",
    "sourceStagingPath",
    "targetStagingPath",
    "sourceHive2KerberosPrincipal",
    "targetHive2KerberosPrincipal",
    "sourceMetastoreUri",
    "targetMetastoreUri",
    "sourceHiveMetastoreKerberosPrincipal",
    "targetHiveMetastoreKerberosPrincipal",
    "maxEvents",
    "replicationMaxMaps",
    "hiveJobName",
];

impl Extension {
    pub fn description(self) -> &'static str {
        match self {
            Self::Directories => "Copies the contents of directories from one store to another.",
            Self::Snapshots => {
                "Keeps an HDFS directory equal to another, by applying the difference between two \
                 snapshots."
            }
            Self::Hive => {
                "Keeps Hive databases or tables, with their partitions, views and data, equal to \
                 those of another cluster."
            }
        }
    }

    /// Those that have an effect.
    pub fn properties(self) -> impl Iterator<Item = &'static JobProperty> {
        let own = match self {
            Self::Directories => DIRECTORIES,
            Self::Snapshots => SNAPSHOTS,
            Self::Hive => HIVE,
        };
        JOB.iter().chain(own).chain(COPYING)
    }

    pub(super) fn known_names(self) -> impl Iterator<Item = &'static str> {
        let tolerated = match self {
            Self::Directories => &[],
            Self::Snapshots => TOLERATED_WITH_SNAPSHOTS,
            Self::Hive => TOLERATED_WITH_HIVE,
        };
        let others = TOLERATED.iter().chain(tolerated).copied().chain([EXTENSION]);
        self.properties().map(|property| property.name).chain(others)
    }

    /// How the names start that only this extension has.
    pub(super) fn marks(self) -> &'static [&'static str] {
        match self {
            Self::Directories => &["sourceDir", "targetDir"],
            Self::Snapshots => &["sourceSnapshot", "targetSnapshot"],
            Self::Hive => &["sourceDatabase", "sourceTable", "sourceHive", "targetHive"],
        }
    }
}
