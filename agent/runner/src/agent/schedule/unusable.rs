//! Stands in for a lifecycle that could not be opened, so that its jobs fail with the reason.

use async_trait::async_trait;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_copy::Context;
use tiercel_core::{Error, Result};
use tiercel_entities::{Calendar, Catalog, Feed};
use tiercel_state::Series;

use crate::lifecycle::{
    Duty, Instance, Lifecycle, Mode, Moved, Outcome, Readiness, Timetable, Work,
};

pub(super) struct Unusable {
    timetable: Timetable,
    name: String,
    error: Error,
}

impl Unusable {
    pub(super) fn duty(catalog: &Catalog, feed: &Feed, series: Series, error: Error) -> Duty {
        let zone = feed.zone.rules().cloned().unwrap_or(TimeZone::UTC);
        let cluster = feed.cluster(&series.cluster).ok();
        let calendar = cluster.map(|it| Calendar::new(it.validity, feed.frequency, zone));
        let usual = Timetable::new(calendar, feed.frequency, String::new());
        let timetable = Timetable { newest_only: true, persists: true, ..usual };
        let name = format!(
            "{} of {} on {} from {}",
            series.lifecycle, feed.name, series.cluster, series.source
        );
        let duty = Duty::new(catalog, feed, series, Box::new(Self { timetable, name, error }));
        // Whatever mends it then counts as a new definition, and has the job retried at once.
        Duty { definition_version: String::new(), ..duty }
    }
}

impl Lifecycle for Unusable {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn work(&self, time: Timestamp, _: Timestamp) -> Option<Box<dyn Work>> {
        let resource = format!("{} at {time}", self.name);
        let instance = Instance { nominal_time: time, time, location: String::new(), resource };
        Some(Box::new(Failing(instance, self.error.clone())))
    }
}

struct Failing(Instance, Error);

#[async_trait]
impl Work for Failing {
    fn instance(&self) -> &Instance {
        &self.0
    }

    async fn probe(&mut self) -> Result<Readiness> {
        Err(self.1.clone())
    }

    async fn perform(&mut self, _: &Context, _: Mode) -> Outcome {
        Outcome { verdict: Err(self.1.clone()), moved: Moved::default() }
    }
}
