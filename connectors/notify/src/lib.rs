//! Sends messages to brokers, webhooks and mail servers, and requests to other agents.
//!
//! A [`Sink`] makes one attempt, within its timeout, and succeeds only once the other side has
//! acknowledged the message. Keeping the order and trying again are the caller's work. No error
//! holds a password or more of a URL than its host and port.

mod broker;
mod endpoint;
mod fuzzing;
mod mail;
mod openwire;
mod peer;
mod seal;
mod settings;
mod stomp;
mod transport;
mod webhook;

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

pub use self::broker::Broker;
pub use self::endpoint::{Address, Endpoint};
#[doc(hidden)]
pub use self::fuzzing::send_in_memory;
pub use self::mail::{Letter, MailSettings, MailTls, Mailer, Refusal};
pub use self::peer::{PEER_HEADER, Peer, PeerReply, PeerRequest, PeerSettings, Peers};
pub use self::seal::Seal;
pub use self::settings::{BrokerSettings, CallbackSettings, WebhookFormat, WebhookSettings};
pub use self::webhook::{HttpUrl, Poster, Webhook, digest};

/// One event, in each form that a sink may want.
#[derive(Debug, Clone)]
pub struct Message {
    /// The same each time that the event is sent.
    pub id: String,
    pub topic: String,
    /// The entries of a JMS `MapMessage`.
    pub fields: Vec<(&'static str, String)>,
    /// A CloudEvent, or what else the sink's format asks for.
    pub json: String,
}

#[async_trait]
pub trait Sink: Send {
    /// After an error, or if the future is dropped, the message may or may not have arrived.
    async fn send(&mut self, message: &Message) -> Result<()>;

    /// Lets go of any connection. The next message makes a new one.
    async fn close(&mut self);
}

fn misconfigured(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, message)
}

fn random<const LENGTH: usize>() -> Result<[u8; LENGTH]> {
    let random = ring::rand::generate(&ring::rand::SystemRandom::new());
    Ok(random
        .map_err(|_| Error::new(ErrorKind::Other, "the system gave no random bytes"))?
        .expose())
}
