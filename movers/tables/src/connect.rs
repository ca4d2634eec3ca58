//! How to reach a database. Passwords and jars are fetched anew for each job.

use std::path::PathBuf;
use std::sync::Arc;

use tempfile::TempDir;
use tiercel_catalog::Metastores;
use tiercel_copy::{Context, copy_file, read_range};
use tiercel_core::{Error, ErrorKind, KIB, Result, Secret, format_bytes};
use tiercel_database::{ConnectOptions, Database, jceks};
use tiercel_feeds::table::Warehouse;
use tiercel_storage::{Entry, HadoopConfig, Location, Stores};

use crate::HiveTable;
use crate::tasks::blocking;

const LARGEST_PASSWORD_FILE: u64 = 64 * KIB;

#[derive(Debug, Clone)]
pub struct Connect {
    /// It may hold a password.
    pub url: Secret,
    pub user: Option<String>,
    pub password: Option<Password>,
    pub driver: Option<String>,
    /// Paths or URLs on any store.
    pub jars: Vec<String>,
    pub properties: Vec<(String, String)>,
    /// Statements to run on every connection.
    pub setup: Vec<String>,
}

#[derive(Debug, Clone)]
pub enum Password {
    Text(Secret),
    /// A path or a URL on any store.
    File(String),
    /// `providers` are Hadoop's provider paths, with commas between them.
    Alias {
        alias: String,
        providers: String,
    },
}

/// Finds the files that a request names.
#[derive(Clone)]
pub struct Lookup {
    stores: Arc<Stores>,
    metastores: Option<Arc<Metastores>>,
    /// Where a plain path is looked for before local disk, as Falcon did.
    endpoint: Option<String>,
    properties: Vec<(String, String)>,
    /// The ACL of the feed that asks. A command has none.
    acl: Option<tiercel_entities::Acl>,
}

pub(crate) struct Connection {
    pub database: Arc<dyn Database>,
    _jars: Option<TempDir>,
}

impl Connect {
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: Secret::Literal(url.into()),
            user: None,
            password: None,
            driver: None,
            jars: Vec::new(),
            properties: Vec::new(),
            setup: Vec::new(),
        }
    }

    /// Which database this is, without any secret.
    pub(crate) fn identity(&self) -> Result<String> {
        Ok(tiercel_database::identity(&self.url.reveal()?, &self.properties))
    }

    pub(crate) async fn open(&self, context: &Context, lookup: &Lookup) -> Result<Connection> {
        let password = match &self.password {
            Some(password) => Some(password.reveal(context, lookup).await?),
            None => None,
        };
        let folder = (!self.jars.is_empty()).then(TempDir::new).transpose()?;
        let jars = match &folder {
            Some(folder) => self.fetch_jars(context, lookup, folder).await?,
            None => Vec::new(),
        };
        let options = ConnectOptions {
            username: self.user.clone(),
            password,
            properties: self.properties.clone(),
            setup: self.setup.clone(),
            driver: self.driver.clone(),
            jars,
            ..ConnectOptions::new(self.url.reveal()?)
        };
        Ok(Connection { database: tiercel_database::open(&options)?, _jars: folder })
    }

    async fn fetch_jars(
        &self,
        context: &Context,
        lookup: &Lookup,
        folder: &TempDir,
    ) -> Result<Vec<PathBuf>> {
        // These copies are scratch, which needs neither a lease nor a journal.
        let scratch = Context {
            cancel: context.cancel.clone(),
            ..Context::unleased(context.budget.clone(), context.clock.clone())
        };
        let disk = Location::on_disk("/".as_ref())?;
        let mut paths = Vec::new();
        for (index, jar) in self.jars.iter().enumerate() {
            let (at, _) = lookup.file("driver jar", jar).await?;
            // A jar's manifest may name others that lie beside it.
            paths.push(match at.relative_to(&disk) {
                Some(path) => PathBuf::from("/").join(path),
                None => {
                    let path = folder.path().join(format!("{index}.jar"));
                    copy_file(&scratch, &at, &Location::on_disk(&path)?).await?;
                    path
                }
            });
        }
        Ok(paths)
    }
}

impl Password {
    async fn reveal(&self, context: &Context, lookup: &Lookup) -> Result<String> {
        match self {
            Self::Text(secret) => secret.reveal(),
            Self::File(path) => {
                let bytes = lookup.read(context, "password file", path, LARGEST_PASSWORD_FILE);
                password_in(&bytes.await?).ok_or_else(|| {
                    misconfigured(format!("the password file {path} is not text; save it as UTF-8"))
                })
            }
            Self::Alias { alias, providers } => lookup.alias(context, alias, providers).await,
        }
    }
}

/// Spaces may belong to a password. A byte-order mark and line breaks come from an editor.
fn password_in(file: &[u8]) -> Option<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok()
    };
    let text = match file {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ => String::from_utf8(file.to_vec()).ok()?,
    };
    Some(text.trim_start_matches('\u{feff}').trim_matches(['\r', '\n']).to_owned())
}

impl Lookup {
    /// Plain paths are on local disk.
    pub fn new(stores: Arc<Stores>) -> Self {
        Self { stores, metastores: None, endpoint: None, properties: Vec::new(), acl: None }
    }

