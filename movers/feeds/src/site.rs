use std::ops::Deref;

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Catalog, Feed, FeedCluster, LocationKind};
use tiercel_storage::{Location, Stores};

use crate::Dating;

/// A feed's data on one cluster.
#[derive(Debug)]
pub struct Site {
    pub cluster: String,
    pub base: Location,
    dating: Dating,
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
            dating: Dating::new(template, feed, cluster)?,
        })
    }
}

impl Deref for Site {
    type Target = Dating;

    fn deref(&self) -> &Dating {
        &self.dating
    }
}

pub(crate) fn invalid(error: tiercel_entities::Error) -> Error {
    Error::new(ErrorKind::Config, error.to_string())
}
