//! What the jobs of the served clusters need, each thing once.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tiercel_core::Result;
use tiercel_entities::{
    Access, Catalog, Feed, FeedCluster, Keyword, LocationKind, Mirror, Mirrored, PathTemplate,
    Process, RetentionAction, Role, Schedulable,
};
use tiercel_storage::Location;

use super::engines::Engines;
use super::sample::Layout;
use super::stores::{Bucket, Need};
use super::{Area, Doctor, Finding, Health, Trial, Workload, label};
use crate::{invalid, peer_of};

pub(super) struct Needs<'a> {
    pub doctor: &'a Doctor,
    pub catalog: &'a Catalog,
    /// The entity that is being looked at, such as `feed clicks`.
    pub user: String,
    pub engines: Engines,
    /// The URIs of the Metastores that are used.
    pub metastores: BTreeSet<String>,
    /// By their opened store, since each has one login, and by their path.
    folders: BTreeMap<(usize, String), (Location, Need, BTreeSet<String>)>,
    trials: Vec<Trial>,
}

impl Doctor {
    /// For the stores, Metastores, databases and engines. It contacts nobody.
    pub fn trials_of_jobs(&self, workload: &Workload<'_>) -> Vec<Trial> {
        let Workload { catalog, clusters: served, entities } = *workload;
        let mut needs = Needs {
            doctor: self,
            catalog,
            user: String::new(),
            engines: Engines::default(),
            metastores: BTreeSet::new(),
            folders: BTreeMap::new(),
            trials: Vec::new(),
        };
        for entity in entities {
            needs.user = label(entity);
            match entity {
                Schedulable::Feed(feed) => {
                    let here = feed.clusters.iter().filter(|it| served.contains(&it.name));
                    here.for_each(|cluster| needs.feed(feed, cluster));
                }
                Schedulable::Process(process) => {
                    let here = process.clusters.iter().filter(|it| served.contains(&it.name));
                    here.for_each(|cluster| needs.process(process, &cluster.name));
                }
            }
        }
        needs.into_trials()
    }
}

