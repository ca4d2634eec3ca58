//! A database and a table in one reply, without a server, for the fuzzer.

use async_trait::async_trait;
use bytes::Bytes;
use tiercel_core::{Error, ErrorKind, Result};

use super::wire;
use crate::thrift::{self, Fields, Reply};
use crate::transport::Channel;
use crate::{Database, Table};

const METHOD: &str = "get";

pub fn write_definitions(database: &Database, table: &Table) -> Bytes {
    let fields = Fields::default().with(0, wire::database(database)).with(1, wire::table(table));
    thrift::reply(METHOD, &fields).into()
}

/// The reply arrives `piece` bytes at a time.
pub async fn read_definitions(reply: Bytes, piece: usize) -> Option<(Database, Table)> {
    let reply = thrift::read_reply(&mut Trickle { rest: reply, piece }, METHOD).await;
    let Ok(Reply::Answer(mut fields)) = reply else { return None };
    wire::read_database(fields.take(0)?).zip(wire::read_table(fields.take(1)?))
}

struct Trickle {
    rest: Bytes,
    piece: usize,
}

#[async_trait]
impl Channel for Trickle {
    async fn send(&mut self, _: &[u8]) -> Result<()> {
        Ok(())
    }

    async fn receive(&mut self) -> Result<Bytes> {
        let next = self.rest.split_to(self.piece.min(self.rest.len()));
        if next.is_empty() { Err(Error::new(ErrorKind::Unavailable, "it ended")) } else { Ok(next) }
    }
}
