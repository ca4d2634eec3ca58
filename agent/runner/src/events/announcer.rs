//! Makes events as they are stored: Falcon's 13 keys, then our own.

use jiff::Timestamp;
use serde_json::json;
use tiercel_entities::{
    Access, Catalog, Cluster, ClusterDirectory, Feed, Interface, Kind, Metadata, Schedulable,
};
use tiercel_state::{JobKey, NewEvent, Series};

use super::mail::{Occasion, Readers};
use crate::lineage::ROOT_KEY;

/// The version of an event's stored data.
pub(super) const FORMAT: u64 = 2;
/// Falcon's word for an empty list of feeds or paths.
pub(crate) const NO_FEED: &str = "NONE";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EndStatus {
    Succeeded,
    Failed,
    TimedOut,
    Killed,
}

impl EndStatus {
    fn word(self) -> &'static str {
        match self {
            Self::Succeeded => "SUCCEEDED",
            Self::Failed => "FAILED",
            Self::TimedOut => "TIMEDOUT",
            Self::Killed => "KILLED",
        }
    }
}

/// How one attempt at one instance ended.
#[derive(Debug, Clone)]
pub struct JobEnd {
    pub status: EndStatus,
    pub nominal_time: Timestamp,
    pub started: Timestamp,
    pub ended: Option<Timestamp>,
    /// The time in the instance's path, where that is not the nominal time.
    pub instance_time: Option<Timestamp>,
    /// Counted from 0.
    pub attempt: i64,
    pub location: String,
    pub reason: String,
    pub files: u64,
    pub bytes: u64,
    pub rows: u64,
}

impl JobEnd {
    pub fn new(status: EndStatus, nominal_time: Timestamp, started: Timestamp) -> Self {
        Self {
            status,
            nominal_time,
            started,
            ended: None,
            instance_time: None,
            attempt: 0,
            location: String::new(),
            reason: String::new(),
            files: 0,
            bytes: 0,
            rows: 0,
        }
    }
}

/// What the events of one series share.
#[derive(Debug, Clone)]
pub struct Announcer {
    series: Series,
    user: String,
    /// The staging directory's URL, below which Falcon kept its logs.
    staging: Option<String>,
    has_broker: bool,
    readers: Option<Box<Readers>>,
    /// The feeds that a process writes.
    outputs: Option<Box<str>>,
    /// The base of the feed that is evicted from.
    root: Option<Box<str>>,
}

impl Announcer {
    pub fn new(catalog: &Catalog, feed: &Feed, series: &Series) -> Self {
        Self {
            readers: Readers::of(catalog, (Kind::Feed, &feed.name), feed.notification.as_ref()),
            ..Self::on_cluster(catalog, &feed.metadata, feed.notifies_broker, series)
        }
    }

    pub(crate) fn of(catalog: &Catalog, entity: &Schedulable, series: &Series) -> Self {
        let process = match entity {
            Schedulable::Feed(feed) => return Self::new(catalog, feed, series),
            Schedulable::Process(process) => process,
        };
        let outputs: Vec<_> = process.outputs.iter().map(|it| it.feed.as_str()).collect();
        Self {
            outputs: Some(outputs.join(",").into()),
            readers: Readers::of(catalog, (Kind::Process, &process.name), entity.notification()),
            ..Self::on_cluster(catalog, &process.metadata, process.notifies_broker, series)
        }
    }

    fn on_cluster(catalog: &Catalog, of: &Metadata, notifies: bool, series: &Series) -> Self {
        let cluster = catalog.cluster(&series.cluster).ok();
        let messaging = cluster.and_then(|it| it.endpoint(Interface::Messaging));
        Self {
            user: catalog.user_of(of).to_owned(),
            staging: cluster.and_then(staging),
            has_broker: messaging.is_some() && notifies,
            ..Self::of_series(series)
        }
    }

    /// For work that has no entity, and so no user, logs or broker.
    pub(crate) fn of_series(series: &Series) -> Self {
        let series = series.clone();
        Self {
            series,
            user: String::new(),
            staging: None,
            has_broker: false,
            readers: None,
            outputs: None,
            root: None,
        }
    }

