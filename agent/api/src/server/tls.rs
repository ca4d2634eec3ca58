use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, ServerConfig, SignatureScheme,
};
use tokio_rustls::TlsAcceptor;

use crate::tokens::fingerprint;
use crate::{ApiSettings, StartError};

#[derive(Clone)]
pub(super) struct Identity {
    pub acceptor: TlsAcceptor,
    pub certificate_sha256: String,
}

impl Identity {
    pub(super) fn load(settings: &ApiSettings) -> Result<Option<Self>, StartError> {
        let (chain_file, key_file) = match (&settings.tls_certificate, &settings.tls_key) {
            (None, None) => return Ok(None),
            (Some(chain), Some(key)) => (chain, key),
            _ => return Err(bad("[api] needs both tls_certificate and tls_key, or neither")),
        };
        let chain: Vec<_> = CertificateDer::pem_slice_iter(&read(chain_file)?).flatten().collect();
        let certificate_sha256 = chain.first().map(fingerprint).ok_or_else(|| {
            bad(format_args!("{} holds no PEM certificate", chain_file.display()))
        })?;
        let key = PrivateKeyDer::from_pem_slice(&read(key_file)?).map_err(|_| {
            bad(format_args!("{} holds no PEM private key without a password", key_file.display()))
        })?;
        let config = ServerConfig::builder_with_provider(crypto_provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| {
                let (chain, key) = (chain_file.display(), key_file.display());
                bad(format_args!("{key} is not a usable key for {chain}: {error}"))
            })?;
        Ok(Some(Self { acceptor: Arc::new(config).into(), certificate_sha256 }))
    }
}

/// Without the byte-order mark that some editors add.
fn read(file: &Path) -> Result<Vec<u8>, StartError> {
    let bytes = std::fs::read(file)
        .map_err(|error| bad(format_args!("cannot read {}: {error}", file.display())))?;
    Ok(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).to_vec())
}

fn bad(why: impl ToString) -> StartError {
    StartError::Settings(why.to_string())
}

#[allow(deprecated, reason = "the post-quantum provider needs a second crypto library")]
fn crypto_provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Needed once before an HTTP client is built.
pub fn install_crypto_provider() {
    // It fails only when one is installed already.
    let _ = Arc::unwrap_or_clone(crypto_provider()).install_default();
}

/// For a client that trusts the one certificate with this fingerprint, under any name, or none.
pub(super) fn pinned(sha256: Option<String>) -> Result<ClientConfig, rustls::Error> {
    let verifier = Arc::new(Pinned { sha256, provider: crypto_provider() });
    let builder = ClientConfig::builder_with_provider(crypto_provider());
    let builder = builder.with_safe_default_protocol_versions()?.dangerous();
    Ok(builder.with_custom_certificate_verifier(verifier).with_no_client_auth())
}

#[derive(Debug)]
struct Pinned {
    sha256: Option<String>,
    provider: Arc<CryptoProvider>,
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.sha256 == Some(fingerprint(certificate)) {
            true => Ok(ServerCertVerified::assertion()),
            false => Err(CertificateError::UnknownIssuer.into()),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        verify_tls12_signature(message, certificate, signed, algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        verify_tls13_signature(message, certificate, signed, algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
