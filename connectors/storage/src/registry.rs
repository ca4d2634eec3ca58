use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use tiercel_core::{Error, ErrorKind, Result, RetryPolicy};
use tiercel_kerberos::Account;

use crate::retrying::Retrying;
use crate::{Family, HadoopConfig, Location, Store, StoreSettings, StoreUrl};

/// Turns URLs into locations, opening each store once with the settings that serve it.
#[derive(Debug, Default)]
pub struct Stores {
    configured: Vec<(StoreUrl, StoreSettings)>,
    retry: RetryPolicy,
    opened: Mutex<HashMap<StoreKey, Arc<dyn Store>>>,
}

#[derive(PartialEq, Eq, Hash)]
struct StoreKey {
    root: String,
    settings: Option<usize>,
    hadoop_properties: Vec<(String, String)>,
    /// Set only where the settings say to act as the owner.
    owner: Option<String>,
}

impl std::fmt::Debug for StoreKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.root)
    }
}

impl Stores {
    pub fn new(settings: Vec<StoreSettings>, retry: RetryPolicy) -> Result<Self> {
        let mut configured: Vec<(StoreUrl, StoreSettings)> = Vec::new();
        for store in settings {
            if !store.url.contains(":/") {
                let fix = "a [[store]] needs a `url`, such as url = \"s3://logs\"";
                return Err(Error::new(ErrorKind::Config, fix));
            }
            store.check()?;
            let url = StoreUrl::parse(&store.url)?;
            if configured.iter().any(|(other, _)| other.encloses(&url) && other.path == url.path) {
                let fix = format!("two [[store]] tables serve {}; merge them", store.url);
                return Err(Error::new(ErrorKind::Config, fix));
            }
            configured.push((url, store));
        }
        check_owners_agree(&configured)?;
        Ok(Self { configured, retry, opened: Mutex::default() })
    }

    pub fn settings(&self) -> impl Iterator<Item = &StoreSettings> {
        self.configured.iter().map(|(_, settings)| settings)
    }

    /// Opens the store of a URL or plain path, for the process's own user. It contacts nobody.
    pub fn locate(&self, text: &str) -> Result<Location> {
        self.locate_as(StoreUrl::parse(text)?, &[], None)
    }

    /// As [`locate`](Self::locate), with a command line's properties laid over Hadoop's files.
    pub fn locate_typed(&self, text: &str, properties: &[(String, String)]) -> Result<Location> {
        self.locate_as(StoreUrl::parse(text)?, properties, None)
    }

    /// As [`locate_for`](Self::locate_for), for an entity that has no owner.
    pub fn locate_with(&self, text: &str, properties: &[(String, String)]) -> Result<Location> {
        self.locate_for(text, properties, None)
    }

    /// A location of an entity, with its cluster's properties laid over Hadoop's files. A store
    /// with `act_as_owner` is opened as `owner`, and refused without one.
    pub fn locate_for(
        &self,
        text: &str,
        properties: &[(String, String)],
        owner: Option<&str>,
    ) -> Result<Location> {
        let url = StoreUrl::parse(text)?;
        let owner = self.owner_at(&url, owner)?;
        self.locate_as(url, properties, owner)
    }

    /// Who an entity of `owner` is to the other servers of the cluster whose storage is at `text`.
    pub fn account_for(&self, text: &str, owner: Option<&str>) -> Result<Account> {
        let url = StoreUrl::parse(text)?;
        let own = self.settings_as(self.serving(&url), None).account();
        Ok(Account { acting_as: self.owner_at(&url, owner)?, ..own })
    }

    fn serving(&self, url: &StoreUrl) -> Option<usize> {
        (0..self.configured.len())
            .filter(|&index| self.configured[index].0.encloses(url))
            .max_by_key(|&index| self.configured[index].0.path.as_str().len())
    }

    fn owner_at(&self, url: &StoreUrl, owner: Option<&str>) -> Result<Option<String>> {
        let settings = self.serving(url).map(|index| &self.configured[index].1);
        let Some(settings) = settings.filter(|it| it.act_as_owner) else { return Ok(None) };
        let is_a_name = |name: &&str| !name.is_empty() && !name.contains(['*', ' ']);
        match owner.filter(is_a_name) {
            Some(owner) => Ok(Some(owner.to_owned())),
            None => Err(Error::new(
                ErrorKind::Config,
                format!(
                    "the [[store]] for {} has `act_as_owner`, and the entity names no user as its \
                     owner; add <ACL owner=\"NAME\"/>",
                    settings.url
                ),
            )),
        }
    }

    fn settings_as(&self, index: Option<usize>, owner: Option<String>) -> StoreSettings {
        let settings = index.map(|index| self.configured[index].1.clone()).unwrap_or_default();
        StoreSettings { user: owner.or(settings.user), ..settings }
    }

