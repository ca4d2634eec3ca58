//! Completes a container's settings from Hadoop's files and the AZURE variables.

use reqsign_core::Context;
use tiercel_core::{Result, Secret};

use crate::cloud::endpoint::Endpoint;
use crate::cloud::misconfigured;
use crate::{CredentialSource, HadoopConfig, StoreSettings};

const PUBLIC_CLOUD: &str = "core.windows.net";

pub(super) struct Config {
    pub(super) account: String,
    pub(super) container: String,
    pub(super) endpoint: Endpoint,
    pub(super) settings: StoreSettings,
}

impl Config {
    /// `authority` is `container@account.blob.core.windows.net`, or less if the rest is known.
    pub(super) fn new(
        authority: &str,
        settings: &StoreSettings,
        hadoop: &HadoopConfig,
        context: &Context,
    ) -> Result<Self> {
        let (container, host) = authority.split_once('@').unwrap_or((authority, ""));
        let host = host.to_ascii_lowercase();
        let (named, domain) = host.split_once('.').unwrap_or((&host, ""));
        let mut variables = Variables::read(context);
        let account = match (named, variables.account.clone()) {
            ("", Some(account)) => account,
            _ => named.to_owned(),
        };
        let is_name = |name: &str| {
            !name.is_empty()
                && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-$".contains(&b))
        };
        let real_container = settings.bucket.as_deref().unwrap_or(container);
        if !is_name(&account) || !is_name(real_container) {
            return Err(misconfigured(
                "write an Azure location as wasbs://CONTAINER@ACCOUNT.blob.core.windows.net/path",
            ));
        }
        // One account's secrets are never sent to another.
        if variables.account.as_ref().is_some_and(|theirs| *theirs != account) {
            variables = Variables::default();
        }
        let domain = match domain.strip_prefix("dfs.") {
            Some(cloud) => format!("blob.{cloud}"),
            None if !domain.is_empty() => domain.to_owned(),
            None => format!("blob.{}", variables.cloud.as_deref().unwrap_or(PUBLIC_CLOUD)),
        };
        let host = format!("{account}.{domain}");

        let mut settings = settings.clone();
        if !names_its_caller(&settings) {
            fill_from_hadoop(&mut settings, hadoop, container, &host);
        }
        if !names_its_caller(&settings) {
            settings.account_key = variables.key.map(Secret::Literal);
            settings.sas_token = variables.sas.map(Secret::Literal);
        }
        let endpoint = settings.endpoint.clone().or(variables.endpoint).unwrap_or(host);
        let endpoint = Endpoint::parse(&endpoint, "endpoint")?;
        Ok(Self { account, container: real_container.to_owned(), endpoint, settings })
    }
}

fn names_its_caller(settings: &StoreSettings) -> bool {
    settings.account_key.is_some()
        || settings.sas_token.is_some()
        || settings.client_secret.is_some()
        || settings.client_id.is_some()
        || settings.credentials != CredentialSource::Default
}

fn fill_from_hadoop(
    settings: &mut StoreSettings,
    hadoop: &HadoopConfig,
    container: &str,
    host: &str,
) {
    let hosts = [host.to_owned(), host.replacen(".blob.", ".dfs.", 1)];
    let of_account =
        |name: &str| hosts.iter().find_map(|host| hadoop.get(&format!("{name}.{host}")));
    let get = |name: &str| of_account(name).or_else(|| hadoop.get(name));
    let oauth = |name: &str| get(&format!("fs.azure.account.oauth2.client.{name}"));
    let kind = get("fs.azure.account.auth.type");
    let allows = |wanted: &str| kind.as_ref().is_none_or(|kind| kind.eq_ignore_ascii_case(wanted));

    if let Some(sas) = of_account(&format!("fs.azure.sas.{container}")) {
        settings.sas_token = Some(Secret::Literal(sas));
    } else if let Some(key) = get("fs.azure.account.key").filter(|_| allows("SharedKey")) {
        settings.account_key = Some(Secret::Literal(key));
    } else if let Some(sas) = get("fs.azure.sas.fixed.token").filter(|_| allows("SAS")) {
        settings.sas_token = Some(Secret::Literal(sas));
    } else if let Some(secret) = oauth("secret") {
        // The endpoint is https://HOST/TENANT/oauth2/token.
        let tenant = oauth("endpoint").and_then(|url| Some(url.split('/').nth(3)?.to_owned()));
        settings.tenant_id = settings.tenant_id.take().or(tenant);
        settings.client_id = oauth("id");
        settings.client_secret = Some(Secret::Literal(secret));
    }
}

