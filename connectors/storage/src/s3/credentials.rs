//! Finds the keys for S3. Metadata services are asked only when the store opts in.

use std::time::SystemTime;

use reqsign_aws_v4::{
    AssumeRoleWithWebIdentityCredentialProvider, Credential, DefaultCredentialProvider,
    ProcessCredentialProvider,
};
use reqsign_core::{Context, ProvideCredential};
use tiercel_core::{Error, ErrorKind, Result, Secret};

use super::route::Route;
use super::{gcs, sts};
use crate::cloud::context::credential_error;
use crate::cloud::credentials::Source;
use crate::cloud::misconfigured;
use crate::{CredentialSource, StoreSettings};

/// How a request shows who sent it.
#[derive(Clone)]
pub(super) enum Proof {
    Anonymous,
    Keys(Credential),
    /// A GCS access token.
    Bearer(String),
}

impl PartialEq for Proof {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Anonymous, Self::Anonymous) => true,
            (Self::Bearer(ours), Self::Bearer(theirs)) => ours == theirs,
            (Self::Keys(ours), Self::Keys(theirs)) => {
                ours.access_key_id == theirs.access_key_id
                    && ours.secret_access_key == theirs.secret_access_key
                    && ours.session_token == theirs.session_token
            }
            _ => false,
        }
    }
}

pub(super) struct Caller {
    pub(super) settings: StoreSettings,
    pub(super) context: Context,
    pub(super) route: Route,
    pub(super) gcs: bool,
}

impl Source for Caller {
    type Value = Proof;

    async fn load(&self) -> Result<(Proof, Option<SystemTime>)> {
        if self.settings.credentials == CredentialSource::Anonymous {
            return Ok((Proof::Anonymous, None));
        }
        let mut keys = match self.configured_keys()? {
            Some(keys) => keys,
            None if self.gcs => return gcs::token(&self.settings, &self.context).await,
            None => {
                let found = self.ambient_keys().await.map_err(credential_error)?;
                found.ok_or_else(|| self.none_found())?
            }
        };
        if let Some(role) = &self.settings.role_arn {
            keys = sts::assume_role(self, role, &keys).await?;
        }
        // Taken out, because the signer would refuse a token's last seconds by our own clock.
        let expires = keys.expires_in.take().map(|at| at.as_system_time());
        Ok((Proof::Keys(keys), expires))
    }
}

impl Caller {
    fn configured_keys(&self) -> Result<Option<Credential>> {
        let reveal = |secret: &Option<Secret>| secret.as_ref().map(Secret::reveal).transpose();
        match (reveal(&self.settings.access_key_id)?, reveal(&self.settings.secret_access_key)?) {
            (None, None) => Ok(None),
            (Some(id), Some(secret)) if !id.is_empty() && !secret.is_empty() => {
                Ok(Some(Credential {
                    access_key_id: id,
                    secret_access_key: secret,
                    session_token: reveal(&self.settings.session_token)?.filter(|t| !t.is_empty()),
                    expires_in: None,
                }))
            }
            _ => Err(misconfigured("give both `access_key_id` and `secret_access_key` a value")),
        }
    }

    async fn ambient_keys(&self) -> reqsign_core::Result<Option<Credential>> {
        // These two are asked apart, as the chain would hide their errors.
        let mut chain = DefaultCredentialProvider::builder().no_web_identity().no_process();
        let mut process = ProcessCredentialProvider::new();
        if self.settings.credentials == CredentialSource::Instance {
            let machine = chain.no_env().no_profile().no_sso().build();
            return machine.provide_credential(&self.context).await;
        }
        if let Some(profile) = &self.settings.profile {
            chain = chain.no_env().with_profile(profile);
            process = process.with_profile(profile);
        }
        let mut found = chain.no_ecs().no_imds().build().provide_credential(&self.context).await?;
        if found.is_none() && self.settings.profile.is_none() {
            let web_identity = AssumeRoleWithWebIdentityCredentialProvider::new()
                .with_role_session_name(sts::SESSION_NAME.to_owned())
                .with_sts_endpoint(self.token_service());
            found = web_identity.provide_credential(&self.context).await?;
        }
        match found {
            None => process.provide_credential(&self.context).await,
            found => Ok(found),
        }
    }

    pub(super) fn token_service(&self) -> String {
        self.settings.sts_endpoint.clone().unwrap_or_else(|| self.route.token_service())
    }

    fn none_found(&self) -> Error {
        let message = match (&self.settings.profile, self.settings.credentials) {
            (_, CredentialSource::Instance) => {
                "this machine's metadata service gave no credentials; attach a role to it".into()
            }
            (Some(profile), _) => {
                format!(
                    "the AWS profile `{profile}` has no credentials; add it to ~/.aws/credentials"
                )
            }
            (None, _) => "no S3 credentials were found; export AWS_ACCESS_KEY_ID and \
                AWS_SECRET_ACCESS_KEY, or give a [[store]] `access_key_id` and \
                `secret_access_key`, a `profile`, or `credentials = \"instance\"` or \"anonymous\""
                .into(),
        };
        Error::new(ErrorKind::Unauthenticated, message)
    }
}
