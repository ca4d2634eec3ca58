//! A send-only client of OpenWire, ActiveMQ's own protocol.
//!
//! It sends one message at a time and waits for the response. With several in flight, a refused
//! message would be overtaken by the next.

mod commands;
mod encode;
mod reply;

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use self::commands::Commands;
use self::encode::Encoder;
use self::reply::Reply;
use crate::broker::{Life, Login, Session, refusal};
use crate::transport::Stream;
use crate::{Message, misconfigured, random};

const MAGIC: &[u8] = b"ActiveMQ";
const NEWEST_VERSION: i32 = 12;
const LARGEST_FRAME: u32 = 1 << 20;

/// The codes of commands and nested objects.
mod kind {
    pub const WIRE_FORMAT_INFO: u8 = 1;
    pub const CONNECTION_INFO: u8 = 3;
    pub const SESSION_INFO: u8 = 4;
    pub const PRODUCER_INFO: u8 = 6;
    pub const SHUTDOWN_INFO: u8 = 11;
    pub const CONNECTION_ERROR: u8 = 16;
    pub const MAP_MESSAGE: u8 = 25;
    pub const RESPONSE: u8 = 30;
    pub const EXCEPTION_RESPONSE: u8 = 31;
    pub const TOPIC: u8 = 101;
    pub const MESSAGE_ID: u8 = 110;
    pub const CONNECTION_ID: u8 = 120;
    pub const SESSION_ID: u8 = 121;
    pub const PRODUCER_ID: u8 = 123;
}

pub(crate) struct Producer {
    stream: Stream,
    commands: Commands,
}

impl Producer {
    pub async fn open(mut stream: Stream, login: &Login) -> Result<Self> {
        write(&mut stream, &commands::wire_format()?).await?;
        let Reply::WireFormat { version } = read(&mut stream).await? else {
            return Err(not_openwire());
        };
        // Brokers drop a message whose producer and number they have seen, so no id is used twice.
        let connection = format!("ID:tiercel-{}:1", hex::encode(random::<12>()?));
        let commands = Commands { version: version.min(NEWEST_VERSION), connection, last: 0 };
        let mut producer = Self { stream, commands };
        producer.ask(|commands| commands.connect(login)).await?;
        producer.ask(Commands::open_session).await?;
        producer.ask(Commands::open_producer).await?;
        Ok(producer)
    }

    async fn ask(&mut self, command: impl FnOnce(&mut Commands) -> Result<Vec<u8>>) -> Result<()> {
        write(&mut self.stream, &command(&mut self.commands)?).await?;
        loop {
            match read(&mut self.stream).await? {
                Reply::Done { command } if command == self.commands.last => return Ok(()),
                Reply::Refused(words) => return Err(refusal(&words)),
                Reply::Shutdown => return Err(closed()),
                _ => {}
            }
        }
    }
}

#[async_trait]
impl Session for Producer {
    async fn publish(&mut self, message: &Message, life: Life) -> Result<()> {
        self.ask(|commands| commands.map_message(message, life)).await
    }

    async fn leave(&mut self) -> Result<()> {
        write(&mut self.stream, &self.commands.shut_down()?).await
    }
}

async fn write(stream: &mut Stream, command: &[u8]) -> Result<()> {
    stream.write_all(&Encoder::encode(|out| out.sized(command))?).await?;
    Ok(stream.flush().await?)
}

async fn read(stream: &mut Stream) -> Result<Reply> {
    let length = stream.read_u32().await.map_err(|error| match error.kind() {
        std::io::ErrorKind::UnexpectedEof => closed(),
        _ => error.into(),
    })?;
    if length > LARGEST_FRAME {
        return Err(not_openwire());
    }
    let mut frame = vec![0; length as usize];
    stream.read_exact(&mut frame).await?;
    Reply::parse(&frame).ok_or_else(not_openwire)
}

fn closed() -> Error {
    Error::new(ErrorKind::Unavailable, "the broker closed the connection")
}

fn not_openwire() -> Error {
    misconfigured("the answer is not OpenWire; check the scheme and the port")
}
