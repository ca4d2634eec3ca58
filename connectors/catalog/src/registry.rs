use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use tiercel_core::{Error, ErrorKind, Result, RetryPolicy};
use tiercel_kerberos::{Account, Credentials, Login};

use crate::hive::Hive;
use crate::transport::Transport;
use crate::{Address, CatalogSettings, Metastore, addresses};

/// A Metastore's servers, and the properties and account that it was opened with.
type Key = (Vec<Address>, Vec<(String, String)>, Account);

/// Turns lists of URIs into clients, opening each once with the settings that serve it.
#[derive(Default)]
pub struct Metastores {
    configured: Vec<(Vec<Address>, CatalogSettings)>,
    retry: RetryPolicy,
    opened: Mutex<HashMap<Key, Arc<dyn Metastore>>>,
}

impl Metastores {
    pub fn new(settings: Vec<CatalogSettings>, retry: RetryPolicy) -> Result<Self> {
        let mut this = Self { retry, ..Self::default() };
        for catalog in settings {
            let servers = addresses(&catalog.url).map_err(|error| {
                Error::new(ErrorKind::Config, format!("the `url` of a [[catalog]]: {error}"))
            })?;
            if let Some(other) = this.settings_for(&servers) {
                let fix = format!("two [[catalog]] tables serve {}; merge them", other.url);
                return Err(Error::new(ErrorKind::Config, fix));
            }
            this.configured.push((servers, catalog));
        }
        Ok(this)
    }

    /// The `url` of the first `[[catalog]]`, for a command that names no Metastore.
    pub fn configured(&self) -> Option<&str> {
        self.urls().next()
    }

    /// The files that hold the keys of each `[[catalog]]`.
    pub fn keytabs(&self) -> impl Iterator<Item = std::path::PathBuf> {
        self.configured.iter().filter_map(|(_, settings)| settings.keytab.clone())
    }

    /// The `url` of each `[[catalog]]`.
    pub fn urls(&self) -> impl Iterator<Item = &str> {
        self.configured.iter().map(|(_, settings)| settings.url.as_str())
    }

    /// `properties` are those of the cluster whose Metastore it is. It contacts nobody.
    pub fn open(&self, uris: &str, properties: &[(String, String)]) -> Result<Arc<dyn Metastore>> {
        let credentials = Credentials::of(Login::default());
        self.open_with(uris, properties, Account { credentials, acting_as: None })
    }

    /// As [`open`](Self::open), with the cluster's tickets and the user that it is to act as.
    pub fn open_as(
        &self,
        uris: &str,
        properties: &[(String, String)],
        account: Account,
    ) -> Result<Arc<dyn Metastore>> {
        let needs_owner = self.settings_for(&addresses(uris)?).is_some_and(|it| it.act_as_owner);
        if needs_owner && account.acting_as.is_none() {
            let why = format!(
                "the [[catalog]] for {uris} has `act_as_owner`, and the [[store]] for the \
                 cluster's write endpoint does not"
            );
            return Err(Error::new(ErrorKind::Config, why));
        }
        self.open_with(uris, properties, account)
    }

    fn open_with(
        &self,
        uris: &str,
        properties: &[(String, String)],
        account: Account,
    ) -> Result<Arc<dyn Metastore>> {
        // A Hadoop property has a dotted name; the others are only variables for templates.
        let properties = properties.iter().filter(|(name, _)| name.contains('.')).cloned();
        let key: Key = (addresses(uris)?, properties.collect(), account);
        let mut opened = self.opened.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(metastore) = opened.get(&key) {
            return Ok(metastore.clone());
        }
        let settings = self.settings_for(&key.0).cloned().unwrap_or_default();
        let transport = Transport::new(&settings, &key.1, key.2.clone())?;
        let metastore = Arc::new(Hive::new(key.0.clone(), transport, &settings, self.retry));
        opened.insert(key, metastore.clone());
        Ok(metastore)
    }

    fn settings_for(&self, servers: &[Address]) -> Option<&CatalogSettings> {
        let shares = |known: &[Address]| known.iter().any(|server| servers.contains(server));
        self.configured.iter().find(|(known, _)| shares(known)).map(|(_, settings)| settings)
    }
}
