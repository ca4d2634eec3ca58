use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{
    Access, Age, Calendar, Catalog, Expiry, Feed, FeedCluster, Interval, LocationKind,
    PathTemplate, Period,
};
use tiercel_storage::{Location, StorePath, Stores};

/// A feed's data on one cluster.
#[derive(Debug)]
pub struct Site {
    pub cluster: String,
    pub base: Location,
    pub template: PathTemplate,
    pub path_zone: TimeZone,
    pub calendar: Calendar,
    expiry: Option<Expiry>,
}

impl Site {
    pub fn new(
        catalog: &Catalog,
        stores: &Stores,
        feed: &Feed,
        cluster: &FeedCluster,
        access: Access,
    ) -> Result<Self> {
        let template = catalog.locate(feed, &cluster.name, LocationKind::Data, access);
        let template = template.map_err(invalid)?;
        let properties = &catalog.cluster(&cluster.name).map_err(invalid)?.properties;
        let properties: Vec<_> = properties.iter().map(|(k, v)| (k.clone(), v.clone())).collect();
        if template.store().is_some_and(|(_, authority)| authority.contains("${")) {
            let problem =
                format!("{template} has a date in its bucket or host; move it to the path");
            return Err(Error::new(ErrorKind::Config, problem));
        }
        Ok(Self {
            cluster: cluster.name.clone(),
            base: stores.locate_for(
                &template.base(),
                &properties,
                feed.metadata.acl.owner.as_deref(),
            )?,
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
        let url = self.template.render(time, &self.path_zone).ok()?;
        self.template.period_of(&url, &self.path_zone)
    }

    pub fn period_start(&self, time: Timestamp) -> Timestamp {
        self.period(time).map_or(time, |period| period.start)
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

pub(crate) fn invalid(error: tiercel_entities::Error) -> Error {
    Error::new(ErrorKind::Config, error.to_string())
}
