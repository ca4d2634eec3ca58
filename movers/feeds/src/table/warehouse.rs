use std::fmt;
use std::sync::Arc;

use tiercel_catalog::{Metastore, Metastores, Table, TableName, addresses};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Catalog, Cluster, Interface, Kind, Reach};
use tiercel_storage::{Family, Location, StoreUrl, Stores};

use crate::site::invalid;

/// The entity for which a cluster is opened.
#[derive(Debug, Clone, Copy)]
pub struct Tenant<'a> {
    pub kind: Kind,
    pub name: &'a str,
    /// The owner in its ACL.
    pub owner: Option<&'a str>,
}

/// A Metastore, and the way to the locations that it names.
#[derive(Clone)]
pub struct Warehouse {
    pub metastore: Arc<dyn Metastore>,
    stores: Arc<Stores>,
    /// `None` for a command that the operator typed.
    view: Option<Arc<View>>,
}

/// How one entity sees one cluster.
struct View {
    cluster: String,
    properties: Vec<(String, String)>,
    owner: Option<String>,
    /// The cluster's storage as its own Metastore knows it.
    write: Option<StoreUrl>,
    /// Where to read that instead.
    readonly: Option<String>,
    /// Whether the cluster's files are on this machine.
    is_local: bool,
    reach: Option<Reach>,
}

impl Warehouse {
    /// For the process's own user, with no cluster entity.
    pub fn new(metastore: Arc<dyn Metastore>, stores: Arc<Stores>) -> Self {
        Self { metastore, stores, view: None }
    }

    /// It contacts nobody.
    pub fn of_cluster(
        catalog: &Catalog,
        cluster: &str,
        tenant: Tenant<'_>,
        access: Access,
        stores: &Arc<Stores>,
        metastores: &Metastores,
    ) -> Result<Self> {
        let cluster = catalog.cluster(cluster).map_err(invalid)?;
        let uris = cluster.endpoint(Interface::Registry).ok_or_else(|| {
            let fix = "give it an <interface type=\"registry\">";
            config(format!("cluster `{}` has no Metastore; {fix}", cluster.name))
        })?;
        let view = View::new(catalog, cluster, tenant, access)?;
        addresses(uris)?.iter().try_for_each(|server| view.check(&server.to_string()))?;
        let storage = cluster.storage_endpoint(Access::Write).unwrap_or("/");
        let account = stores.account_for(storage, tenant.owner)?;
        let metastore = metastores.open_as(uris, &view.properties, account)?;
        Ok(Self { metastore, stores: stores.clone(), view: Some(Arc::new(view)) })
    }

    /// Empty if it is no cluster's.
    pub fn cluster(&self) -> &str {
        self.view.as_ref().map_or("", |view| &view.cluster)
    }

    /// Opens a location that the Metastore gave. It contacts nobody.
    pub fn locate(&self, location: &str) -> Result<Location> {
        let Some(view) = &self.view else { return self.stores.locate(location) };
        let url = view.url_of(location)?;
        view.check(&url)?;
        self.stores.locate_for(&url, &view.properties, view.owner.as_deref())
    }

    /// The table's own folder.
    pub fn folder(&self, table: &Table) -> Result<Location> {
        self.locate(location_of(table)?)
    }

    /// An error if it is missing, or of a kind that is refused.
    pub async fn table(&self, name: &TableName) -> Result<Table> {
        self.find(name).await?.ok_or_else(|| Error::new(ErrorKind::NotFound, self.absence(name)))
    }

    /// An error if it is of a kind that is refused.
    pub async fn find(&self, name: &TableName) -> Result<Option<Table>> {
        let table = self.metastore.table(name).await?;
        table.iter().try_for_each(Table::check_supported).map(|()| table)
    }

    pub fn absence(&self, name: &TableName) -> String {
        format!("the Metastore {} has no table {name}", self.metastore.address())
    }
}

impl fmt::Debug for Warehouse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.metastore.fmt(f)
    }
}

impl View {
    fn new(catalog: &Catalog, cluster: &Cluster, by: Tenant<'_>, access: Access) -> Result<Self> {
        let (write, used) = (cluster.endpoint(Interface::Write), cluster.storage_endpoint(access));
        let is_local = |url: &&str| url.get(..5).is_some_and(|it| it.eq_ignore_ascii_case("file:"));
        Ok(Self {
            cluster: cluster.name.clone(),
            properties: cluster.properties.iter().map(|(k, v)| (k.clone(), v.clone())).collect(),
            owner: by.owner.map(str::to_owned),
            write: write.map(StoreUrl::parse).transpose()?,
            readonly: used.filter(|_| used != write).map(|it| it.trim_end_matches('/').to_owned()),
            is_local: used.iter().any(is_local),
            reach: catalog.reach(by.kind, by.name, &cluster.name),
        })
    }

    /// Where this agent finds what the cluster calls `location`.
    fn url_of(&self, location: &str) -> Result<String> {
        let unclear = |why: &str| config(format!("the location {location} {why}"));
        let on_default =
            ["hdfs:///", "hdfs:/", "/"].iter().find_map(|it| location.strip_prefix(it));
        let url = match (on_default.filter(|path| !path.starts_with('/')), &self.write) {
            (Some(path), Some(write)) => format!("{}/{path}", write.root()),
            (None, _) if location.contains(":/") => location.to_owned(),
            _ => return Err(unclear("names no file system; give it a whole URL")),
        };
        let parsed = StoreUrl::parse(&url)?;
        if parsed.family == Family::Local && !self.is_local {
            let why = format!("is on the disk of one of `{}`'s machines, not ours", self.cluster);
            return Err(unclear(&why));
        }
        let write = self.write.as_ref().filter(|write| write.encloses(&parsed));
        Ok(match (&self.readonly, write.and_then(|it| parsed.path.relative_to(&it.path))) {
            (Some(readonly), Some(path)) => format!("{readonly}/{path}"),
            _ => url,
        })
    }

    fn check(&self, url: &str) -> Result<()> {
        self.reach.as_ref().map_or(Ok(()), |reach| reach(url).map_err(config))
    }
}

pub(super) fn location_of(table: &Table) -> Result<&str> {
    let location = table.storage.location.as_deref().filter(|it| !it.is_empty());
    let missing =
        || config(format!("{} has no files, as a view has none; name a table", table.name));
    location.map(|it| it.trim_end_matches('/')).ok_or_else(missing)
}

pub(super) fn config(problem: String) -> Error {
    Error::new(ErrorKind::Config, problem)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_location_is_read_as_its_own_cluster_would_read_it() {
        let view = View {
            cluster: "east".to_owned(),
            properties: Vec::new(),
            owner: None,
            write: StoreUrl::parse("hdfs://east:8020").ok(),
            readonly: Some("webhdfs://east:9870".to_owned()),
            is_local: false,
            reach: None,
        };
        for location in ["hdfs://east:8020/t/a=%3A", "hdfs:///t/a=%3A", "/t/a=%3A"] {
            assert_eq!(view.url_of(location).unwrap(), "webhdfs://east:9870/t/a=%3A");
        }
        for elsewhere in ["hdfs://west:8020/t", "s3a://bucket/t"] {
            assert_eq!(view.url_of(elsewhere).unwrap(), elsewhere);
        }
        assert!(view.url_of("file:/etc").unwrap_err().to_string().contains("not ours"));
        assert!(view.url_of("t/a=1").is_err() && view.url_of("").is_err());
    }
}
