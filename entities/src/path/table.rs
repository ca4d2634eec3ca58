use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::{Catalog, Error, Feed, LocationKind, PathTemplate, Result, Segment, Storage};

/// A feed's table on one cluster, with only date variables left in its partition keys.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TableTemplate {
    pub database: String,
    pub name: String,
    /// In the order of the URI, with their names in lower case.
    pub keys: Vec<(String, Segment)>,
}

impl TableTemplate {
    /// The keys as the levels `key=value` of a relative path, which dates and labels instances.
    pub fn as_path(&self) -> PathTemplate {
        let level = |(key, value): &(String, Segment)| Segment::new(&format!("{key}={value}"));
        PathTemplate::of_levels(self.keys.iter().map(level).collect())
    }

    /// Each key with its value for the instance at `time`, with dates as they read in `zone`.
    pub fn keys_at(&self, time: Timestamp, zone: &TimeZone) -> Vec<(String, String)> {
        let time = zone.to_datetime(time);
        // Only an unknown variable fails, and `Catalog::table` lets none through.
        let render = |value: &Segment| value.render(time).unwrap_or_default();
        self.keys.iter().map(|(key, value)| (key.clone(), render(value))).collect()
    }
}

impl Catalog {
    /// The table of a table feed on a cluster.
    pub fn table(&self, feed: &Feed, cluster: &str) -> Result<TableTemplate> {
        let Storage::Table(table) = &feed.cluster(cluster)?.storage else {
            let (feed, cluster) = (feed.name.clone(), cluster.to_owned());
            return Err(Error::NoLocation { feed, cluster, kind: LocationKind::Data });
        };
        let cluster = self.cluster(cluster)?;
        let fill = |text: &str| cluster.fill_in(text, &feed.properties);
        let undated = |text: &str| {
            let (name, fix) = (fill(text), "keep variables to the partition's values");
            match name.contains("${") {
                true => Err(Error::invalid(&name, "a name in a table URI", fix)),
                false => Ok(name.to_lowercase()),
            }
        };
        let mut keys: Vec<(String, Segment)> = Vec::new();
        for (key, value) in &table.keys {
            let (key, value) = (undated(key)?, fill(value));
            if value.is_empty() || keys.iter().any(|(earlier, _)| *earlier == key) {
                let fix = "give each key one value, which is not empty";
                return Err(Error::invalid(&format!("{key}={value}"), "a partition key", fix));
            }
            keys.push((key, Segment::new(&value)));
        }
        let (database, name) = (undated(&table.database)?, undated(&table.name)?);
        let template = TableTemplate { database, name, keys };
        template.as_path().check().map(|()| template)
    }
}