    fn locate_as(
        &self,
        url: StoreUrl,
        properties: &[(String, String)],
        owner: Option<String>,
    ) -> Result<Location> {
        let settings = self.serving(&url);
        // A Hadoop property has a dotted name; the others are only variables for templates.
        let applies = |name: &str| url.family != Family::Local && name.contains('.');
        let hadoop_properties = properties.iter().filter(|(name, _)| applies(name)).cloned();
        let hadoop_properties = hadoop_properties.collect();
        let key = StoreKey { root: url.root(), settings, hadoop_properties, owner };

        let mut opened = self.opened.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(store) = opened.get(&key) {
            return Ok(Location { store: store.clone(), path: url.path });
        }
        let store = self.open(&url, &key).map_err(|error| error.during("open", url.root()))?;
        opened.insert(key, store.clone());
        Ok(Location { store, path: url.path })
    }

    fn open(&self, url: &StoreUrl, key: &StoreKey) -> Result<Arc<dyn Store>> {
        let open = match url.family {
            Family::Local => return Ok(Arc::new(crate::local::LocalDisk::new())),
            Family::Hdfs => crate::hdfs::open,
            Family::WebHdfs => crate::webhdfs::open,
            Family::S3 | Family::Gcs => crate::s3::open,
            Family::Azure => crate::azure::open,
        };
        let settings = self.settings_as(key.settings, key.owner.clone());
        if let Some(folder) = settings.hadoop_conf_dir.as_ref().filter(|it| !it.is_dir()) {
            let fix = format!(
                "`hadoop_conf_dir` {} is not a folder; name the one that holds core-site.xml",
                folder.display()
            );
            return Err(Error::new(ErrorKind::Config, fix));
        }
        let mut hadoop = match settings.hadoop_conf_dir.clone().or_else(HadoopConfig::usual_folder)
        {
            Some(folder) => HadoopConfig::load(&folder)?,
            None => HadoopConfig::default(),
        };
        for (name, value) in &key.hadoop_properties {
            if settings.client.takes_from_entities(name) {
                hadoop.set(name, value);
            }
        }
        Ok(Arc::new(Retrying::new(open(url, &settings, &hadoop)?, self.retry)))
    }
}

/// Otherwise a part of a cluster, or its Metastore, would quietly be reached as the agent.
fn check_owners_agree(configured: &[(StoreUrl, StoreSettings)]) -> Result<()> {
    let acting = || configured.iter().filter(|(_, settings)| settings.act_as_owner);
    for (url, settings) in configured {
        let whole = acting().find(|(whole, _)| whole.path.is_root() && whole.encloses(url));
        if whole.is_some() != settings.act_as_owner {
            let (root, url) = (url.root(), &settings.url);
            let fix = format!(
                "`act_as_owner` holds for a whole cluster; give it to the [[store]] tables for \
                 both {root} and {url}, or to neither"
            );
            return Err(Error::new(ErrorKind::Config, fix));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_serve_every_spelling_of_their_store_and_whole_segments_only() {
        let serves =
            |a: &str, b: &str| StoreUrl::parse(a).unwrap().encloses(&StoreUrl::parse(b).unwrap());
        assert!(serves("s3://logs", "s3n://logs/a"));
        assert!(serves("wasb://c@a.blob.core.windows.net", "abfss://c@a.dfs.core.windows.net/x"));
        assert!(!serves("s3://logs", "s3://logs-old/a"));
        assert!(!serves("s3://logs/a", "s3://logs/ab"));
        assert!(!serves("s3://logs", "gs://logs"));
    }

    #[test]
    fn only_a_store_that_says_so_acts_as_the_owner_and_it_needs_one() {
        let store = |url: &str, act_as_owner| StoreSettings {
            url: url.into(),
            user: Some("agent".into()),
            act_as_owner,
            ..StoreSettings::default()
        };
        let settings = vec![store("hdfs://a", true), store("hdfs://b", false)];
        let stores = Stores::new(settings, RetryPolicy::default()).unwrap();
        let user = |url, owner| stores.account_for(url, owner).map(|it| it.acting_as);
        assert_eq!(user("hdfs://a/x", Some("alice")).unwrap().unwrap(), "alice");
        assert_eq!(user("hdfs://b/x", Some("alice")).unwrap(), None);
        assert!(user("hdfs://a/x", None).is_err() && user("hdfs://a/x", Some("*")).is_err());
        assert!(stores.locate_with("hdfs://a/x", &[]).is_err());
        assert!(stores.locate("hdfs://a/x").is_ok());

        let agree = |whole, part| {
            let settings = vec![store("hdfs://a", whole), store("hdfs://a/big", part)];
            Stores::new(settings, RetryPolicy::default()).is_ok()
        };
        assert!(agree(true, true) && !agree(true, false) && !agree(false, true));
    }
}
