//! An instance, or one attempt at it, as a row of Falcon's.

use std::cmp::Ordering;

use jiff::Timestamp;
use tiercel_entities::format_time;
use tiercel_runner::{AttemptRecord, InstanceInfo, Status};

use super::reply::date_time;
use super::shape::Record;

/// What Falcon called an instance that was killed before it ran, and every answer to `kill`.
pub const IGNORED: &str = "KILLED_OR_IGNORED";

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub instance: &'a InstanceInfo,
    pub attempt: Option<&'a AttemptRecord>,
    pub status: &'static str,
    detail: &'a str,
}

impl<'a> Row<'a> {
    /// The instance as it is now.
    pub fn last(instance: &'a InstanceInfo) -> Self {
        let attempt = instance.attempts.last();
        let is_ignored = instance.status == Status::Killed && attempt.is_none();
        let status = if is_ignored { IGNORED } else { instance.status.as_str() };
        Self { instance, attempt, status, detail: &instance.detail }
    }

    /// The earlier attempts that `instance` holds, then [`last`](Self::last).
    pub fn all(instance: &'a InstanceInfo) -> impl Iterator<Item = Self> {
        let earlier = instance.attempts.split_last().map_or(&[][..], |(_, earlier)| earlier);
        let earlier = earlier.iter().map(move |attempt| Self {
            instance,
            attempt: Some(attempt),
            status: attempt.status.as_str(),
            detail: &attempt.detail,
        });
        earlier.chain([Self::last(instance)])
    }

    pub fn started(self) -> Option<Timestamp> {
        self.attempt.map(|attempt| attempt.started)
    }

    fn ended(self) -> Option<Timestamp> {
        self.attempt?.ended
    }

    pub fn run_id(self) -> u32 {
        self.attempt.map_or(0, |attempt| attempt.number)
    }

    /// The ascending order that `orderBy` names, if it names one.
    pub fn order(field: &str) -> Option<fn(&Self, &Self) -> Ordering> {
        let order: fn(&Self, &Self) -> Ordering = match field {
            "status" => |a, b| a.status.cmp(b.status),
            "cluster" => |a, b| a.instance.cluster.cmp(&b.instance.cluster),
            "starttime" => |a, b| a.started().cmp(&b.started()),
            "endtime" => |a, b| a.ended().cmp(&b.ended()),
            _ => return None,
        };
        Some(order)
    }

    pub fn brief(self) -> Record {
        self.brief_as(format_time(self.instance.nominal_time))
    }

    pub fn full(self) -> Record {
        self.full_as(format_time(self.instance.nominal_time))
    }

    pub fn full_as(self, name: String) -> Record {
        self.brief_as(name).number("runId", self.run_id()).text("details", self.detail)
    }

    fn brief_as(self, name: String) -> Record {
        Record::new()
            .text("instance", name)
            .text("status", self.status)
            .text("cluster", &self.instance.cluster)
            .text_if("sourceCluster", self.instance.source.as_ref())
            .text_if("startTime", self.started().map(date_time))
            .text_if("endTime", self.ended().map(date_time))
    }
}
