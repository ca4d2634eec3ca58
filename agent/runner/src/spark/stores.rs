//! How another machine is to open a location of ours. All of it may be secret.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tiercel_core::{Result, RetryPolicy, Secret};
use tiercel_entities::Properties;
use tiercel_storage::{Family, HadoopConfig, Location, StorePath, StoreSettings, StoreUrl, Stores};

use crate::invalid;

/// The variables that a family of stores reads, by the start of their names. Those that stand for
/// a machine's own identity are left to each machine.
const VARIABLES: [(&[Family], &[&str]); 4] = [
    (
        &[Family::S3],
        &[
            "AWS_ACCESS_KEY_ID",
            "AWS_SECRET_ACCESS_KEY",
            "AWS_SESSION_TOKEN",
            "AWS_REGION",
            "AWS_DEFAULT_REGION",
            "AWS_ENDPOINT_URL",
            "AWS_CA_BUNDLE",
            "AWS_PROFILE",
            "AWS_CONFIG_FILE",
            "AWS_SHARED_CREDENTIALS_FILE",
            "AWS_EC2_METADATA_DISABLED",
        ],
    ),
    (&[Family::Azure], &["AZURE_STORAGE_", "AZURE_CLIENT_", "AZURE_TENANT_ID"]),
    (&[Family::Gcs], &["GOOGLE_APPLICATION_CREDENTIALS"]),
    (&[Family::Hdfs, Family::WebHdfs], &["HADOOP_USER_NAME", "HADOOP_PROXY_USER"]),
];

/// How the names of Hadoop's properties for each cloud start.
const CLOUD_PROPERTIES: [(Family, &str); 3] =
    [(Family::S3, "fs.s3"), (Family::Azure, "fs.azure."), (Family::Gcs, "fs.gs.")];

/// What an entity adds to the stores' settings.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct View {
    /// `None` for a location that the operator typed.
    properties: Option<Vec<(String, String)>>,
    owner: Option<String>,
}

