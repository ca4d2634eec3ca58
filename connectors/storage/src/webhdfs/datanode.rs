//! The one call of a DataNode's transfer protocol that gives a block's CRC, since Hadoop 3.1.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use prost::Message;
use serde::Deserialize;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::sasl::Session;
use crate::Checksum;

/// The protocol's version, 28, and the operation `BLOCK_CHECKSUM`.
const OPENING: [u8; 3] = [0, 28, 85];
const COMPOSITE_CRC: i32 = 2;
const SUCCESS: i32 = 0;
const CRC32: i32 = 1;
const CRC32C: i32 = 2;
pub(super) const LONGEST_REPLY: usize = 16 * 1024;
/// Behind a gateway, DataNodes often cannot be reached at all.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// As WebHDFS describes it. It has no `Debug`, for the token is a secret.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct LocatedBlock {
    pub block: Block,
    pub start_offset: u64,
    pub is_corrupt: bool,
    block_token: Option<EncodedToken>,
    locations: Vec<Node>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Block {
    block_pool_id: String,
    block_id: i64,
    generation_stamp: u64,
    pub num_bytes: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct EncodedToken {
    url_string: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Node {
    ip_addr: String,
    xfer_port: u16,
}

/// How one cluster's DataNodes are asked.
pub(super) struct Manner<'a> {
    /// The tokens came to us encrypted, so they must not be sent on in the clear.
    pub is_private: bool,
    /// Set once a DataNode has turned out to take tokens without SASL.
    pub is_plain: &'a AtomicBool,
    pub stall: Duration,
}

/// From the first replica that gives it.
pub(super) async fn block_crc(located: &LocatedBlock, manner: &Manner<'_>) -> Result<Checksum> {
    let LocatedBlock { block, block_token, locations, .. } = located;
    let block = ExtendedBlock {
        pool: block.block_pool_id.clone(),
        id: block.block_id.cast_unsigned(),
        generation: block.generation_stamp,
        len: block.num_bytes,
    };
    let token = block_token.as_ref().and_then(|it| decode_token(&it.url_string));
    let header = Header { block, token: token.unwrap_or_default() };
    let request = Request { header, options: Options { kind: COMPOSITE_CRC } };
    let mut outcome = Err(Error::new(ErrorKind::NotFound, "a block has no replica"));
    for node in locations {
        let reply = timeout(manner.stall, ask(node, &request, manner)).await;
        outcome = reply.unwrap_or_else(|_| Err(silent())).and_then(crc_in);
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

async fn ask(node: &Node, request: &Request, manner: &Manner<'_>) -> Result<Reply> {
    let connect = async || -> Result<TcpStream> {
        let connecting = TcpStream::connect((node.ip_addr.as_str(), node.xfer_port));
        Ok(timeout(CONNECT_TIMEOUT, connecting).await.map_err(|_| silent())??)
    };
    let bytes = [&OPENING[..], &request.encode_length_delimited_to_vec()].concat();
    let Token { identifier, password, .. } = &request.header.token;
    // As for Hadoop's client, a privileged port stands in for SASL.
    if !identifier.is_empty() && node.xfer_port >= 1024 && !manner.is_plain.load(Relaxed) {
        let mut socket = connect().await?;
        match Session::open(&mut socket, [identifier, password]).await? {
            Some(session) => return session.ask(&mut socket, &bytes).await,
            None if manner.is_private => return Err(declined()),
            None => {}
        }
    }
    let mut socket = connect().await?;
    socket.write_all(&bytes).await?;
    let reply: Reply = read_message(&mut socket).await?;
    manner.is_plain.fetch_or(reply.sum.is_some() && !manner.is_private, Relaxed);
    Ok(reply)
}

/// The one message that the DataNode sends before it waits for us.
pub(super) async fn read_message<T: Message + Default>(socket: &mut TcpStream) -> Result<T> {
    let mut bytes = Vec::new();
    while socket.read_buf(&mut bytes).await? > 0 && bytes.len() <= LONGEST_REPLY {
        if let Ok(message) = T::decode_length_delimited(&bytes[..]) {
            return Ok(message);
        }
    }
    Err(declined())
}

fn crc_in(reply: Reply) -> Result<Checksum> {
    // An older DataNode ignores the options, and sends an MD5.
    let is_composite = |sum: &Sum| sum.options.as_ref().is_some_and(|it| it.kind == COMPOSITE_CRC);
    let sum = reply.sum.filter(|sum| reply.status == SUCCESS && is_composite(sum));
    let sum = sum.ok_or_else(declined)?;
    match (sum.crc_kind, sum.bytes[..].try_into().map(u32::from_be_bytes)) {
        (Some(CRC32C), Ok(crc)) => Ok(Checksum::Crc32C(crc)),
        (Some(CRC32), Ok(crc)) => Ok(Checksum::Crc32(crc)),
        _ => Err(declined()),
    }
}

fn silent() -> Error {
    Error::new(ErrorKind::TimedOut, "a DataNode does not answer")
}

pub(super) fn declined() -> Error {
    Error::new(ErrorKind::Unsupported, "a DataNode gives no composite CRC")
}

/// Four fields, each after its length: one byte up to 127, else a byte that counts those to come.
fn decode_token(text: &str) -> Option<Token> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
    let mut rest = &bytes[..];
    let mut field = || {
        let len = match *rest.split_off_first()? {
            short @ 0..=127 => usize::from(short),
            mark @ 0x8d..=0x8f => {
                let digits = rest.split_off(..usize::from(0x90 - mark))?;
                digits.iter().fold(0, |len, digit| len << 8 | usize::from(*digit))
            }
            _ => return None,
        };
        rest.split_off(..len).map(<[u8]>::to_vec)
    };
    Some(Token { identifier: field()?, password: field()?, kind: field()?, service: field()? })
}

#[derive(Message)]
struct Request {
    #[prost(message, required, tag = "1")]
    header: Header,
    #[prost(message, required, tag = "2")]
    options: Options,
}

#[derive(Message)]
struct Header {
    #[prost(message, required, tag = "1")]
    block: ExtendedBlock,
    #[prost(message, required, tag = "2")]
    token: Token,
}

#[derive(Message)]
struct ExtendedBlock {
    #[prost(string, required, tag = "1")]
    pool: String,
    #[prost(uint64, required, tag = "2")]
    id: u64,
    #[prost(uint64, required, tag = "3")]
    generation: u64,
    #[prost(uint64, required, tag = "4")]
    len: u64,
}

#[derive(Message)]
struct Token {
    #[prost(bytes = "vec", required, tag = "1")]
    identifier: Vec<u8>,
    #[prost(bytes = "vec", required, tag = "2")]
    password: Vec<u8>,
    #[prost(bytes = "vec", required, tag = "3")]
    kind: Vec<u8>,
    #[prost(bytes = "vec", required, tag = "4")]
    service: Vec<u8>,
}

#[derive(Message)]
struct Options {
    #[prost(int32, required, tag = "1")]
    kind: i32,
}

#[derive(Message)]
struct Reply {
    #[prost(int32, required, tag = "1")]
    status: i32,
    #[prost(message, optional, tag = "3")]
    sum: Option<Sum>,
}

#[derive(Message)]
struct Sum {
    #[prost(bytes = "vec", required, tag = "3")]
    bytes: Vec<u8>,
    #[prost(int32, optional, tag = "4")]
    crc_kind: Option<i32>,
    #[prost(message, optional, tag = "5")]
    options: Option<Options>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_may_have_long_fields() {
        let bytes = [&[0x8e, 1, 44][..], &[7; 300], &[1, 9, 0, 0]].concat();
        let token = decode_token(&BASE64_URL_SAFE_NO_PAD.encode(&bytes)).unwrap();
        assert_eq!((token.identifier, token.password), (vec![7; 300], vec![9]));
        assert!(decode_token(&BASE64_URL_SAFE_NO_PAD.encode(&bytes[..100])).is_none());
    }
}
