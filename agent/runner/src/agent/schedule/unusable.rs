//! Stands in for a lifecycle that could not be opened, so that its jobs fail with the reason.

use async_trait::async_trait;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_copy::Context;
use tiercel_core::{Error, Result};
use tiercel_entities::{Calendar, Catalog, Schedulable};
use tiercel_state::{JobKey, Series};

use crate::lifecycle::{
    Duty, Instance, Lifecycle, Mode, Moved, Outcome, Readiness, Timetable, Work, own_resource,
};

pub(super) struct Unusable {
    timetable: Timetable,
    series: Series,
    error: Error,
}

impl Unusable {
    pub(super) fn duty(
        catalog: &Catalog,
        entity: &Schedulable,
        series: Series,
        error: Error,
    ) -> Duty {
        let (zone, frequency) = (entity.zone().rules().cloned(), entity.frequency());
        let validity = entity.validities().into_iter().find(|(it, _)| *it == series.cluster);
        let calendar =
            validity.map(|(_, it)| Calendar::new(it, frequency, zone.unwrap_or(TimeZone::UTC)));
        let usual = Timetable::new(calendar, frequency, String::new());
        let timetable = Timetable { newest_only: true, persists: true, ..usual };
        let stand_in = Self { timetable, series: series.clone(), error };
        let duty = Duty::new(catalog, entity, series, Box::new(stand_in));
        // Whatever mends it then counts as a new definition, and has the job retried at once.
        Duty { definition_version: String::new(), ..duty }
    }
}

impl Lifecycle for Unusable {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn work(&self, time: Timestamp, _: Timestamp) -> Option<Box<dyn Work>> {
        let resource = own_resource(&JobKey { series: self.series.clone(), nominal_time: time });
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
