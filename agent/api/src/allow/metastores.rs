//! Metastores, and the locations that they name while a job runs.

use std::sync::Arc;

use tiercel_catalog::addresses;
use tiercel_entities::{Catalog, Cluster, Interface, Reach};

use super::service::Service;
use super::{AllowList, Extent, Verdict, unclear};

const METASTORE: &str = "thrift://";

impl AllowList {
    /// Adds the servers of a `[[catalog]]`.
    pub(super) fn add_metastore(&mut self, uris: &str) {
        let servers = addresses(uris).unwrap_or_default();
        self.services.extend(servers.iter().filter_map(|it| Service::parse(&it.to_string()).ok()));
    }

    /// Only for a cluster that has a table feed: no other use of it contacts its registry.
    pub(crate) fn check_metastore(&self, cluster: &Cluster) -> Verdict {
        let Some(uris) = cluster.endpoint(Interface::Registry) else { return Ok(()) };
        let what = format!("the registry endpoint of {}", cluster.name);
        let servers =
            addresses(uris).map_err(|_| unclear(&what, "it is not a list of thrift URIs"))?;
        servers.iter().try_for_each(|server| self.check_service(&what, &server.to_string()))
    }

    pub(crate) fn reach(self: &Arc<Self>, catalog: &Catalog) -> Reach {
        let (allow, entrusted) = (self.clone(), self.entrusted(catalog));
        let check = move |url: &str| {
            if url.starts_with(METASTORE) {
                return allow.check_service("the Metastore", url);
            }
            let what = "a location that the Metastore names";
            allow.check_place(what, url, Extent::Everything)?;
            entrusted.check_apart(what, url, Extent::Everything)
        };
        Arc::new(move |url| check(url).map_err(|why| why.to_string()))
    }
}
