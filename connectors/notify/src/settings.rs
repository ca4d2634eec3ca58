//! The configuration's tables.

use std::collections::BTreeMap;
use std::num::{NonZeroU16, NonZeroU32};
use std::path::PathBuf;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tiercel_core::Secret;

use crate::webhook::{digest, header_name};
use crate::{Endpoint, HttpUrl};

const USUAL_TIMEOUT: Duration = Duration::from_secs(10);

/// One `[[webhook]]`.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WebhookSettings {
    #[serde(deserialize_with = "http_url")]
    pub url: Secret,
    /// What its progress is stored under, so that it outlasts a change of `url`.
    pub name: Option<String>,
    /// The key of the HMAC signature.
    pub secret: Option<Secret>,
    #[serde(default, deserialize_with = "headers")]
    pub headers: BTreeMap<String, Secret>,
    pub ca_bundle: Option<PathBuf>,
    /// Seconds.
    pub timeout: Option<NonZeroU16>,
    #[serde(default)]
    pub format: WebhookFormat,
    /// That of OpenLineage's jobs.
    pub namespace: Option<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WebhookFormat {
    #[default]
    CloudEvents,
    OpenLineage,
}

impl WebhookSettings {
    /// The `name`, or else a digest of the `url` as it is written.
    pub fn identity(&self) -> String {
        let (Secret::Literal(url) | Secret::Variable(url) | Secret::File(url)) = &self.url;
        self.name.clone().unwrap_or_else(|| digest(url).chars().take(12).collect())
    }
}

/// `[callback]`: how results are sent to the URLs that callers give.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CallbackSettings {
    pub secret: Option<Secret>,
    pub ca_bundle: Option<PathBuf>,
    pub timeout: Option<NonZeroU16>,
}

/// One `[[broker]]`: how to reach the addresses in `url`, wherever a cluster names them.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BrokerSettings {
    #[serde(deserialize_with = "endpoint")]
    pub url: Endpoint,
    pub user: Option<Secret>,
    pub password: Option<Secret>,
    pub ca_bundle: Option<PathBuf>,
    pub client_certificate: Option<PathBuf>,
    /// Not needed if the certificate's file holds the key too.
    pub client_key: Option<PathBuf>,
    pub virtual_host: Option<String>,
    pub ttl_minutes: Option<NonZeroU32>,
    pub timeout: Option<NonZeroU16>,
}

pub(crate) fn timeout(seconds: Option<NonZeroU16>) -> Duration {
    seconds.map_or(USUAL_TIMEOUT, |seconds| Duration::from_secs(seconds.get().into()))
}

fn http_url<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Secret, D::Error> {
    let url = Secret::deserialize(deserializer)?;
    if let Secret::Literal(text) = &url {
        HttpUrl::parse(text).map_err(D::Error::custom)?;
    }
    Ok(url)
}

fn headers<'de, D>(deserializer: D) -> Result<BTreeMap<String, Secret>, D::Error>
where
    D: Deserializer<'de>,
{
    let headers = BTreeMap::<String, Secret>::deserialize(deserializer)?;
    for name in headers.keys() {
        header_name(name).map_err(D::Error::custom)?;
    }
    Ok(headers)
}

fn endpoint<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Endpoint, D::Error> {
    Endpoint::parse(&String::deserialize(deserializer)?).map_err(D::Error::custom)
}
