use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_core::Result;
use tiercel_entities::{Age, Calendar, Expiry, Feed, FeedCluster, Interval, PathTemplate, Period};
use tiercel_storage::StorePath;

use crate::site::invalid;

/// How a feed's instances on one cluster are timed, named and aged, be they directories or
/// partitions.
#[derive(Debug)]
pub struct Dating {
    pub template: PathTemplate,
    pub path_zone: TimeZone,
    pub calendar: Calendar,
    expiry: Option<Expiry>,
}

impl Dating {
    pub fn new(template: PathTemplate, feed: &Feed, cluster: &FeedCluster) -> Result<Self> {
        Ok(Self {
            template,
            path_zone: feed.path_rules().map_err(invalid)?,
            calendar: feed.calendar(cluster).map_err(invalid)?,
            expiry: feed.expiry(cluster).map_err(invalid)?,
        })
    }

    /// Names the instance at `time` among our own files.
    pub fn label(&self, time: Timestamp) -> String {
        self.template.label(time, &self.path_zone)
    }

    pub fn path_at(&self, time: Timestamp) -> Option<StorePath> {
        self.template.below_base(time, &self.path_zone).ok().map(StorePath::new)
    }

    /// The period that the path of the instance at `time` stands for, by which retention goes.
    pub fn period(&self, time: Timestamp) -> Option<Period> {
        self.template.date_at(time, &self.path_zone)?.period(&self.path_zone)
    }

    pub fn period_start(&self, time: Timestamp) -> Timestamp {
        self.period(time).map_or(time, |period| period.start)
    }

    /// The first instance at or after `time`, or else the end of the validity.
    pub fn snap(&self, time: Timestamp) -> Timestamp {
        let end = self.calendar.validity().end();
        self.calendar.next(time.min(end)).unwrap_or(end)
    }

    /// The instance after the one at `time`, or else the end of the validity.
    pub fn after(&self, time: Timestamp) -> Timestamp {
        self.snap(Period::at(time).end)
    }

    /// The instances in a row, around the one at `time`, that have its path.
    pub fn sharing(&self, time: Timestamp) -> Range<Timestamp> {
        let (own, validity) = (time..self.after(time), self.calendar.validity());
        let before = self.calendar.between(Timestamp::MIN, time).next_back();
        let mut neighbours = before.into_iter().chain(self.calendar.next(own.end));
        let label = self.label(time);
        if !neighbours.any(|other| self.label(other) == label) {
            return own;
        }
        match self.period(time) {
            Some(period) => self.snap(period.start)..self.snap(period.end).max(own.end),
            None if self.template.date_fields().is_empty() => validity.start()..validity.end(),
            None => own,
        }
    }

    pub fn has_expired(&self, time: Timestamp, now: Timestamp) -> bool {
        self.expiry.as_ref().is_some_and(|expiry| {
            match self.template.date_at(time, &self.path_zone) {
                Some(date) => expiry.age(date, now) == Age::Expired,
                None => time < expiry.cut_off(now),
            }
        })
    }

    pub fn limit(&self) -> Option<Interval> {
        self.expiry.as_ref().map(Expiry::limit)
    }
}
