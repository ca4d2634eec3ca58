//! How bytes reach one server, and who we are to it.

use async_trait::async_trait;
use bytes::{Bytes, BytesMut};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_kerberos::{Account, Credentials, Service};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::sasl::Sasl;
use crate::{Address, CatalogSettings};

const READ_SIZE: usize = 32 * 1024;

/// An open connection. Its caller keeps the time.
#[async_trait]
pub(crate) trait Channel: Send {
    /// Sends one whole Thrift message.
    async fn send(&mut self, message: &[u8]) -> Result<()>;

    /// The next bytes of the reply, however many have come. The end of the stream is an error.
    async fn receive(&mut self) -> Result<Bytes>;
}

#[derive(Debug)]
pub(crate) enum Transport {
    /// With the name that we claim.
    Plain(Option<String>),
    Kerberos(Sasl),
}

impl Transport {
    /// `cluster` and `account` are those of the cluster whose Metastore it is. It contacts nobody.
    pub(crate) fn new(
        settings: &CatalogSettings,
        cluster: &[(String, String)],
        account: Account,
    ) -> Result<Self> {
        let property = |name| cluster.iter().find(|it| it.0 == name).map(|it| it.1.trim());
        let is_off = property("hive.metastore.sasl.enabled")
            .is_some_and(|it| it.eq_ignore_ascii_case("false"));
        let named = property("hive.metastore.kerberos.principal").filter(|it| !it.is_empty());
        let acting_as = account.acting_as.or_else(|| settings.user.clone());
        let Some(server) = settings.server_principal.as_deref().or(named.filter(|_| !is_off))
        else {
            if settings.login().is_set() || settings.protection != Default::default() {
                let url = &settings.url;
                let fix =
                    format!("the [[catalog]] for {url} needs `server_principal` for Kerberos");
                return Err(Error::new(ErrorKind::Config, fix));
            }
            let usual = || std::env::var("HADOOP_USER_NAME").ok().filter(|u| !u.is_empty());
            return Ok(Self::Plain(acting_as.or_else(usual).or_else(|| whoami::username().ok())));
        };
        Service::from_principal(server, "")?;
        let own = Some(settings.login()).filter(|login| login.is_set()).map(Credentials::of);
        let account = Account { credentials: own.unwrap_or(account.credentials), acting_as };
        let (server_principal, least) = (server.to_owned(), settings.protection);
        Ok(Self::Kerberos(Sasl { account, server_principal, least }))
    }

    /// The name to give with `set_ugi`, so that the server makes directories as that user.
    pub(crate) fn claimed_user(&self) -> Option<&str> {
        match self {
            Self::Plain(user) => user.as_deref(),
            Self::Kerberos(_) => None,
        }
    }

    /// Gets what connecting needs from others than the server.
    pub(crate) async fn prepare(&self, address: &Address) -> Result<()> {
        match self {
            Self::Plain(_) => Ok(()),
            Self::Kerberos(sasl) => sasl.prepare(address).await.map(drop),
        }
    }

    pub(crate) async fn connect(&self, address: &Address) -> Result<Box<dyn Channel>> {
        match self {
            Self::Plain(_) => Ok(Box::new(open_socket(address).await?)),
            Self::Kerberos(sasl) => sasl.connect(address).await,
        }
    }
}

pub(crate) async fn open_socket(address: &Address) -> Result<TcpStream> {
    let socket = TcpStream::connect((address.host.as_str(), address.port)).await;
    // A name that does not resolve has no kind of its own.
    let socket = socket.map_err(|error| Error::caused_by(ErrorKind::Unavailable, &error))?;
    socket.set_nodelay(true)?;
    Ok(socket)
}

#[async_trait]
impl Channel for TcpStream {
    async fn send(&mut self, message: &[u8]) -> Result<()> {
        Ok(self.write_all(message).await?)
    }

    async fn receive(&mut self) -> Result<Bytes> {
        let mut buffer = BytesMut::with_capacity(READ_SIZE);
        match self.read_buf(&mut buffer).await? {
            0 => Err(Error::new(ErrorKind::Unavailable, "it closed the connection")),
            _ => Ok(buffer.freeze()),
        }
    }
}

#[cfg(test)]
mod tests {
    use tiercel_kerberos::Login;

    use super::*;

    #[test]
    fn sasl_is_switched_off_in_any_letter_case_as_in_hadoop() {
        for (enabled, is_plain) in [("true", false), ("false", true), (" FALSE", true)] {
            let cluster = [("kerberos.principal", "hive/_HOST"), ("sasl.enabled", enabled)]
                .map(|(name, value)| (format!("hive.metastore.{name}"), value.to_owned()));
            let account =
                Account { credentials: Credentials::of(Login::default()), acting_as: None };
            let transport = Transport::new(&CatalogSettings::default(), &cluster, account).unwrap();
            assert_eq!(matches!(transport, Transport::Plain(_)), is_plain, "{enabled}");
        }
    }
}