impl Needs<'_> {
    pub(super) fn add(&mut self, trial: impl Into<Trial>) {
        self.trials.push(trial.into().needed_by([self.user.clone()]));
    }

    /// Reports what could not even be opened.
    pub(super) fn note(&mut self, area: Area, cluster: &str, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.add(Finding::of_error(area, format_args!("on cluster {cluster}"), &error));
        }
    }

    fn process(&mut self, process: &Process, cluster: &str) {
        let outcome = match &process.mirror {
            Some(mirror) => self.mirror(process, cluster, mirror),
            None => self.workflow(process, cluster),
        };
        self.note(Area::Entities, cluster, outcome);
    }

    fn feed(&mut self, feed: &Feed, here: &FeedCluster) {
        if here.role == Some(Role::Target) {
            self.data(feed, here, Access::Write, Need::writer());
            feed.sources().for_each(|it| self.data(feed, it, Access::Read, Need::reader()));
            self.copy_engine(feed, here);
        } else {
            self.data(feed, here, Access::Read, Need::reader());
        }
        self.transfers(feed, here);
        let Some(retention) = here.retention else { return };
        let evictor = Need { evicts: true, trash: feed.eviction.trash, ..Need::default() };
        self.data(feed, here, Access::Write, evictor.clone());
        let others = LocationKind::ALL.iter().filter(|it| **it != LocationKind::Data);
        for path in others.filter_map(|kind| here.storage.path(*kind)) {
            let outcome = self.path(feed, here, (path, Access::Write), evictor.clone());
            self.note(Area::Store, &here.name, outcome);
        }
        if retention.action == RetentionAction::Archive {
            let fix = "there is no archive; set the feed property tiercel.retention.archive";
            let archive = feed.eviction.archive.as_deref().ok_or_else(|| invalid(fix));
            let need = Need { creates: true, ..Need::default() };
            let outcome = archive.and_then(|it| self.path(feed, here, (it, Access::Write), need));
            self.note(Area::Store, &here.name, outcome);
        }
        // An instance is held until each target's receipt has been read.
        let holders =
            feed.targets().filter(|_| here.role == Some(Role::Source) && feed.eviction.holds);
        for target in holders {
            let peer = peer_of(&self.doctor.peers, self.catalog, &target.name);
            let excuse =
                peer.filter(|_| !here.storage.is_table()).map(|_| "its agent is asked instead");
            self.data(feed, target, Access::Read, Need { excuse, ..Need::default() });
        }
    }

    /// A feed's directories or table on one cluster.
    pub(super) fn data(&mut self, feed: &Feed, on: &FeedCluster, access: Access, need: Need) {
        let (area, outcome) = match on.storage.path(LocationKind::Data) {
            Some(path) => (Area::Store, self.path(feed, on, (path, access), need)),
            None => (Area::Metastore, self.table(feed, on, access, need)),
        };
        self.note(area, &on.name, outcome);
    }

    fn path(
        &mut self,
        feed: &Feed,
        on: &FeedCluster,
        (written, access): (&str, Access),
        need: Need,
    ) -> Result<()> {
        let template = self.catalog.resolve(feed, &on.name, written, access).map_err(invalid)?;
        if !template.is_datable() && need.evicts {
            return Ok(());
        }
        template.check().map_err(invalid)?;
        let at = self.locate(&template.base(), &on.name, feed.metadata.acl.owner.as_deref())?;
        self.folder(at, Need { layout: Some(layout(feed, on, &template)?), ..need });
        Ok(())
    }

    fn mirror(&mut self, process: &Process, cluster: &str, mirror: &Mirror) -> Result<()> {
        if let Mirrored::Hive(hive) = &mirror.subject {
            return self.hive_mirror(process, hive);
        }
        let (places, owner) = (mirror.places(), process.metadata.acl.owner.as_deref());
        let snapshots = matches!(mirror.subject, Mirrored::Snapshots { .. });
        for (index, (place, access)) in places.iter().enumerate() {
            let need = match index + 1 == places.len() {
                true => Need { deletes: mirror.deletes_extras(), ..Need::writer() },
                false => Need { if_missing: Health::Failed, ..Need::default() },
            };
            let url = place.url(self.catalog, *access).map_err(invalid)?;
            let at = self.locate(&url, place.cluster.as_deref().unwrap_or(cluster), owner);
            let outcome = at.map(|at| self.folder(at, Need { snapshots, ..need }));
            self.note(Area::Store, cluster, outcome);
        }
        Ok(())
    }

    pub(super) fn locate(&self, url: &str, cluster: &str, owner: Option<&str>) -> Result<Location> {
        let properties = &self.catalog.cluster(cluster).map_err(invalid)?.properties;
        self.doctor.stores.locate_for(url, &Vec::from_iter((**properties).clone()), owner)
    }

    fn folder(&mut self, at: Location, need: Need) {
        let key = (Arc::as_ptr(&at.store).addr(), at.path.to_string());
        let first = || (at, need.clone(), BTreeSet::new());
        let (_, known, users) = self.folders.entry(key).or_insert_with(first);
        known.include(need);
        users.insert(self.user.clone());
    }

    fn into_trials(mut self) -> Vec<Trial> {
        let doctor = self.doctor;
        let used = Vec::from_iter(self.folders.values().map(|(at, ..)| at.clone()));
        self.trials.extend(doctor.trials_of_other_stores(&used));
        self.trials.extend(doctor.trials_of_other_metastores(&self.metastores));
        self.trials.extend(self.engines.into_trials(doctor));
        let mut buckets = BTreeMap::<_, Bucket>::new();
        for ((store, _), (at, need, users)) in self.folders {
            let (doctor, bucket) = (doctor.clone(), buckets.entry(store).or_default().clone());
            let trial = Trial::new(async move { doctor.try_folder(&at, &need, &bucket).await });
            self.trials.push(trial.on_server(format_args!("store {store}")).needed_by(users));
        }
        self.trials
    }
}

fn layout(feed: &Feed, on: &FeedCluster, template: &PathTemplate) -> Result<Layout> {
    Ok(Layout {
        levels: template.levels().to_vec(),
        zone: feed.path_rules().map_err(invalid)?,
        since: on.validity.start(),
    })
}
