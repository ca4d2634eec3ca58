//! What Sqoop takes from the machine that it runs on.

use std::path::PathBuf;

use jiff::tz::TimeZone;
use tiercel_core::Result;
use tiercel_storage::HadoopConfig;

use super::arguments::{DEFAULT_FS, PROVIDERS};
use super::{Arguments, Dialect};

#[derive(Debug, Clone)]
pub struct Host {
    pub dialect: Dialect,
    pub hadoop: HadoopConfig,
    /// Where `hive-site.xml` is looked for, in order.
    pub hive_folders: Vec<PathBuf>,
    /// Whose folder under `/user` a relative path is in.
    pub user: String,
    pub zone: TimeZone,
}

impl Host {
    pub fn current(dialect: Dialect) -> Result<Self> {
        let hadoop = HadoopConfig::usual_folder().map(|folder| HadoopConfig::load(&folder));
        let named = std::env::var("HADOOP_USER_NAME").ok().filter(|name| !name.is_empty());
        let folder = |name| std::env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
        let hive_folders = [
            folder("HIVE_CONF_DIR"),
            folder("HIVE_HOME").map(|home| home.join("conf")),
            HadoopConfig::usual_folder(),
            Some("/etc/hive/conf".into()),
        ];
        Ok(Self {
            dialect,
            hive_folders: hive_folders.into_iter().flatten().collect(),
            hadoop: hadoop.transpose()?.unwrap_or_default(),
            user: named.or_else(|| whoami::username().ok()).unwrap_or_default(),
            zone: if dialect == Dialect::Sqoop { TimeZone::system() } else { TimeZone::UTC },
        })
    }

    /// To Sqoop, a path without a scheme is on Hadoop's default file system.
    pub(super) fn locate(&self, path: &str, arguments: &Arguments) -> String {
        let given = arguments.value("fs").map(str::to_owned);
        let given = given.or_else(|| DEFAULT_FS.iter().find_map(|name| defined(arguments, name)));
        let configured = || DEFAULT_FS.iter().find_map(|name| self.hadoop.get(name));
        let root = given.or_else(|| configured().filter(|_| self.dialect == Dialect::Sqoop));
        let has_scheme = path.split('/').next().is_some_and(|first| first.ends_with(':'));
        match root.as_deref().filter(|root| !has_scheme && !root.starts_with("file:")) {
            Some(root) if path.starts_with('/') => format!("{}{path}", root.trim_end_matches('/')),
            Some(root) => format!("{}/user/{}/{path}", root.trim_end_matches('/'), self.user),
            None => path.to_owned(),
        }
    }

    /// Empty if there is none.
    pub(super) fn hive_site(&self, hive_home: Option<&str>) -> Result<HadoopConfig> {
        let given = hive_home.map(|home| PathBuf::from(home).join("conf"));
        let mut files = given.iter().chain(&self.hive_folders).map(|it| it.join("hive-site.xml"));
        let mut site = HadoopConfig::default();
        files.find(|it| it.exists()).map_or(Ok(()), |it| site.add_file(&it)).map(|()| site)
    }

    pub(super) fn credential_providers(&self, arguments: &Arguments) -> Option<String> {
        defined(arguments, PROVIDERS).or_else(|| self.hadoop.get(PROVIDERS))
    }
}

fn defined(arguments: &Arguments, name: &str) -> Option<String> {
    let values = arguments.properties().filter(|(given, _)| *given == name);
    values.last().map(|(_, value)| value.to_owned())
}