/// What the connection string says or, without one, the separate variables.
#[derive(Default)]
struct Variables {
    account: Option<String>,
    key: Option<String>,
    sas: Option<String>,
    endpoint: Option<String>,
    cloud: Option<String>,
}

impl Variables {
    fn read(context: &Context) -> Self {
        let variable = |names: &[&str]| {
            names.iter().find_map(|name| context.env_var(&format!("AZURE_STORAGE_{name}")))
        };
        let Some(connection) = variable(&["CONNECTION_STRING"]) else {
            return Self {
                account: variable(&["ACCOUNT", "ACCOUNT_NAME"]),
                key: variable(&["KEY", "ACCOUNT_KEY", "ACCESS_KEY"]),
                sas: variable(&["SAS_TOKEN"]),
                endpoint: variable(&["SERVICE_ENDPOINT", "ENDPOINT"]),
                cloud: None,
            };
        };
        let field = |wanted: &str| {
            let mut fields = connection.split(';').filter_map(|field| field.split_once('='));
            let (_, value) = fields.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
            Some(value.trim().to_owned())
        };
        let endpoint = field("BlobEndpoint");
        Self {
            account: field("AccountName").or_else(|| account_in(endpoint.as_deref()?)),
            key: field("AccountKey"),
            sas: field("SharedAccessSignature"),
            endpoint,
            cloud: field("EndpointSuffix"),
        }
    }
}

/// An emulator has the account in its path, and the service in its host name.
fn account_in(endpoint: &str) -> Option<String> {
    let address = endpoint.split_once("://")?.1.trim_end_matches('/');
    let in_path = address.split_once('/').map(|(_, account)| account);
    in_path.or(address.split('.').next()).map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cloud::context::with_variables;

    fn config(authority: &str, property: (&str, &str), connection: &str) -> Result<Config> {
        let mut hadoop = HadoopConfig::default();
        hadoop.set(property.0, property.1);
        let variable = ("AZURE_STORAGE_CONNECTION_STRING".into(), connection.into());
        Config::new(authority, &StoreSettings::default(), &hadoop, &with_variables([variable]))
    }

    #[test]
    fn both_host_names_reach_the_blob_service_and_its_key() {
        let key = ("fs.azure.account.key.a.dfs.core.windows.net", "k");
        for authority in ["c@a.blob.core.windows.net", "c@A.dfs.core.windows.net", "c@a"] {
            let found = config(authority, key, "").unwrap();
            assert_eq!(found.endpoint.as_str(), "https://a.blob.core.windows.net");
            assert_eq!(found.settings.account_key, Some(Secret::parse("k")));
        }
    }

    #[test]
    fn a_containers_sas_serves_only_that_container() {
        let sas = ("fs.azure.sas.c.a.blob.core.windows.net", "sig=1");
        assert!(config("c@a", sas, "").unwrap().settings.sas_token.is_some());
        assert!(config("d@a", sas, "").unwrap().settings.sas_token.is_none());
    }

    #[test]
    fn a_connection_string_serves_only_its_own_account() {
        let connection = "BlobEndpoint=http://127.0.0.1:9/a;SharedAccessSignature=sv=1&sig=x=";
        let own = config("c", ("", ""), connection).unwrap();
        assert_eq!((own.account.as_str(), own.endpoint.as_str()), ("a", "http://127.0.0.1:9/a"));
        assert_eq!(own.settings.sas_token, Some(Secret::parse("sv=1&sig=x=")));
        let other = config("c@b", ("", ""), connection).unwrap();
        assert_eq!((other.endpoint.is_tls(), other.settings.sas_token), (true, None));
        assert!(config("c", ("", ""), "").is_err());
    }
}
