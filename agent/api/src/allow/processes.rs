//! What a process makes the agent open or contact. Its workflow is code, which no list binds.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::path::Path;

use jiff::Timestamp;
use tiercel_entities::{Catalog, Engine, Interface, Kind, Process};

use super::entities::Sent;
use super::{AllowList, Extent, Verdict};

impl AllowList {
    /// With the time of a run, a link at a dated level of its feeds is seen too.
    pub(crate) fn check_process(
        &self,
        catalog: &Catalog,
        process: &Process,
        run: Option<Timestamp>,
        sent: Sent,
    ) -> Verdict {
        if let Some(mirror) = &process.mirror {
            return self.check_mirror(catalog, process, mirror, sent);
        }
        let entrusted = LazyCell::new(|| self.entrusted(catalog));
        for cluster in process.clusters.iter().filter_map(|it| catalog.cluster(&it.name).ok()) {
            let is_cluster_sent = sent(Kind::Cluster, &cluster.name);
            if is_cluster_sent {
                self.check_cluster(cluster)?;
            }
            let is_sent = is_cluster_sent || sent(Kind::Process, &process.name);
            match (process.workflow.engine, cluster.endpoint(Interface::Workflow)) {
                _ if !is_sent => {}
                (Engine::Oozie, None) => {}
                (Engine::Oozie, Some(server)) => self
                    .check_service(&format!("the workflow endpoint of {}", cluster.name), server)?,
                _ => self.check_files(catalog, process, &cluster.name)?,
            }
            // What does not resolve fails the job in the same way.
            let mut checked = BTreeSet::new();
            for port in catalog.ports(process, &cluster.name).unwrap_or_default() {
                let instance = run.and_then(|run| port.instances(run).next_back());
                if checked.insert((port.feed.name.clone(), instance)) {
                    self.check_feed_apart(
                        catalog,
                        &port.feed,
                        instance.as_slice(),
                        sent,
                        &entrusted,
                    )?;
                }
            }
        }
        Ok(())
    }

    /// Each place where a file is looked for must be allowed, unless it is on local disk and has
    /// nothing. That is checked again before each run.
    fn check_files(&self, catalog: &Catalog, process: &Process, cluster: &str) -> Verdict {
        let what = format!("a file of the workflow of {}", process.name);
        let check = |url: &String| self.check_place(&what, url, Extent::Everything);
        let is_void =
            |url: &&String| url.strip_prefix("file://").is_some_and(|it| !Path::new(it).exists());
        for written in process.workflow_files() {
            let urls = catalog.locate_file(process, cluster, written).unwrap_or_default();
            urls.iter().filter(|it| !is_void(it)).try_for_each(check)?;
            if urls.iter().all(|url| check(url).is_err()) {
                urls.iter().try_for_each(check)?;
            }
        }
        Ok(())
    }
}

/// Every URL at which a process looks for its code, with the process's name.
pub(super) fn code(catalog: &Catalog) -> impl Iterator<Item = (String, &str)> {
    let processes = catalog.processes().filter(|it| it.mirror.is_none());
    processes.flat_map(move |process| {
        let on_each = process.clusters.iter().flat_map(move |cluster| {
            let files = process.workflow_files();
            files.flat_map(move |it| {
                catalog.locate_file(process, &cluster.name, it).unwrap_or_default()
            })
        });
        on_each.map(move |url| (url, process.name.as_str()))
    })
}
