//! Trying a Metastore, and the folders that it names. Nothing in it is changed.

use std::collections::BTreeSet;

use tiercel_catalog::addresses;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Feed, FeedCluster, HiveMirror, Kind, Process, Role};
use tiercel_feeds::table::{TableSite, Tenant, Warehouse};
use tiercel_storage::Location;

use super::needs::Needs;
use super::stores::{Bucket, Need};
use super::{Area, Doctor, Finding, Health, Trial};

impl Needs<'_> {
    pub(super) fn table(
        &mut self,
        feed: &Feed,
        on: &FeedCluster,
        access: Access,
        need: Need,
    ) -> Result<()> {
        let Doctor { stores, metastores, .. } = self.doctor;
        let site = TableSite::new(self.catalog, stores, metastores, feed, on, access)?;
        let (warehouse, name) = (site.warehouse.clone(), site.name.clone());
        // Replication makes a target's table, and so may an import.
        let is_made = on.role == Some(Role::Target) || on.import.is_some();
        let folder = async move {
            match site.warehouse.find(&site.name).await? {
                Some(table) => {
                    site.keys_in(&table).and_then(|_| site.warehouse.folder(&table)).map(Some)
                }
                None if is_made => database_folder(&site.warehouse, &site.name.database).await,
                None => Err(Error::new(ErrorKind::NotFound, site.warehouse.absence(&site.name))),
            }
        };
        self.in_metastore(&warehouse, format!("table {name}"), need, folder);
        Ok(())
    }

    pub(super) fn hive_mirror(&mut self, process: &Process, hive: &HiveMirror) -> Result<()> {
        let Doctor { stores, metastores, .. } = self.doctor;
        let owner = process.metadata.acl.owner.as_deref();
        let tenant = Tenant { kind: Kind::Process, name: &process.name, owner };
        for (cluster, access) in
            [(&hive.source_cluster, Access::Read), (&hive.target_cluster, Access::Write)]
        {
            let warehouse =
                Warehouse::of_cluster(self.catalog, cluster, tenant, access, stores, metastores)?;
            for database in &hive.databases {
                let (opened, name) = (warehouse.clone(), database.clone());
                let folder = async move {
                    match database_folder(&opened, &name).await? {
                        None if access == Access::Read => Err(Error::new(
                            ErrorKind::NotFound,
                            format!("there is no database {name}"),
                        )),
                        folder => Ok(folder),
                    }
                };
                let need = if access == Access::Read { Need::default() } else { Need::writer() };
                self.in_metastore(&warehouse, format!("database {database}"), need, folder);
            }
        }
        Ok(())
    }

    /// `folder` asks the Metastore where the files are, or would be.
    fn in_metastore(
        &mut self,
        warehouse: &Warehouse,
        what: String,
        need: Need,
        folder: impl Future<Output = Result<Option<Location>>> + Send + 'static,
    ) {
        let (doctor, server) = (self.doctor.clone(), warehouse.metastore.address().to_owned());
        let subject = format!("{server}, {what}");
        let trial = Trial::new(async move {
            let folder = match doctor.in_time(folder).await {
                Ok(Some(folder)) => folder,
                Ok(None) => {
                    let detail = "its database does not exist yet, so no folder was tried";
                    return vec![Finding::ok(Area::Metastore, subject, detail)];
                }
                Err(error) => return vec![Finding::of_error(Area::Metastore, subject, &error)],
            };
            // Partitions may lie anywhere, so a table needs no folder of its own.
            let need = Need { if_missing: Health::Ok, ..need };
            let mut findings = vec![Finding::ok(Area::Metastore, subject, "look up")];
            findings.extend(doctor.try_folder(&folder, &need, &Bucket::default()).await);
            findings
        });
        self.add(trial.on_server(&server));
        self.metastores.insert(server);
    }
}

impl Doctor {
    /// For each `[[catalog]]` that no job uses.
    pub(super) fn trials_of_other_metastores(&self, used: &BTreeSet<String>) -> Vec<Trial> {
        let used = Vec::from_iter(used.iter().flat_map(|uris| addresses(uris).unwrap_or_default()));
        let is_used =
            |uris: &str| addresses(uris).is_ok_and(|all| all.iter().any(|it| used.contains(it)));
        let trial = |uris: &str| {
            let metastore = self.metastores.open(uris, &[]);
            let listing =
                async move { metastore?.databases().await.map(|_| "list databases".to_owned()) };
            self.trial(Area::Metastore, uris, listing)
        };
        self.metastores.urls().filter(|uris| !is_used(uris)).map(trial).collect()
    }
}

async fn database_folder(warehouse: &Warehouse, name: &str) -> Result<Option<Location>> {
    let location = warehouse.metastore.database(name).await?.and_then(|it| it.location);
    location.map(|it| warehouse.locate(it.trim_end_matches('/'))).transpose()
}