    /// For a command, which may name a Hive table.
    pub fn with_metastores(self, metastores: Arc<Metastores>) -> Self {
        Self { metastores: Some(metastores), ..self }
    }

    pub(crate) fn warehouse(&self, table: &HiveTable) -> Result<Warehouse> {
        let metastores = self.metastores.clone().unwrap_or_default();
        let site = table.properties.iter().find(|it| it.0 == "hive.metastore.uris");
        let site = site.map(|it| it.1.as_str());
        let uris = table.metastore.as_deref().or(metastores.configured()).or(site);
        let uris = uris.ok_or_else(|| {
            misconfigured(
                "no Metastore is known; pass --metastore thrift://HOST:9083, add a [[catalog]] to \
                 the configuration, or set HIVE_CONF_DIR to the folder of hive-site.xml",
            )
        })?;
        let is_another = table.metastore.is_none() && site != Some(uris);
        let properties = if is_another { &[] } else { &table.properties[..] };
        Ok(Warehouse::new(metastores.open(uris, properties)?, self.stores.clone()))
    }

    pub(crate) fn on_cluster(self, cluster: &tiercel_entities::Cluster) -> Self {
        let endpoint = cluster.storage_endpoint(tiercel_entities::Access::Write);
        Self {
            endpoint: endpoint.map(|it| it.trim_end_matches('/').to_owned()),
            properties: cluster.properties.iter().map(|(k, v)| (k.clone(), v.clone())).collect(),
            ..self
        }
    }

    pub(crate) fn for_feed(self, feed: &tiercel_entities::Feed) -> Self {
        Self { acl: Some(feed.metadata.acl.clone()), ..self }
    }

    pub(crate) fn locate(&self, text: &str) -> Result<Location> {
        match &self.acl {
            Some(acl) => self.stores.locate_for(text, &self.properties, acl.owner.as_deref()),
            None => self.stores.locate(text),
        }
    }

    async fn file(&self, what: &str, text: &str) -> Result<(Location, Entry)> {
        let path = text.strip_prefix("hdfs://").unwrap_or(text);
        let endpoint = self.endpoint.as_ref().filter(|_| path.starts_with('/'));
        let on_cluster = endpoint.map(|endpoint| format!("{endpoint}{path}"));
        let as_written = (on_cluster.is_none() || path == text).then(|| text.to_owned());
        let mut tried = Vec::new();
        for candidate in on_cluster.into_iter().chain(as_written) {
            let at = self.locate(&candidate)?;
            match at.stat().await?.filter(Entry::is_file) {
                Some(file) => return Ok((at, file)),
                None => tried.push(at.to_string()),
            }
        }
        tried.dedup();
        Err(misconfigured(format!("there is no {what} at {}", tried.join(" or "))))
    }

    async fn read(&self, context: &Context, what: &str, text: &str, most: u64) -> Result<Vec<u8>> {
        let (at, file) = self.file(what, text).await?;
        if file.size > most {
            let most = format_bytes(most);
            return Err(misconfigured(format!("{at} is over {most}, so it is no {what}")));
        }
        read_range(context, &at, &file, 0..file.size).await
    }

    /// The first provider that has the alias wins, as in Hadoop.
    async fn alias(&self, context: &Context, alias: &str, providers: &str) -> Result<String> {
        let store_password = jceks::store_password(self.store_password_file()?.as_deref())?;
        let mut failure = misconfigured(format!(
            "the password alias {alias} needs a provider, such as jceks://file/etc/db.jceks"
        ));
        for provider in providers.split(',').map(str::trim).filter(|it| !it.is_empty()) {
            let location = jceks::provider_location(provider);
            let most = jceks::MAX_STORE_BYTES as u64;
            let store = self.read(context, "credential store", &location, most).await?;
            let (alias, password) = (alias.to_owned(), store_password.clone());
            let secret = blocking(move || jceks::secret(&store, &alias, &password)).await;
            match secret.map_err(|error| error.during("read", &location)) {
                Err(error) if error.is(ErrorKind::NotFound) => failure = error,
                outcome => return outcome,
            }
        }
        Err(failure)
    }

    /// Hadoop looks for this file on its class path, which its configuration folder heads.
    fn store_password_file(&self) -> Result<Option<PathBuf>> {
        let folder = HadoopConfig::usual_folder();
        let own = self.properties.iter().find(|(name, _)| name == jceks::PASSWORD_FILE_PROPERTY);
        let name = match (own, &folder) {
            (Some((_, name)), _) => Some(name.clone()),
            (None, Some(folder)) => HadoopConfig::load(folder)?.get(jceks::PASSWORD_FILE_PROPERTY),
            (None, None) => None,
        };
        Ok(name.map(|name| folder.unwrap_or_default().join(name)))
    }
}

pub(crate) fn misconfigured(problem: impl ToString) -> Error {
    Error::new(ErrorKind::Config, problem.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_file_loses_only_what_an_editor_adds() {
        for file in [&b" p w "[..], b" p w \n", b"\xef\xbb\xbf p w \r\n\r\n"] {
            assert_eq!(password_in(file).unwrap(), " p w ");
        }
        assert_eq!(password_in(b"\xff\xfep\0w\0\r\0\n\0").unwrap(), "pw");
        assert_eq!(password_in(b"caf\xe9"), None);
    }
}
