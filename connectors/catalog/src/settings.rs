use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;
use tiercel_kerberos::{Login, Protection};

/// A `[[catalog]]` table of the configuration.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CatalogSettings {
    /// One URI or several, with commas. It serves any list that shares a server with it.
    pub url: String,
    /// Who we say we are. With Kerberos, whom we act for.
    pub user: Option<String>,
    /// The Metastore's own principal, which turns Kerberos on.
    pub server_principal: Option<String>,
    /// Ours, in place of those of the cluster's `[[store]]`.
    pub principal: Option<String>,
    pub keytab: Option<PathBuf>,
    /// Whether to refuse a cluster that does not act as the entity's owner.
    pub act_as_owner: bool,
    /// The least that we accept.
    pub protection: Protection,
    /// Seconds to wait for an answer.
    pub timeout: Option<NonZeroU16>,
    /// Seconds to wait for one server to accept and greet us.
    pub connect_timeout: Option<NonZeroU16>,
    /// Calls in flight at once.
    pub connections: Option<NonZeroU16>,
    /// Partitions to add, alter or drop in one call.
    pub batch: Option<NonZeroU16>,
}

impl CatalogSettings {
    pub fn login(&self) -> Login {
        Login { principal: self.principal.clone(), keytab: self.keytab.clone(), ticket_cache: None }
    }

    pub(crate) fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout.map_or(60, NonZeroU16::get).into())
    }

    pub(crate) fn connect_timeout(&self) -> Duration {
        let usual = self.timeout().min(Duration::from_secs(10));
        self.connect_timeout.map_or(usual, |seconds| Duration::from_secs(seconds.get().into()))
    }

    pub(crate) fn connections(&self) -> usize {
        self.connections.map_or(8, NonZeroU16::get).into()
    }

    /// The default is that of Hive's own client.
    pub(crate) fn batch(&self) -> usize {
        self.batch.map_or(300, NonZeroU16::get).into()
    }
}
