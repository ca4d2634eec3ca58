use std::collections::BTreeSet;
use std::sync::Arc;

use crate::{
    Feed, Frequency, Kind, Metadata, Notification, Process, ScheduleOptions, Validity, Zone,
};

/// An entity that has instances. Clones share it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Schedulable {
    Feed(Arc<Feed>),
    Process(Arc<Process>),
}

/// The same expression for either kind.
macro_rules! either {
    ($entity:expr, $it:ident => $value:expr) => {
        match $entity {
            Schedulable::Feed($it) => $value,
            Schedulable::Process($it) => $value,
        }
    };
}

impl Schedulable {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Feed(_) => Kind::Feed,
            Self::Process(_) => Kind::Process,
        }
    }

    pub fn as_feed(&self) -> Option<&Arc<Feed>> {
        match self {
            Self::Feed(feed) => Some(feed),
            Self::Process(_) => None,
        }
    }

    pub fn as_process(&self) -> Option<&Arc<Process>> {
        match self {
            Self::Feed(_) => None,
            Self::Process(process) => Some(process),
        }
    }

    pub fn name(&self) -> &str {
        either!(self, it => &it.name)
    }

    pub fn metadata(&self) -> &Metadata {
        either!(self, it => &it.metadata)
    }

    pub fn frequency(&self) -> Frequency {
        either!(self, it => it.frequency)
    }

    pub fn zone(&self) -> &Zone {
        either!(self, it => &it.zone)
    }

    pub fn schedule(&self) -> &ScheduleOptions {
        either!(self, it => &it.schedule)
    }

    pub fn notification(&self) -> Option<&Notification> {
        either!(self, it => it.notification.as_ref())
    }

    pub fn references(&self) -> BTreeSet<(Kind, &str)> {
        either!(self, it => it.references())
    }

    /// Each of its clusters, by name.
    pub fn validities(&self) -> Vec<(&str, Validity)> {
        either!(self, it => it.clusters.iter().map(|on| (on.name.as_str(), on.validity)).collect())
    }
}
