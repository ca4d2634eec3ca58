//! What differs in Google Cloud Storage's XML API: access tokens, header names and checksums.

use std::time::SystemTime;

use http::{HeaderMap, HeaderName, HeaderValue};
use reqsign_core::{Context, ProvideCredential};
use reqsign_google::{
    EnvCredentialProvider, ServiceAccountTokenCredentialProvider, StaticCredentialProvider,
    VmMetadataCredentialProvider, WellKnownCredentialProvider,
};
use tiercel_core::{Error, ErrorKind, Result};

use super::credentials::Proof;
use crate::cloud::context::credential_error;
use crate::cloud::parts::decode_sum;
use crate::{Checksum, CredentialSource, StoreSettings};

pub(super) async fn token(
    settings: &StoreSettings,
    context: &Context,
) -> Result<(Proof, Option<SystemTime>)> {
    let found = if let Some(json) = &settings.service_account {
        StaticCredentialProvider::new(json.reveal()?).provide_credential(context).await
    } else if settings.credentials == CredentialSource::Instance {
        VmMetadataCredentialProvider::new().provide_credential(context).await
    } else if context.env_var("GOOGLE_APPLICATION_CREDENTIALS").is_some() {
        EnvCredentialProvider::new().provide_credential(context).await
    } else {
        WellKnownCredentialProvider::new().provide_credential(context).await
    };
    let mut found = found.map_err(credential_error)?;
    if let Some(account) = found.as_mut().and_then(|found| found.service_account.take()) {
        let exchange = ServiceAccountTokenCredentialProvider::new(account);
        found = exchange.provide_credential(context).await.map_err(credential_error)?;
    }
    let token = found.and_then(|found| found.token).ok_or_else(|| {
        let message = "no GCS credentials were found; export GOOGLE_APPLICATION_CREDENTIALS, or \
            give a [[store]] a `service_account`, HMAC keys as `access_key_id` and \
            `secret_access_key`, or `credentials = \"instance\"` or \"anonymous\"";
        Error::new(ErrorKind::Unauthenticated, message)
    })?;
    Ok((Proof::Bearer(token.access_token), token.expires_at.map(|at| at.as_system_time())))
}

/// With a token, GCS takes its own `x-goog-` headers in place of the `x-amz-` ones.
pub(super) fn authorize(headers: &mut HeaderMap, token: &str) -> Result<()> {
    let unfit = || Error::new(ErrorKind::Unauthenticated, "the access token is not a header value");
    let rename = |(name, value): (&HeaderName, &HeaderValue)| {
        let renamed = name.as_str().strip_prefix("x-amz-").map(|rest| format!("x-goog-{rest}"));
        (renamed.and_then(|name| name.parse().ok()).unwrap_or_else(|| name.clone()), value.clone())
    };
    *headers = headers.iter().map(rename).collect();
    let mut bearer = HeaderValue::try_from(format!("Bearer {token}")).map_err(|_| unfit())?;
    bearer.set_sensitive(true);
    headers.insert(http::header::AUTHORIZATION, bearer);
    Ok(())
}

/// The whole object's sums, from `x-goog-hash`.
pub(super) fn checksums(headers: &HeaderMap) -> Vec<Checksum> {
    let lists = headers.get_all("x-goog-hash").iter().filter_map(|value| value.to_str().ok());
    let sums = lists.flat_map(|list| list.split(',')).filter_map(|sum| {
        match sum.trim().split_once('=')? {
            ("crc32c", sum) => Some(Checksum::Crc32C(u32::from_be_bytes(decode_sum(sum)?))),
            ("md5", sum) => Some(Checksum::Md5(decode_sum(sum)?)),
            _ => None,
        }
    });
    sums.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_come_in_one_header_or_several() {
        let mut headers = HeaderMap::new();
        headers.append("x-goog-hash", HeaderValue::from_static("crc32c=4waSgw==, other=x"));
        headers.append("x-goog-hash", HeaderValue::from_static("md5=AQEBAQEBAQEBAQEBAQEBAQ=="));
        assert_eq!(checksums(&headers), [Checksum::Crc32C(0xe306_9283), Checksum::Md5([1; 16])]);
    }

    #[test]
    fn a_token_brings_googles_header_names() {
        let mut headers = HeaderMap::new();
        headers.insert("x-amz-meta-a", HeaderValue::from_static("1"));
        authorize(&mut headers, "t").unwrap();
        assert_eq!(headers.len(), 2);
        assert_eq!(headers["x-goog-meta-a"], "1");
        assert_eq!(headers["authorization"], "Bearer t");
    }
}
