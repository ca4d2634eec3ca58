//! Finds the credentials for Azure. The metadata service is asked only when the store opts in.

use std::time::SystemTime;

use base64::prelude::{BASE64_STANDARD, Engine};
use reqsign_azure_storage::{
    ClientSecretCredentialProvider, Credential, ImdsCredentialProvider,
    WorkloadIdentityCredentialProvider,
};
use reqsign_core::{Context, ProvideCredential};
use tiercel_core::{Error, ErrorKind, Result, Secret};

use crate::cloud::context::{self, credential_error};
use crate::cloud::credentials::Source;
use crate::cloud::misconfigured;
use crate::{CredentialSource, StoreSettings};

/// How a request shows who sent it.
#[derive(Clone, PartialEq)]
pub(super) enum Proof {
    Anonymous,
    AccountKey(Vec<u8>),
    /// A query string.
    Sas(String),
    Bearer(String),
}

pub(super) struct Caller {
    pub(super) settings: StoreSettings,
    pub(super) context: Context,
}

impl Source for Caller {
    type Value = Proof;

    async fn load(&self) -> Result<(Proof, Option<SystemTime>)> {
        let settings = &self.settings;
        if settings.credentials == CredentialSource::Anonymous {
            return Ok((Proof::Anonymous, None));
        }
        if let Some(key) = &settings.account_key {
            let key = BASE64_STANDARD.decode(key.reveal()?).ok().filter(|key| !key.is_empty());
            let fix = "`account_key` is not base64; copy it from the account's access keys";
            return Ok((Proof::AccountKey(key.ok_or_else(|| misconfigured(fix))?), None));
        }
        if let Some(token) = &settings.sas_token {
            return Ok((Proof::Sas(sas_query(&token.reveal()?)?), None));
        }
        match self.token().await? {
            Some(Credential::BearerToken { token, expires_in }) => {
                Ok((Proof::Bearer(token), expires_in.map(|at| at.as_system_time())))
            }
            _ if settings.client_secret.is_some() => {
                Err(misconfigured("`client_secret` needs `tenant_id` and `client_id` beside it"))
            }
            _ => Err(Error::new(
                ErrorKind::Unauthenticated,
                "no Azure credentials were found; export AZURE_STORAGE_KEY or \
                 AZURE_STORAGE_CONNECTION_STRING, or give a [[store]] an `account_key`, a \
                 `sas_token`, a `client_secret`, or `credentials = \"instance\"` or \"anonymous\"",
            )),
        }
    }
}

impl Caller {
    async fn token(&self) -> Result<Option<Credential>> {
        // Every provider reads these variables, so the settings are laid over them.
        let settings = &self.settings;
        let given = [
            ("AZURE_TENANT_ID", settings.tenant_id.clone()),
            ("AZURE_CLIENT_ID", settings.client_id.clone()),
            (
                "AZURE_CLIENT_SECRET",
                settings.client_secret.as_ref().map(Secret::reveal).transpose()?,
            ),
        ];
        let given = given.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)));
        let context = context::with_variables(self.context.env_vars().into_iter().chain(given));
        let context = context::with_network(context, settings);
        let found = if settings.credentials == CredentialSource::Instance {
            ImdsCredentialProvider::new().provide_credential(&context).await
        } else if context.env_var("AZURE_CLIENT_SECRET").is_some() {
            ClientSecretCredentialProvider::new().provide_credential(&context).await
        } else {
            WorkloadIdentityCredentialProvider::new().provide_credential(&context).await
        };
        found.map_err(credential_error)
    }
}

/// The token may come with the `?` or the whole URL that the portal shows.
fn sas_query(token: &str) -> Result<String> {
    let query = token.split_once('?').map_or(token, |(_, query)| query);
    let fits_a_url = query.bytes().all(|b| b.is_ascii_graphic() && !b"\"#<>".contains(&b));
    if !fits_a_url || !query.split('&').any(|pair| pair.starts_with("sig=")) {
        return Err(misconfigured("`sas_token` must be a query like sv=…&sig=…"));
    }
    Ok(query.to_owned())
}
