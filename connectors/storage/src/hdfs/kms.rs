//! What `hdfs-native` needs of us to reach the key server of encryption zones.

use std::borrow::Cow;

use tiercel_core::{Error, ErrorKind};

use crate::HadoopConfig;

const PROVIDER: &str = "hadoop.security.key.provider.path";
/// Its name before Hadoop 2.8.
const OLD_PROVIDER: &str = "dfs.encryption.key.provider.uri";

pub(super) fn provider(hadoop: &HadoopConfig) -> Option<String> {
    let uri = hadoop.get(PROVIDER).or_else(|| hadoop.get(OLD_PROVIDER));
    uri.filter(|uri| uri.starts_with("kms://"))
}

/// The client knows only the new name, and fails every call if that names a file of keys.
pub(super) fn prepared(hadoop: &HadoopConfig) -> Cow<'_, HadoopConfig> {
    let (uri, mut prepared) = (provider(hadoop), Cow::Borrowed(hadoop));
    if uri.is_some() {
        crate::http::install_crypto();
    }
    if uri != hadoop.get(PROVIDER) {
        prepared.to_mut().set(PROVIDER, &uri.unwrap_or_default());
    }
    prepared
}

/// The client reports the key server's failures only as text.
pub(super) fn failure(message: &str) -> Option<Error> {
    if let Some(cause) = message.strip_prefix("KMS HTTP error: ") {
        // The URL's query may hold a token.
        let cause = cause.split_once('?').map_or(cause.to_owned(), |(head, _)| format!("{head})"));
        let advice = "if it is up and has a private CA, name that in SSL_CERT_FILE";
        return Some(Error::new(ErrorKind::Unavailable, format!("the KMS: {cause}; {advice}")));
    }
    let kind = match message.strip_prefix("KMS request failed (") {
        Some(status) if status.starts_with("401") => ErrorKind::Unauthenticated,
        Some(status) if status.starts_with("403") => ErrorKind::PermissionDenied,
        Some(status) if status.starts_with('5') => ErrorKind::Unavailable,
        None if message.contains(PROVIDER) => ErrorKind::Config,
        _ => return None,
    };
    Some(Error::new(kind, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_stays_out_of_the_message() {
        let message = "KMS HTTP error: error sending request for url (https://k/v1?delegation=T0K)";
        let error = failure(message).unwrap();
        assert!(error.is(ErrorKind::Unavailable) && !error.to_string().contains("T0K"), "{error}");
    }

    #[test]
    fn only_a_key_server_is_passed_on_under_either_name() {
        let passed = |name, value| {
            let mut hadoop = HadoopConfig::default();
            hadoop.set(name, value);
            prepared(&hadoop).get(PROVIDER)
        };
        assert_eq!(passed(OLD_PROVIDER, "kms://http@k/kms").as_deref(), Some("kms://http@k/kms"));
        assert_eq!(passed(PROVIDER, "jceks://file/keys"), None);
    }
}
