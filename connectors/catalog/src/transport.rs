//! How bytes reach one server, and who we are to it.

use async_trait::async_trait;
use bytes::{Bytes, BytesMut};
use tiercel_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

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
pub(crate) struct Transport {
    user: Option<String>,
}

impl Transport {
    /// It contacts nobody.
    pub(crate) fn new(settings: &CatalogSettings, _cluster: &[(String, String)]) -> Result<Self> {
        let from_environment = || std::env::var("HADOOP_USER_NAME").ok().filter(|u| !u.is_empty());
        let user = settings.user.clone().or_else(from_environment);
        Ok(Self { user: user.or_else(|| whoami::username().ok()) })
    }

    /// The name to give with `set_ugi`, so that the server makes directories as that user.
    pub(crate) fn claimed_user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    pub(crate) async fn connect(&self, address: &Address) -> Result<Box<dyn Channel>> {
        let socket = TcpStream::connect((address.host.as_str(), address.port)).await;
        // A name that does not resolve has no kind of its own.
        let socket = socket.map_err(|error| Error::caused_by(ErrorKind::Unavailable, &error))?;
        socket.set_nodelay(true)?;
        Ok(Box::new(socket))
    }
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