impl View {
    pub(super) fn of_entity(cluster: &Properties, owner: &Option<String>) -> Self {
        let of_hadoop = cluster.iter().filter(|(name, _)| name.contains('.'));
        let properties = of_hadoop.map(|(name, value)| (name.clone(), value.clone()));
        Self { properties: Some(properties.collect()), owner: owner.clone() }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct End {
    url: String,
    /// Exact, where the URL would be tidied.
    path: StorePath,
    view: View,
    /// The `[[store]]` that serves it, with its secrets looked up.
    settings: Option<Value>,
    /// From Hadoop's files, which an executor may lack.
    hadoop: Vec<(String, String)>,
}

impl End {
    pub(super) fn new(stores: &Stores, location: &Location, view: View) -> Result<Self> {
        let url = StoreUrl::parse(&location.to_string())?;
        let serving = stores.settings().filter_map(|it| Some((StoreUrl::parse(&it.url).ok()?, it)));
        let serving = serving.filter(|(served, _)| served.encloses(&url));
        let longest = serving.max_by_key(|(served, _)| served.path.as_str().len());
        // It goes alone, and `act_as_owner` is allowed only in a table for a whole store.
        let alone = |(_, it): (_, &StoreSettings)| {
            revealed(StoreSettings { url: url.root() + "/", ..it.clone() })
        };
        let folder = longest.as_ref().and_then(|(_, it)| it.hadoop_conf_dir.clone());
        let hadoop = hadoop_properties(url.family, folder)?;
        let settings = longest.map(alone).transpose()?;
        Ok(Self { url: location.to_string(), path: location.path.clone(), view, settings, hadoop })
    }

    pub(super) fn variables(&self) -> BTreeMap<String, String> {
        let family = StoreUrl::parse(&self.url).map_or(Family::Local, |url| url.family);
        let starts = VARIABLES.iter().find(|(families, _)| families.contains(&family));
        let starts = starts.map_or(&[][..], |(_, starts)| starts);
        let all = std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        let mut ours: BTreeMap<_, _> =
            all.filter(|(name, _)| starts.iter().any(|start| name.starts_with(start))).collect();
        // An executor may run as another user, whose files would not be ours.
        if matches!(family, Family::Hdfs | Family::WebHdfs)
            && let Some(name) = uzers::get_effective_username()
        {
            ours.entry("HADOOP_USER_NAME".to_owned()).or_insert(name.to_string_lossy().into());
        }
        ours
    }

    pub(super) fn open(self, retry: RetryPolicy) -> Result<Location> {
        let settings = self.settings.map(serde_json::from_value::<StoreSettings>).transpose();
        // The parser's own message could quote a secret.
        let mut settings =
            settings.map_err(|_| invalid("the ticket's [[store]] is not understood"))?;
        if let Some(settings) = &mut settings {
            settings.hadoop_conf_dir.take_if(|folder| !folder.is_dir());
        }
        let stores = Stores::new(Vec::from_iter(settings), retry)?;
        let found = match self.view.properties {
            Some(of_cluster) => {
                let properties = [self.hadoop, of_cluster].concat();
                stores.locate_for(&self.url, &properties, self.view.owner.as_deref())
            }
            None => stores.locate_typed(&self.url, &self.hadoop),
        };
        Ok(found?.at(self.path))
    }
}

/// Those that a store of this family can use, so that no other family's keys travel.
fn hadoop_properties(family: Family, folder: Option<PathBuf>) -> Result<Vec<(String, String)>> {
    let folder = folder.or_else(HadoopConfig::usual_folder).filter(|_| family != Family::Local);
    let Some(folder) = folder else { return Ok(Vec::new()) };
    let is_wanted = |name: &str| match CLOUD_PROPERTIES.iter().find(|it| name.starts_with(it.1)) {
        Some((reader, _)) => *reader == family,
        None => matches!(family, Family::Hdfs | Family::WebHdfs),
    };
    let files = HadoopConfig::load(&folder)?;
    let wanted = files.properties().filter(|(name, _)| is_wanted(name));
    Ok(wanted.map(|(name, value)| (name.to_owned(), value)).collect())
}

/// The table as the configuration would have it. No field can be added without being listed here.
fn revealed(settings: StoreSettings) -> Result<Value> {
    let mut table = Map::new();
    macro_rules! fill {
        ($($convert:ident: $($field:ident),+;)+) => {
            let StoreSettings { $($($field),+),+ } = settings;
            $($(table.insert(stringify!($field).to_owned(), $convert($field)?);)+)+
        };
    }
    fill!(
        plain: url, endpoint, bucket, stall_timeout, storage_class, encryption_key, region, profile,
            role_arn, sts_endpoint, path_style, crc64, etag_is_md5, tenant_id, client_id, user,
            web_endpoint, principal, act_as_owner;
        file: ca_bundle, hadoop_conf_dir, keytab, ticket_cache;
        word: credentials, client;
        secret: proxy, access_key_id, secret_access_key, session_token, external_id,
            service_account, account_key, sas_token, client_secret, delegation_token;
    );
    Ok(Value::Object(table))
}

fn plain(value: impl Serialize) -> Result<Value> {
    serde_json::to_value(value).map_err(invalid)
}

/// A ticket cache with a type, such as `KEYRING:persistent`, is no path.
fn file(path: Option<PathBuf>) -> Result<Value> {
    match path {
        Some(path) if !path.to_string_lossy().contains(':') => plain(std::path::absolute(path)?),
        other => plain(other),
    }
}

fn word(choice: impl Debug) -> Result<Value> {
    plain(format!("{choice:?}").to_lowercase())
}

fn secret(secret: Option<Secret>) -> Result<Value> {
    plain(secret.as_ref().map(Secret::reveal).transpose()?)
}
