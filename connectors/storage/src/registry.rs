use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use tiercel_core::{Error, ErrorKind, Result, RetryPolicy};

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
            let url = StoreUrl::parse(&store.url)?;
            if configured.iter().any(|(other, _)| other.encloses(&url) && other.path == url.path) {
                let fix = format!("two [[store]] tables serve {}; merge them", store.url);
                return Err(Error::new(ErrorKind::Config, fix));
            }
            configured.push((url, store));
        }
        Ok(Self { configured, retry, opened: Mutex::default() })
    }

    /// Opens the store of a URL or plain path. It contacts nobody.
    pub fn locate(&self, text: &str) -> Result<Location> {
        self.locate_with(text, &[])
    }

    /// As [`locate`](Self::locate), with a cluster's properties laid over Hadoop's files.
    pub fn locate_with(&self, text: &str, properties: &[(String, String)]) -> Result<Location> {
        let url = StoreUrl::parse(text)?;
        let settings = (0..self.configured.len())
            .filter(|&index| self.configured[index].0.encloses(&url))
            .max_by_key(|&index| self.configured[index].0.path.as_str().len());
        // A Hadoop property has a dotted name; the others are only variables for templates.
        let applies = |name: &str| url.family != Family::Local && name.contains('.');
        let hadoop_properties = properties.iter().filter(|(name, _)| applies(name)).cloned();
        let key =
            StoreKey { root: url.root(), settings, hadoop_properties: hadoop_properties.collect() };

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
        let settings = key.settings.map(|index| self.configured[index].1.clone());
        let settings = settings.unwrap_or_default();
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
            hadoop.set(name, value);
        }
        Ok(Arc::new(Retrying::new(open(url, &settings, &hadoop)?, self.retry)))
    }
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
}
