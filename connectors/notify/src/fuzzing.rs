//! A broker's session without a socket, for the fuzzer.

use std::io::Cursor;

use tiercel_core::Result;
use tokio::io::{BufReader, join, sink};

use crate::broker::{Life, Login, Session};
use crate::endpoint::Protocol;
use crate::transport::Stream;
use crate::{Address, Message, openwire, stomp};

/// Logs in, sends and leaves, in the protocol of `address`. `answers` is all that the broker says.
pub async fn send_in_memory(address: &Address, answers: Vec<u8>, message: &Message) -> Result<()> {
    let stream: Stream = BufReader::new(Box::new(join(Cursor::new(answers), sink())));
    let login = Login { user: None, password: None };
    let mut session: Box<dyn Session> = match address.protocol {
        Protocol::OpenWire => Box::new(openwire::Producer::open(stream, &login).await?),
        Protocol::Stomp => Box::new(stomp::Producer::open(stream, &login, "").await?),
    };
    session.publish(message, Life { sent: 0, expires: 0 }).await?;
    session.leave().await
}
