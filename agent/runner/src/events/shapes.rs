//! A stored event as the outside sees it.

use std::fmt;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::Value;
use tiercel_notify::Message;
use tiercel_state::{Event, State};

use super::mail::MARK_KEY;
use crate::lineage::{EVENT_KEY, ROOT_KEY};

const FALCON_KEYS: [&str; 13] = [
    "entityName",
    "entityType",
    "cluster",
    "operation",
    "nominalTime",
    "timeStamp",
    "feedNames",
    "feedInstancePaths",
    "status",
    "workflowId",
    "workflowUser",
    "runId",
    "logDir",
];

/// An event in the JSON format of CloudEvents 1.0. It displays as one line of that.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct CloudEvent {
    specversion: &'static str,
    pub id: String,
    pub source: String,
    #[serde(rename = "type")]
    pub kind: String,
    /// The entity's name.
    pub subject: String,
    pub time: Timestamp,
    datacontenttype: &'static str,
    pub data: Value,
}

impl CloudEvent {
    pub(super) fn new(state: &State, mut event: Event) -> Self {
        if let Value::Object(data) = &mut event.data {
            data.remove("format");
            data.remove(EVENT_KEY);
            data.remove(ROOT_KEY);
            data.remove(MARK_KEY);
        }
        Self {
            specversion: "1.0",
            id: event.id,
            source: format!("/tiercel/{}", state.mark()),
            kind: format!("tiercel.{}", event.kind),
            subject: event.entity_name,
            time: event.created_at,
            datacontenttype: "application/json",
            data: event.data,
        }
    }

    pub(super) fn message(&self) -> Message {
        let field = |key| (key, self.data[key].as_str().unwrap_or_default().to_owned());
        Message {
            id: self.id.clone(),
            topic: format!("FALCON.{}", self.subject),
            fields: FALCON_KEYS.map(field).into(),
            json: self.to_string(),
        }
    }
}

impl fmt::Display for CloudEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}
