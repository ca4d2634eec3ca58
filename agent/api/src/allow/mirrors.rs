//! What an extension's job makes the agent open. The locations that a Metastore names are checked
//! as the job comes to them.

use tiercel_entities::{Catalog, Kind, Mirror, Mirrored, Process};

use super::entities::Sent;
use super::{AllowList, Extent, Verdict};

impl AllowList {
    pub(super) fn check_mirror(
        &self,
        catalog: &Catalog,
        process: &Process,
        mirror: &Mirror,
        sent: Sent,
    ) -> Verdict {
        // A URL with no cluster of its own is opened with the settings of the job's.
        let own = process.clusters.iter().map(|it| it.name.as_str());
        let mut is_sent = sent(Kind::Process, &process.name);
        for name in own.chain(mirror.clusters()).filter(|name| sent(Kind::Cluster, name)) {
            catalog.cluster(name).iter().try_for_each(|cluster| self.check_cluster(cluster))?;
            is_sent = true;
        }
        if !is_sent {
            return Ok(());
        }
        if let Mirrored::Hive(_) = mirror.subject {
            let mut clusters =
                mirror.clusters().into_iter().filter_map(|it| catalog.cluster(it).ok());
            return clusters.try_for_each(|cluster| self.check_metastore(cluster));
        }
        let (what, entrusted) =
            (format!("a directory of {}", process.name), self.entrusted(catalog));
        for (place, access) in mirror.places() {
            // What does not resolve fails the job in the same way.
            let Ok(url) = place.url(catalog, access) else { continue };
            self.check_place(&what, &url, Extent::Everything)?;
            entrusted.check_apart(&what, &url, Extent::Everything)?;
        }
        Ok(())
    }
}
