use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;
use tiercel_core::{Error, ErrorKind, Result, Secret};
use tiercel_kerberos::{Account, Credentials, Login};

/// One `[[store]]` table: how to reach a bucket, container or name service.
///
/// What is left out comes from the environment and Hadoop's files.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StoreSettings {
    /// The locations that these settings serve; the longest match wins.
    pub url: String,
    pub endpoint: Option<String>,
    /// The real bucket or container, when `url` uses a name of its own. This lets one bucket name
    /// on two endpoints be told apart.
    pub bucket: Option<String>,
    pub credentials: CredentialSource,
    /// An HTTP proxy's URL, which may hold a password.
    pub proxy: Option<Secret>,
    /// PEM certificates to trust.
    pub ca_bundle: Option<PathBuf>,
    /// Seconds without any progress after which a request is given up.
    pub stall_timeout: Option<u16>,
    /// An S3 or GCS storage class, or an Azure access tier.
    pub storage_class: Option<String>,
    /// An SSE-KMS key, a GCS KMS key, or an Azure encryption scope.
    #[serde(alias = "kms_key_id", alias = "sse_kms_key_id")]
    pub encryption_key: Option<String>,

    // S3 and GCS.
    pub region: Option<String>,
    pub access_key_id: Option<Secret>,
    pub secret_access_key: Option<Secret>,
    pub session_token: Option<Secret>,
    pub profile: Option<String>,
    pub role_arn: Option<String>,
    pub external_id: Option<Secret>,
    pub sts_endpoint: Option<String>,
    /// Whether the bucket goes in the path. By default it does for any `endpoint`.
    pub path_style: Option<bool>,
    /// False for a server that lacks CRC64NVME; uploads are then checked by Content-MD5.
    pub crc64: Option<bool>,
    /// False where what looks like an MD5 sum is not one: S3 ETags, or Azure's Content-MD5.
    pub etag_is_md5: Option<bool>,
    /// A GCS service account's JSON.
    pub service_account: Option<Secret>,

    // Azure.
    pub account_key: Option<Secret>,
    pub sas_token: Option<Secret>,
    pub tenant_id: Option<String>,
    pub client_id: Option<String>,
    pub client_secret: Option<Secret>,

    // HDFS and WebHDFS.
    pub user: Option<String>,
    /// The WebHDFS of an `hdfs://` store, such as `http://namenode:9870`.
    pub web_endpoint: Option<String>,
    pub hadoop_conf_dir: Option<PathBuf>,
    pub delegation_token: Option<Secret>,
    pub principal: Option<String>,
    pub keytab: Option<PathBuf>,
    pub ticket_cache: Option<PathBuf>,
    /// Whether an entity's work is done as its ACL's owner, in place of `user`.
    pub act_as_owner: bool,
    pub client: HdfsClient,
}

impl StoreSettings {
    pub fn login(&self) -> Login {
        let Self { principal, keytab, ticket_cache, .. } = self.clone();
        Login { principal, keytab, ticket_cache }
    }

    /// With Kerberos the ticket says who we are, and a name asks to act for that user.
    pub(crate) fn account(&self) -> Account {
        let usual = || std::env::var("HADOOP_PROXY_USER").ok().filter(|name| !name.is_empty());
        let acting_as = self.user.clone().or_else(usual);
        Account { credentials: Credentials::of(self.login()), acting_as }
    }

    /// Refuses keys that contradict each other.
    pub(crate) fn check(&self) -> Result<()> {
        let has_token = self.delegation_token.is_some();
        let clashes = [
            ("keytab", "ticket_cache", self.keytab.is_some() && self.ticket_cache.is_some()),
            ("act_as_owner", "delegation_token", self.act_as_owner && has_token),
        ];
        match clashes.into_iter().find(|(_, _, has_both)| *has_both) {
            Some((one, other, _)) => Err(Error::new(
                ErrorKind::Config,
                format!("the [[store]] for {} has `{one}` and `{other}`; remove one", self.url),
            )),
            None => Ok(()),
        }
    }

    pub(crate) fn stall_timeout(&self) -> Duration {
        Duration::from_secs(self.stall_timeout.unwrap_or(60).max(1).into())
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CredentialSource {
    /// Settings, variables, profiles and Hadoop's files; never a metadata service.
    #[default]
    Default,
    /// The cloud machine's own identity, from its metadata service.
    Instance,
    /// Unsigned requests, for public data.
    Anonymous,
}

/// What speaks to `hdfs://`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HdfsClient {
    #[default]
    Native,
    /// Hadoop's own, in a build with the feature of that name.
    Libhdfs,
}

impl HdfsClient {
    /// To Java, many more properties name a class, a file or a host than the allow list knows of.
    pub(crate) fn takes_from_entities(self, property: &str) -> bool {
        const FOR_JAVA: [&str; 8] = [
            "dfs.blocksize",
            "dfs.ha.namenodes.",
            "dfs.namenode.",
            "dfs.nameservices",
            "dfs.replication",
            "fs.defaultFS",
            "fs.permissions.umask-mode",
            "fs.viewfs.mounttable.",
        ];
        self == Self::Native || FOR_JAVA.iter().any(|start| property.starts_with(start))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn java_gets_no_property_of_an_entity_that_names_a_class_or_a_file() {
        for name in ["dfs.client.failover.proxy.provider.a", "rpc.engine.b", "ssl.client.c"] {
            assert!(!HdfsClient::Libhdfs.takes_from_entities(name), "{name}");
            assert!(HdfsClient::Native.takes_from_entities(name), "{name}");
        }
        assert!(HdfsClient::Libhdfs.takes_from_entities("dfs.namenode.rpc-address.a.b"));
    }
}
