//! WebHDFS for the calls that only it has, beside any protocol.

use std::sync::{Arc, OnceLock};

use http::Method;
use serde::Deserialize;
use tiercel_core::{Error, ErrorKind, Result};

use super::client::{Client, Operation, parse};
use super::composite::Respite;
use super::json;
use crate::hadoop::{Cluster, Port};
use crate::{Change, HadoopConfig, StorePath, StoreSettings};

#[derive(Debug)]
pub(crate) struct Web {
    /// Most stores never need it.
    client: OnceLock<Result<Arc<Client>>>,
    servers: Vec<String>,
    settings: StoreSettings,
    pub(super) composites: Respite,
}

impl Web {
    pub(super) fn of(client: Arc<Client>) -> Self {
        let (servers, settings, composites) = Default::default();
        Self { client: OnceLock::from(Ok(client)), servers, settings, composites }
    }

    /// For a cluster that is otherwise reached by RPC. No port is guessed.
    pub(crate) fn beside(
        cluster: &Cluster,
        settings: &StoreSettings,
        hadoop: &HadoopConfig,
    ) -> Result<Arc<Self>> {
        let servers = match &settings.web_endpoint {
            Some(endpoint) => super::gateway(endpoint, hadoop)?.0,
            None => {
                let policy = hadoop.get("dfs.http.policy").unwrap_or_default().to_ascii_uppercase();
                let (scheme, port) = match policy.contains("HTTPS") {
                    true => ("https", Port::Https),
                    false => ("http", Port::Http),
                };
                let addresses = cluster.web_addresses(port, hadoop);
                addresses.iter().map(|address| format!("{scheme}://{address}")).collect()
            }
        };
        let (client, composites) = Default::default();
        Ok(Arc::new(Self { client, servers, settings: settings.clone(), composites }))
    }

    pub(super) fn client(&self) -> Result<&Client> {
        let connect = || {
            if self.servers.is_empty() {
                let fix = "that needs the cluster's WebHDFS; set `web_endpoint` in its [[store]], \
                           or dfs.namenode.http-address in its Hadoop configuration";
                return Err(Error::new(ErrorKind::Config, fix));
            }
            let tls = self.servers.iter().all(|server| server.starts_with("https:"));
            Client::new(self.servers.clone(), tls, &self.settings).map(Arc::new)
        };
        self.client.get_or_init(connect).as_deref().map_err(Clone::clone)
    }

    /// An operation whose reply says nothing.
    pub(super) async fn order(&self, operation: Operation<'_>) -> Result<()> {
        self.client()?.call(operation).await?.bytes().await.map(drop)
    }

    /// The user's trash for what lies in `path`, which inside an encryption zone lies in that zone.
    pub(crate) async fn trash_root(&self, path: &StorePath) -> Result<StorePath> {
        let client = self.client()?;
        // The server goes by the parent of the path that it is given, which may be a zone's top.
        let inside = path.join("any");
        let root = client.json::<json::Path>(Operation::get("GETTRASHROOT", &inside)).await?;
        let root = StorePath::new(root.path.trim_matches('/'));
        let make = Operation::new(Method::PUT, "MKDIRS", &root).with("permission", "700");
        client.json::<json::Boolean>(make).await?;
        Ok(root)
    }

    pub(crate) async fn create_snapshot(&self, directory: &StorePath, name: &str) -> Result<()> {
        let operation = Operation::new(Method::PUT, "CREATESNAPSHOT", directory);
        self.order(operation.with("snapshotname", name)).await
    }

    pub(crate) async fn delete_snapshot(&self, directory: &StorePath, name: &str) -> Result<()> {
        let operation = Operation::new(Method::DELETE, "DELETESNAPSHOT", directory);
        self.order(operation.with("snapshotname", name)).await
    }

    pub(crate) async fn snapshot_diff(
        &self,
        directory: &StorePath,
        from: &str,
        to: Option<&str>,
    ) -> Result<Vec<Change>> {
        let operation = Operation::get("GETSNAPSHOTDIFF", directory)
            .with("oldsnapshotname", from)
            .with("snapshotname", to.unwrap_or_default());
        let reply = match self.client()?.call(operation).await?.bytes().await {
            // The reply is too large to hold.
            Err(error) if error.is(ErrorKind::Other) => {
                return Err(Error::new(ErrorKind::Unsupported, error.to_string()));
            }
            reply => reply?,
        };
        let report = parse::<Difference>(&reply)?.snapshot_diff_report;
        Ok(report.diff_list.into_iter().map(Change::from).collect())
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Difference {
    snapshot_diff_report: Report,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Report {
    diff_list: Vec<Line>,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "UPPERCASE", rename_all_fields = "camelCase")]
enum Line {
    Create { source_path: StorePath },
    Modify { source_path: StorePath },
    Delete { source_path: StorePath },
    Rename { source_path: StorePath, target_path: StorePath },
}

impl From<Line> for Change {
    fn from(line: Line) -> Self {
        match line {
            Line::Create { source_path } => Self::Created(source_path),
            Line::Modify { source_path } => Self::Modified(source_path),
            Line::Delete { source_path } => Self::Deleted(source_path),
            Line::Rename { source_path: from, target_path: to } => Self::Renamed { from, to },
        }
    }
}
