//! What a job read and wrote, on its way into the state and into the job's event.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_entities::{Access, Catalog, DatabaseTable, Feed, LocationKind};
use tiercel_state::{DataRef, Ending, Event, Links, Status};

/// The key of a stored event's [`Outline`]. Subscribers do not see it.
pub(crate) const EVENT_KEY: &str = "lineage";
/// The key of the feed's base in an eviction's event, which they do not see either.
pub(crate) const ROOT_KEY: &str = "root";
/// An event names no locations of a feed that has more.
const MOST_LOCATIONS: usize = 100;

#[derive(Debug, Clone, Default)]
pub(crate) struct Trace {
    pub inputs: Vec<Dataset>,
    pub outputs: Vec<Dataset>,
}

#[derive(Debug, Clone)]
pub(crate) struct Dataset {
    data: DataRef,
    /// The URL of what holds all the feed's instances, or of the table's database.
    root: String,
}

impl Dataset {
    pub(crate) fn instance(
        feed: &str,
        cluster: &str,
        time: Timestamp,
        location: impl ToString,
        root: impl ToString,
    ) -> Self {
        let data = DataRef {
            name: feed.to_owned(),
            cluster: Some(cluster.to_owned()),
            instance: Some(time),
            location: location.to_string(),
        };
        Self { data, root: root.to_string() }
    }

    pub(crate) fn table(catalog: &Catalog, table: &DatabaseTable, access: Access) -> Self {
        let datasource = catalog.datasource(&table.datasource).ok();
        let url = datasource.and_then(|it| it.connection(access)).map(|it| it.url.reveal());
        let (name, location) = (table.datasource.clone(), table.table.clone());
        Self {
            data: DataRef { name, cluster: None, instance: None, location },
            root: url.map(|url| tiercel_database::redact(url)).unwrap_or_default(),
        }
    }
}

/// The feed's base as its writers know it, if that is not how its readers do.
pub(crate) fn written_root(catalog: &Catalog, feed: &Feed, cluster: &str) -> Option<String> {
    let root =
        |access| Some(catalog.locate(feed, cluster, LocationKind::Data, access).ok()?.base());
    root(Access::Write).filter(|written| Some(written) != root(Access::Read).as_ref())
}

/// A trace in few words, with one entry for each feed or table.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outline {
    pub inputs: Vec<Group>,
    pub outputs: Vec<Group>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Group {
    pub name: String,
    pub root: String,
    /// That of the newest instance; `None` for a table.
    pub time: Option<Timestamp>,
    pub locations: Vec<String>,
}

impl Outline {
    pub(crate) fn of(event: &Event) -> Option<Self> {
        Self::deserialize(event.data.get(EVENT_KEY)?).ok()
    }
}

fn grouped(datasets: &[Dataset]) -> Vec<Group> {
    let mut groups = BTreeMap::<_, Group>::new();
    for Dataset { data, root } in datasets {
        let group = groups.entry((&data.name, root)).or_insert_with(|| Group {
            name: data.name.clone(),
            root: root.clone(),
            ..Group::default()
        });
        group.time = group.time.max(data.instance);
        if group.locations.len() <= MOST_LOCATIONS {
            group.locations.push(data.location.clone());
        }
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    for group in groups.iter_mut().filter(|it| it.locations.len() > MOST_LOCATIONS) {
        group.locations.clear();
    }
    groups
}

impl Trace {
    /// Only an ending that has an event is news. One attempt is one run, so only the first of its
    /// events gets the outline.
    pub(crate) fn add_to(self, ending: &mut Ending) {
        let Some(data) = ending.events.first_mut().and_then(|it| it.data.as_object_mut()) else {
            return;
        };
        let outline = Outline { inputs: grouped(&self.inputs), outputs: grouped(&self.outputs) };
        data.insert(EVENT_KEY.to_owned(), serde_json::json!(outline));
        if ending.job.status == Status::Succeeded {
            let plain = |all: Vec<Dataset>| all.into_iter().map(|it| it.data).collect();
            ending.lineage =
                Some(Links { inputs: plain(self.inputs), outputs: plain(self.outputs) });
        }
    }
}
