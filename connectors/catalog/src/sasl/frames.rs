//! The bytes of the transport: messages with a status while negotiating, and frames after that.

use async_trait::async_trait;
use bytes::Bytes;
use tiercel_core::{Error, ErrorKind, KIB, MIB, Result, format_bytes};
use tiercel_kerberos::SaslLayer;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::refused;
use crate::transport::Channel;

const LARGEST_CHALLENGE: u64 = 64 * KIB;
/// A whole reply is one frame. This is the limit of Thrift's own clients.
const LARGEST_FRAME: u64 = 100 * MIB;
const LONGEST_REASON: usize = 300;

#[derive(Clone, Copy)]
pub(super) enum Status {
    Start = 1,
    Ok = 2,
    Bad = 3,
    Error = 4,
    Complete = 5,
}

/// Signs or encrypts frames.
pub(super) trait Layer: Send + 'static {
    fn seal(&mut self, message: &[u8]) -> Result<Vec<u8>>;
    fn open(&mut self, frame: Vec<u8>) -> Result<Vec<u8>>;
}

impl Layer for SaslLayer {
    fn seal(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        self.wrap(message)
    }

    fn open(&mut self, frame: Vec<u8>) -> Result<Vec<u8>> {
        self.unwrap(&frame)
    }
}

pub(super) struct Framed {
    socket: BufReader<TcpStream>,
    layer: Option<Box<dyn Layer>>,
}

impl Framed {
    pub(super) async fn start(socket: TcpStream, mechanism: &str) -> Result<Self> {
        let mut framed = Self { socket: BufReader::new(socket), layer: None };
        framed.say(Status::Start, mechanism.as_bytes()).await.map(|()| framed)
    }

    pub(super) fn with_layer(self, layer: Option<impl Layer>) -> Self {
        Self { layer: layer.map(|layer| Box::new(layer) as _), ..self }
    }

    pub(super) async fn say(&mut self, status: Status, payload: &[u8]) -> Result<()> {
        self.write(&[status as u8], payload).await
    }

    pub(super) async fn hear(&mut self, expected: Status) -> Result<Vec<u8>> {
        match self.socket.read_u8().await.map_err(closed)? {
            status if status == expected as u8 => self.read(LARGEST_CHALLENGE).await,
            status if status == Status::Bad as u8 || status == Status::Error as u8 => {
                let reason = self.read(LARGEST_CHALLENGE).await?;
                let reason = String::from_utf8_lossy(&reason);
                let reason = reason.chars().take_while(|it| !it.is_control()).take(LONGEST_REASON);
                Err(refused(format!("it refused our credentials: {}", String::from_iter(reason))))
            }
            _ => Err(Error::new(ErrorKind::Config, "it does not answer in SASL; check the port")),
        }
    }

    async fn write(&mut self, head: &[u8], payload: &[u8]) -> Result<()> {
        let len = u32::try_from(payload.len()).map_err(|_| too_large(u32::MAX.into()))?;
        Ok(self.socket.write_all(&[head, &len.to_be_bytes(), payload].concat()).await?)
    }

    async fn read(&mut self, most: u64) -> Result<Vec<u8>> {
        let len = self.socket.read_u32().await.map_err(closed)?;
        if u64::from(len) > most {
            return Err(too_large(most));
        }
        let mut payload = vec![0; len as usize];
        self.socket.read_exact(&mut payload).await.map_err(closed)?;
        Ok(payload)
    }
}

#[async_trait]
impl Channel for Framed {
    async fn send(&mut self, message: &[u8]) -> Result<()> {
        let sealed = self.layer.as_mut().map(|layer| layer.seal(message)).transpose()?;
        self.write(&[], sealed.as_deref().unwrap_or(message)).await
    }

    async fn receive(&mut self) -> Result<Bytes> {
        let frame = self.read(LARGEST_FRAME).await?;
        match &mut self.layer {
            Some(layer) => layer.open(frame).map(Bytes::from),
            None => Ok(frame.into()),
        }
    }
}

fn closed(error: std::io::Error) -> Error {
    match error.kind() {
        std::io::ErrorKind::UnexpectedEof => {
            Error::new(ErrorKind::Unavailable, "it closed the connection")
        }
        _ => error.into(),
    }
}

fn too_large(most: u64) -> Error {
    Error::new(ErrorKind::Other, format!("a message is over {}", format_bytes(most)))
}