    pub(crate) fn without_broker_or_mail(self) -> Self {
        Self { has_broker: false, readers: None, ..self }
    }

    pub(crate) fn evicting_below(self, root: Option<String>) -> Self {
        Self { root: root.map(Into::into), ..self }
    }

    pub fn event(&self, end: JobEnd) -> NewEvent {
        let Series { lifecycle, cluster, .. } = &self.series;
        // Consumers of Falcon's messages know no other status, and take each DELETE for done.
        let is_for_broker = match end.status {
            EndStatus::Succeeded => true,
            EndStatus::Failed => self.operation() != "DELETE",
            EndStatus::TimedOut | EndStatus::Killed => false,
        };
        let status = end.status.word();
        NewEvent {
            broker: (is_for_broker && self.has_broker).then(|| cluster.clone()),
            ..self.notice(&format!("{lifecycle}.{}", status.to_lowercase()), status, end)
        }
    }

    /// An event that ends no attempt, and goes to no broker. `status` replaces that of `end`.
    pub fn notice(&self, kind: &str, status: &str, end: JobEnd) -> NewEvent {
        let Series { entity_kind, entity_name, cluster, source, .. } = &self.series;
        let nominal_time = falcon_time(end.nominal_time);
        let log_dir = self.staging.as_ref().map(|staging| {
            let logs = format!("{staging}/falcon/workflows/{entity_kind}/{entity_name}/logs");
            format!("{logs}/job-{nominal_time}/{source}/")
        });
        let key = JobKey { series: self.series.clone(), nominal_time: end.nominal_time };
        let duration = end.ended.unwrap_or(end.started).duration_since(end.started);
        let (feeds, paths) = match self.outputs.as_deref() {
            Some("") => (NO_FEED, NO_FEED),
            outputs => (outputs.unwrap_or(entity_name), end.location.as_str()),
        };
        let data = json!({
            "format": FORMAT,
            "entityName": entity_name,
            "entityType": entity_kind.to_uppercase(),
            "cluster": if source.is_empty() { cluster.clone() } else { format!("{cluster},{source}") },
            "operation": self.operation(),
            "nominalTime": nominal_time,
            "timeStamp": falcon_time(end.started),
            "feedNames": feeds,
            "feedInstancePaths": paths,
            "status": status,
            "workflowId": key.to_string(),
            "workflowUser": self.user,
            "runId": end.attempt.to_string(),
            "logDir": log_dir.unwrap_or_default(),
            "instanceTime": end.instance_time.unwrap_or(end.nominal_time),
            "reason": end.reason,
            "files": end.files,
            "bytes": end.bytes,
            "rows": end.rows,
            "duration": duration.as_millis().max(0) as f64 / 1000.0,
        });
        let event = NewEvent { kind: kind.to_owned(), data, broker: None };
        self.root.iter().fold(event, |event, root| event.with(ROOT_KEY, &**root))
    }

    /// Has the entity's `<notification>` told of events that belong together.
    pub(crate) fn mail(&self, events: &mut [NewEvent], occasion: Occasion) {
        if let Some(readers) = &self.readers {
            readers.mark(events, occasion);
        }
    }

    pub(crate) fn mailed(&self, mut event: NewEvent, occasion: Occasion) -> NewEvent {
        self.mail(std::slice::from_mut(&mut event), occasion);
        event
    }

    fn operation(&self) -> &'static str {
        match self.series.lifecycle.as_str() {
            "replication" => "REPLICATE",
            "retention" => "DELETE",
            "import" => "IMPORT",
            "export" => "EXPORT",
            "hold" => "HOLD",
            "sla" => "SLA",
            _ => "GENERATE",
        }
    }
}

pub(crate) fn staging(cluster: &Cluster) -> Option<String> {
    let directory = cluster.directories.get(&ClusterDirectory::Staging)?;
    let endpoint = cluster.storage_endpoint(Access::Write).filter(|_| !directory.contains("://"));
    Some(format!("{}{directory}", endpoint.unwrap_or_default()))
}

pub(crate) fn falcon_time(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d-%H-%M").to_string()
}
