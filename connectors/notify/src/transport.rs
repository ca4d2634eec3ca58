//! A TCP or TLS connection to a broker.

use std::path::Path;
use std::sync::Arc;

use rustls::ClientConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls_platform_verifier::Verifier;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncWrite, BufReader};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use crate::{Address, BrokerSettings, misconfigured};

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub(crate) type Stream = BufReader<Box<dyn Duplex>>;

pub(crate) async fn connect(
    address: &Address,
    settings: Option<&BrokerSettings>,
) -> Result<Stream> {
    let tls = address.is_tls.then(|| tls(settings)).transpose()?;
    let host = address.bare_host();
    let socket = TcpStream::connect((host.as_str(), address.port)).await?;
    socket.set_nodelay(true)?;
    let Some(tls) = tls else { return Ok(BufReader::new(Box::new(socket))) };
    let name = ServerName::try_from(host).map_err(|_| misconfigured("TLS cannot use this host"))?;
    match TlsConnector::from(Arc::new(tls)).connect(name, socket).await {
        Ok(stream) => Ok(BufReader::new(Box::new(stream))),
        Err(error) => Err(match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(rustls::Error::InvalidCertificate(_)) => misconfigured(format!(
                "{error}; check the host, or set `ca_bundle` in a [[broker]]"
            )),
            _ => error.into(),
        }),
    }
}

/// The files are read for each connection, so renewed certificates need no restart.
fn tls(settings: Option<&BrokerSettings>) -> Result<ClientConfig> {
    let unusable = |error: rustls::Error| Error::caused_by(ErrorKind::Config, &error);
    #[allow(deprecated, reason = "the post-quantum provider needs a second crypto library")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let roots = settings.and_then(|it| it.ca_bundle.as_deref()).map(certificates).transpose()?;
    let verifier = Verifier::new_with_extra_roots(roots.unwrap_or_default(), provider.clone());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(unusable)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier.map_err(unusable)?));

    let Some(chain) = settings.and_then(|it| it.client_certificate.as_deref()) else {
        return Ok(builder.with_no_client_auth());
    };
    let key_file = settings.and_then(|it| it.client_key.as_deref()).unwrap_or(chain);
    let key = PrivateKeyDer::from_pem_slice(&read(key_file)?).map_err(|_| {
        misconfigured(format!("{} holds no unencrypted PEM key", key_file.display()))
    })?;
    builder.with_client_auth_cert(certificates(chain)?, key).map_err(unusable)
}

pub(crate) fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(file)?).collect();
    found.ok().filter(|found| !found.is_empty()).ok_or_else(|| {
        let fix = "export one from a Java store with `keytool -exportcert -rfc`";
        misconfigured(format!("{} holds no PEM certificate; {fix}", file.display()))
    })
}

fn read(file: &Path) -> Result<Vec<u8>> {
    let bytes = std::fs::read(file)
        .map_err(|error| misconfigured(format!("cannot read {}: {error}", file.display())))?;
    Ok(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).to_vec())
}
