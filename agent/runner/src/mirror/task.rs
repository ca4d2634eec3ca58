//! A job's properties, with their stores and Metastores opened.

use tiercel_copy::{Comparison, Context, Doubt, Request};
use tiercel_core::Result;
use tiercel_entities::{
    Access, Catalog, Kind, Mirror, MirrorPlace, Mirrored as Subject, Process, ProcessCluster,
    Rival, SnapshotSide,
};
use tiercel_feeds::table::{CopyOptions, TableCopy, Tenant, Warehouse};
use tiercel_mirrors::{HiveMirror, Keep, Mirrored, SnapshotMirror, mirror_directories};
use tiercel_storage::{Location, Preserve};

use super::MEGABYTE;
use crate::lifecycle::Mode;
use crate::{Runner, invalid};

#[derive(Clone)]
pub(super) enum Task {
    Directories { target: Location, requests: Vec<Request>, deletes: bool },
    Snapshots(Box<SnapshotMirror>),
    Hive(Box<HiveMirror>),
}

impl Task {
    pub(super) fn new(
        runner: &Runner,
        catalog: &Catalog,
        process: &Process,
        cluster: &ProcessCluster,
        mirror: &Mirror,
    ) -> Result<Self> {
        let (options, owner) = (mirror.options, process.metadata.acl.owner.as_deref());
        // The other may have been defined after this job was checked.
        let rival = mirror.rival(&process.name, catalog);
        if let Some(Rival { name, .. }) =
            rival.filter(|it| it.is_harmful && mirror.deletes_extras())
        {
            return Err(invalid(format!(
                "the target overlaps the data of {name}; keep the two apart"
            )));
        }
        let preserve = Preserve::of_falcon(|property| options.preserves(property));
        let file_bandwidth = options.map_bandwidth.map(|it| u64::from(it.get()) * MEGABYTE);
        let locate = |place: &MirrorPlace, access| {
            let url = place.url(catalog, access).map_err(invalid)?;
            let holder = catalog.cluster(place.cluster.as_ref().unwrap_or(&cluster.name));
            let properties = Vec::from_iter((*holder.map_err(invalid)?.properties).clone());
            let (place, state) = (
                runner.stores.locate_for(&url, &properties, owner)?,
                Location::on_disk(runner.state.folder())?,
            );
            match place.relative_to(&state).or(state.relative_to(&place)) {
                Some(_) => Err(invalid(format!(
                    "{place} overlaps the state folder {state}; keep the two apart"
                ))),
                None => Ok(place),
            }
        };
        let request = |source, target| {
            Request::new(source, target).map(|usual| Request { preserve, file_bandwidth, ..usual })
        };
        Ok(match &mirror.subject {
            Subject::Directories { sources, target } => {
                let doubt = match (options.overwrite, options.skip_checksum) {
                    (Some(true), _) => Doubt::Copy,
                    (_, Some(true)) => Doubt::TrustSize,
                    _ => Doubt::Compare,
                };
                let (target, mut requests) = (locate(target, Access::Write)?, Vec::new());
                for source in sources {
                    requests.push(Request {
                        comparison: Comparison { trust_records: true, doubt },
                        preserves_root: sources.len() == 1,
                        ..request(locate(source, Access::Read)?, target.clone())?
                    });
                }
                Self::Directories { target, requests, deletes: mirror.deletes_extras() }
            }
            Subject::Snapshots { source, target } => {
                let keep =
                    |it: &SnapshotSide| Keep { count: it.keep_count, age: it.keep_for.duration() };
                let [from, to] = [source, target].map(|side| locate(&side.place, Access::Write));
                Self::Snapshots(Box::new(SnapshotMirror {
                    job: process.name.clone(),
                    request: request(from?, to?)?,
                    source_keeps: keep(source),
                    target_keeps: keep(target),
                }))
            }
            Subject::Hive(hive) => {
                let tenant = Tenant { kind: Kind::Process, name: &process.name, owner };
                let Runner { stores, metastores, .. } = runner;
                let open = |cluster: &str, access| {
                    Warehouse::of_cluster(catalog, cluster, tenant, access, stores, metastores)
                };
                let usual = CopyOptions::default();
                let deletes = options.remove_deleted_files != Some(false);
                let copy = TableCopy {
                    source: open(&hive.source_cluster, Access::Read)?,
                    target: open(&hive.target_cluster, Access::Write)?,
                    options: CopyOptions {
                        job: process.name.clone(),
                        file_bandwidth,
                        preserve,
                        // Falcon had its users make the first copy of each table by hand.
                        follows_any_table: true,
                        keep_replaced: usual.keep_replaced.filter(|_| deletes),
                        ..usual
                    },
                };
                let (databases, tables) = (hive.databases.clone(), hive.tables.clone());
                Self::Hive(Box::new(HiveMirror { copy, databases, tables }))
            }
        })
    }

    /// What it reads, each in words that do not change from run to run.
    pub(super) fn sources(&self) -> Vec<String> {
        match self {
            Self::Directories { requests, .. } => {
                requests.iter().map(|it| it.source.place()).collect()
            }
            Self::Snapshots(mirror) => vec![mirror.request.source.place()],
            Self::Hive(mirror) => vec![mirror.copy.source.cluster().to_owned()],
        }
    }

    /// What it writes, as people know it and as a lease does.
    pub(super) fn target(&self) -> (String, String) {
        match self {
            Self::Directories { target, .. } => (target.to_string(), target.place()),
            Self::Snapshots(mirror) => {
                (mirror.request.target.to_string(), mirror.request.target.place())
            }
            Self::Hive(mirror) => {
                let address = mirror.copy.target.metastore.address();
                let url = format!("{address}/{}", mirror.databases.join(","));
                (url.clone(), url)
            }
        }
    }

    /// Names the outside systems that it uses.
    pub(super) fn stores(&self) -> String {
        let of = |it: &Request| {
            format!("{} {}", it.source.store.identity().place, it.target.store.identity().place)
        };
        match self {
            Self::Directories { requests, .. } => requests.first().map(of).unwrap_or_default(),
            Self::Snapshots(mirror) => of(&mirror.request),
            Self::Hive(mirror) => {
                let TableCopy { source, target, .. } = &mirror.copy;
                format!("{} {}", source.metastore.address(), target.metastore.address())
            }
        }
    }

    /// There is a context for each of its [`sources`](Self::sources).
    pub(super) async fn run(&self, contexts: Vec<Context>, mode: Mode) -> Mirrored {
        let Mode { dry_run, is_forced, .. } = mode;
        match self.clone() {
            Self::Directories { requests, deletes, .. } => {
                let requests = requests.into_iter().map(|request| Request { dry_run, ..request });
                mirror_directories(&Vec::from_iter(contexts.into_iter().zip(requests)), deletes)
                    .await
            }
            Self::Snapshots(mut mirror) => {
                mirror.request.dry_run = dry_run;
                mirror.run(&contexts[0], is_forced).await
            }
            Self::Hive(mut mirror) => {
                mirror.copy.options.dry_run = dry_run;
                mirror.run(&contexts[0]).await
            }
        }
    }
}
