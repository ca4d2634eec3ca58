//! Where an entity that is not the operator's own may go. Most places are in its definition and are
//! checked when it arrives, but those that a Metastore names are known only while its job runs.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use crate::{Catalog, Kind};

/// Says why a location, or a Metastore's URI, is out of bounds.
pub type Reach = Arc<dyn Fn(&str) -> Result<(), String> + Send + Sync>;

/// Gives the bounds that hold among the entities of a catalog.
pub type Bounds = Arc<dyn Fn(&Catalog) -> Reach + Send + Sync>;

pub struct Confinement {
    pub entities: BTreeSet<(Kind, String)>,
    pub bounds: Bounds,
}

impl fmt::Debug for Confinement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.entities.fmt(f)
    }
}

impl Catalog {
    pub fn confine(&mut self, confinement: Confinement) {
        self.confinement = Some(Arc::new(confinement));
    }

    pub fn is_confined(&self, kind: Kind, name: &str) -> bool {
        self.confinement.as_ref().is_some_and(|it| it.entities.contains(&(kind, name.to_owned())))
    }

    /// The reach of an entity's jobs on a cluster, if either of the two is confined.
    pub fn reach(&self, kind: Kind, name: &str, cluster: &str) -> Option<Reach> {
        let Confinement { entities, bounds } = self.confinement.as_deref()?;
        let both = [(kind, name.to_owned()), (Kind::Cluster, cluster.to_owned())];
        both.iter().any(|it| entities.contains(it)).then(|| bounds(self))
    }
}
