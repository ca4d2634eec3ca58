//! A stored event as OpenLineage's run events: a `START` and an end for each attempt.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use tiercel_notify::{Message, digest};
use tiercel_state::Event;

use super::dataset_names::{of_place, of_table};
use crate::lifecycle::shifted;
use crate::lineage::{Group, Outline, ROOT_KEY};

const SPECIFICATION: &str = "https://openlineage.io/spec";
const PRODUCER: &str = concat!("urn:tiercel:", env!("CARGO_PKG_VERSION"));

/// None for an event that ends no run. `namespace` is that of the jobs.
pub(super) fn messages(event: &Event, namespace: &str) -> Vec<Message> {
    let Some(run) = Run::of(event) else { return Vec::new() };
    let message = |is_end| Message {
        id: event.id.clone(),
        topic: String::new(),
        fields: Vec::new(),
        json: run.event(namespace, is_end).to_string(),
    };
    vec![message(false), message(true)]
}

struct Run<'a> {
    event: &'a Event,
    lifecycle: &'a str,
    end: &'static str,
    outline: Outline,
}

impl<'a> Run<'a> {
    fn of(event: &'a Event) -> Option<Self> {
        let (lifecycle, status) = event.kind.split_once('.')?;
        let (end, outline) = match (status, lifecycle) {
            ("succeeded", "retention") => ("COMPLETE", evicted(event)?),
            ("succeeded", _) => ("COMPLETE", Outline::of(event)?),
            ("failed", _) => ("FAIL", Outline::of(event)?),
            ("killed", _) => ("ABORT", Outline::default()),
            _ => return None,
        };
        Some(Self { event, lifecycle, end, outline })
    }

    fn text(&self, key: &str) -> &str {
        self.event.data[key].as_str().unwrap_or_default()
    }

    fn started(&self) -> Timestamp {
        let seconds = self.event.data["duration"].as_f64().unwrap_or_default();
        shifted(
            self.event.created_at,
            -SignedDuration::try_from_secs_f64(seconds).unwrap_or_default(),
        )
    }

    /// A UUID of version 7 that is the same on every redelivery.
    fn id(&self) -> String {
        let time = format!("{:012x}", self.started().as_millisecond().max(0));
        let rest = digest(&self.event.id);
        format!("{}-{}-7{}-8{}-{}", &time[..8], &time[8..], &rest[..3], &rest[3..6], &rest[6..18])
    }

    fn event(&self, namespace: &str, is_end: bool) -> Value {
        let (Event { entity_name, created_at, data, .. }, lifecycle) = (self.event, self.lifecycle);
        let mut run = json!({ "runId": self.id(), "facets": {} });
        let nominal = json!({ "nominalStartTime": data["instanceTime"] });
        run["facets"]["nominalTime"] = facet("1-0-1", "NominalTimeRunFacet", nominal);
        if is_end && self.end == "FAIL" {
            let error = json!({ "message": data["reason"], "programmingLanguage": "rust" });
            run["facets"]["errorMessage"] = facet("1-0-1", "ErrorMessageRunFacet", error);
        }
        let kind = json!({
            "processingType": "BATCH",
            "integration": "TIERCEL",
            "jobType": lifecycle.to_uppercase(),
        });
        let job = json!({
            "namespace": namespace,
            "name": format!("{entity_name}.{lifecycle}.{}", self.text("cluster").replace(',', ".")),
            "facets": { "jobType": facet("2-0-3", "JobTypeJobFacet", kind) },
        });

        let inputs = Vec::from_iter(self.outline.inputs.iter().map(|it| dataset(it, "Input")));
        let mut outputs =
            Vec::from_iter(self.outline.outputs.iter().map(|it| dataset(it, "Output")));
        if let ([output], true) = (&mut outputs[..], is_end && self.end == "COMPLETE") {
            self.describe(output);
        }
        json!({
            "eventType": if is_end { self.end } else { "START" },
            "eventTime": format!("{:.3}", if is_end { *created_at } else { self.started() }),
            "producer": PRODUCER,
            "schemaURL": format!("{SPECIFICATION}/2-0-2/OpenLineage.json#/$defs/RunEvent"),
            "run": run,
            "job": job,
            "inputs": inputs,
            "outputs": outputs,
        })
    }

    fn describe(&self, output: &mut Value) {
        let data = &self.event.data;
        let counts = match self.lifecycle {
            "replication" => json!({ "size": data["bytes"], "fileCount": data["files"] }),
            "import" => {
                json!({ "size": data["bytes"], "fileCount": data["files"], "rowCount": data["rows"] })
            }
            "export" => json!({ "rowCount": data["rows"] }),
            // `DROP` and `TRUNCATE` would say that the whole feed has gone.
            "retention" => {
                let change = json!({ "lifecycleStateChange": "ALTER" });
                output["facets"]["lifecycleStateChange"] =
                    facet("1-0-1", "LifecycleStateChangeDatasetFacet", change);
                return;
            }
            _ => return,
        };
        output["outputFacets"]["outputStatistics"] =
            facet("1-0-2", "OutputStatisticsOutputDatasetFacet", counts);
    }
}

/// `None` for a feed's other locations, and for an eviction that belongs to no feed.
fn evicted(Event { data, entity_name, created_at, .. }: &Event) -> Option<Outline> {
    let (root, location) = (data[ROOT_KEY].as_str()?, data["feedInstancePaths"].as_str()?);
    let below = location.strip_prefix(root.trim_end_matches('/'))?;
    let group = Group {
        name: entity_name.clone(),
        root: root.to_owned(),
        time: Some(*created_at),
        locations: vec![location.to_owned()],
    };
    below.starts_with('/').then(|| Outline { inputs: Vec::new(), outputs: vec![group] })
}

/// A feed is one dataset, and its instances are a subset. `side` is `Input` or `Output`.
fn dataset(Group { root, time, locations, .. }: &Group, side: &str) -> Value {
    let (namespace, name) = match time {
        Some(_) => of_place(root),
        None => of_table(root, locations.first().map_or("", String::as_str)),
    };
    let mut dataset = json!({ "namespace": namespace, "name": name });
    if time.is_some() && !locations.is_empty() {
        let (prefix, file) = (side.to_lowercase(), "1-0-0/BaseSubsetDatasetFacet.json");
        dataset[format!("{prefix}Facets")]["subset"] = json!({
            "_producer": PRODUCER,
            "_schemaURL": format!("{SPECIFICATION}/facets/{file}#/$defs/{side}Subset{side}DatasetFacet"),
            format!("{prefix}Condition"): { "type": "location", "locations": locations },
        });
    }
    dataset
}

fn facet(version: &str, name: &str, mut fields: Value) -> Value {
    fields["_producer"] = PRODUCER.into();
    fields["_schemaURL"] =
        format!("{SPECIFICATION}/facets/{version}/{name}.json#/$defs/{name}").into();
    fields
}
