//! The commands that a producer sends, in versions 1 to 12 of the protocol.

use tiercel_core::Result;

use super::encode::{Encoder, Primitive};
use super::{MAGIC, NEWEST_VERSION, kind};
use crate::Message;
use crate::broker::{Life, Login};

/// Of the connection's one session and the session's one producer.
const ONLY_ID: i64 = 1;
const USUAL_PRIORITY: u8 = 4;

/// Each side uses an option only if both offer it.
pub(super) fn wire_format() -> Result<Vec<u8>> {
    let options = [
        ("TightEncodingEnabled", Primitive::Flag(false)),
        ("CacheEnabled", Primitive::Flag(false)),
        ("SizePrefixDisabled", Primitive::Flag(false)),
        ("StackTraceEnabled", Primitive::Flag(false)),
        ("TcpNoDelayEnabled", Primitive::Flag(true)),
        // No keep-alives: an idle connection is closed instead.
        ("MaxInactivityDuration", Primitive::Long(0)),
    ];
    let options = Encoder::encode(|out| out.map(&options))?;
    Encoder::encode(|out| {
        out.byte(kind::WIRE_FORMAT_INFO).raw(MAGIC).int(NEWEST_VERSION).sequence(&options)
    })
}

/// The commands of one connection, numbered in turn.
pub(super) struct Commands {
    pub version: i32,
    pub connection: String,
    /// The number of the last one made.
    pub last: i32,
}

impl Commands {
    pub fn connect(&mut self, login: &Login) -> Result<Vec<u8>> {
        self.request(kind::CONNECTION_INFO, |this, out| {
            let connection = Some(this.connection.as_str());
            out.object(kind::CONNECTION_ID).string(connection);
            out.string(connection); // client id
            out.string(login.password.as_deref()).string(login.user.as_deref());
            out.null().flag(false).flag(false); // broker path, is a master connector, is manageable
            out.when(this.version >= 2, |out| out.flag(true)); // is the client's master
            out.when(this.version >= 6, |out| out.flag(false).flag(false)); // can, did fail over
            out.when(this.version >= 8, Encoder::null) // client's address
        })
    }

    pub fn open_session(&mut self) -> Result<Vec<u8>> {
        self.request(kind::SESSION_INFO, |this, out| {
            out.object(kind::SESSION_ID).string(Some(&this.connection)).long(ONLY_ID)
        })
    }

    /// With no destination, so that it can send to any.
    pub fn open_producer(&mut self) -> Result<Vec<u8>> {
        self.request(kind::PRODUCER_INFO, |this, out| {
            this.producer_id(out).null().null(); // destination, broker path
            out.when(this.version >= 2, |out| out.flag(false)); // dispatches asynchronously
            out.when(this.version >= 3, |out| out.int(0)) // window
        })
    }

    pub fn map_message(&mut self, message: &Message, life: Life) -> Result<Vec<u8>> {
        let entries = message.fields.iter().map(|(name, text)| (*name, Primitive::Text(text)));
        let content = Encoder::encode(|out| out.map(&entries.collect::<Vec<_>>()))?;
        self.request(kind::MAP_MESSAGE, |this, out| {
            this.producer_id(out).object(kind::TOPIC).string(Some(&message.topic));
            out.null().null(); // transaction, original destination
            out.object(kind::MESSAGE_ID).when(this.version >= 10, Encoder::null); // as text
            this.producer_id(out).long(this.last.into()).long(0); // our number, the broker's
            out.null().null().int(0); // original transaction, group, place in the group
            out.string(Some(&message.id)); // correlation id
            out.flag(true).long(life.expires).byte(USUAL_PRIORITY); // is persistent
            out.null().long(life.sent).null(); // reply-to, timestamp, type
            out.sequence(&content).null().null().null(); // properties, structure, consumer
            out.flag(false).int(0).null(); // is compressed, redeliveries, broker path
            out.long(0).null().flag(false); // arrival, user, came over a bridge
            out.when(this.version >= 2, |out| out.flag(false)); // may be dropped
            out.when(this.version >= 3, |out| out.null().long(0).long(0)); // cluster, broker's times
            out.when(this.version >= 10, |out| out.flag(false)) // is first of its group
        })
    }

    /// The only one that gets no response.
    pub fn shut_down(&self) -> Result<Vec<u8>> {
        Encoder::encode(|out| out.byte(kind::SHUTDOWN_INFO).int(0).flag(false))
    }

    fn request(
        &mut self,
        kind: u8,
        fields: impl for<'a> FnOnce(&Self, &'a mut Encoder) -> &'a mut Encoder,
    ) -> Result<Vec<u8>> {
        self.last = self.last.wrapping_add(1);
        let wants_response = true;
        Encoder::encode(|out| fields(self, out.byte(kind).int(self.last).flag(wants_response)))
    }

    fn producer_id<'a>(&self, out: &'a mut Encoder) -> &'a mut Encoder {
        out.object(kind::PRODUCER_ID).string(Some(&self.connection)).long(ONLY_ID).long(ONLY_ID)
    }
}
