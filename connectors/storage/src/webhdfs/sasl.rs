//! One request to a DataNode that has `dfs.data.transfer.protection`: DIGEST-MD5 (RFC 2831) with
//! the block's token for a password, and then a protected request and its reply.

use base64::prelude::{BASE64_STANDARD, Engine};
use cbc::cipher::block_padding::NoPadding;
use cbc::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest, Md5};
use prost::Message;
use ring::rand::{SecureRandom, SystemRandom};
use tiercel_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::datanode::{LONGEST_REPLY, declined, read_message};

const MAGIC: [u8; 4] = 0xdead_beef_u32.to_be_bytes();
/// Hadoop gives every DataNode the server name `0`.
const REALM: &str = "0";
const SERVICE: &str = "hdfs/0";
const FROM_US: &str = "client-to-server";
const TO_US: &str = "server-to-client";
const MOST_PIECES: u32 = 64;
const MAC_LENGTH: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Protection {
    Privacy,
    Integrity,
    Authentication,
}

const PROTECTIONS: [(Protection, &str); 3] = [
    (Protection::Privacy, "auth-conf"),
    (Protection::Integrity, "auth-int"),
    (Protection::Authentication, "auth"),
];

pub(super) struct Session {
    protection: Protection,
    secret: [u8; 16],
}

impl Session {
    /// `None` if the DataNode does not ask for this.
    pub(super) async fn open(
        socket: &mut TcpStream,
        [user, password]: [&[u8]; 2],
    ) -> Result<Option<Self>> {
        let hello = [&MAGIC[..], &Step::default().encode_length_delimited_to_vec()].concat();
        socket.write_all(&hello).await?;
        let Ok(challenge) = read_step(socket).await else { return Ok(None) };
        let nonce = directive(&challenge, "nonce").ok_or_else(declined)?;
        let offered = directive(&challenge, "qop").unwrap_or("auth");
        let is_offered = |name| offered.split(',').any(|it| it.trim() == name);
        let (protection, qop) =
            PROTECTIONS.into_iter().find(|it| is_offered(it.1)).ok_or_else(declined)?;

        let mut random = [0; 16];
        SystemRandom::new().fill(&mut random).map_err(|_| declined())?;
        let [user, password, ours] = [user, password, &random].map(|it| BASE64_STANDARD.encode(it));
        let login = Md5::digest(format!("{user}:{REALM}:{password}"));
        let secret: [u8; 16] = Md5::new()
            .chain_update(login)
            .chain_update(format!(":{nonce}:{ours}"))
            .finalize()
            .into();
        let proof = |method: &str| {
            let layer = if protection == Protection::Authentication {
                String::new()
            } else {
                format!(":{:032}", 0)
            };
            let (secret, asked) = (
                hex::encode(secret),
                hex::encode(Md5::digest(format!("{method}:{SERVICE}{layer}"))),
            );
            hex::encode(Md5::digest(format!("{secret}:{nonce}:00000001:{ours}:{qop}:{asked}")))
        };
        let cipher = if protection == Protection::Privacy { ",cipher=\"3des\"" } else { "" };
        let answer = format!(
            "charset=utf-8,username=\"{user}\",realm=\"{REALM}\",nonce=\"{nonce}\",nc=00000001,\
             cnonce=\"{ours}\",digest-uri=\"{SERVICE}\",maxbuf=65536,response={},qop={qop}{cipher}",
            proof("AUTHENTICATE")
        );
        let step = Step { status: 0, payload: answer.into_bytes() };
        socket.write_all(&step.encode_length_delimited_to_vec()).await?;
        if directive(&read_step(socket).await?, "rspauth") != Some(&proof("")) {
            return Err(Error::new(
                ErrorKind::Unauthenticated,
                "a DataNode does not know the token",
            ));
        }
        Ok(Some(Self { protection, secret }))
    }

    pub(super) async fn ask<T: Message + Default>(
        &self,
        socket: &mut TcpStream,
        request: &[u8],
    ) -> Result<T> {
        if self.protection == Protection::Authentication {
            socket.write_all(request).await?;
            return read_message(socket).await;
        }
        let wrapped = self.wrap(request).ok_or_else(declined)?;
        socket.write_all(&[&(wrapped.len() as u32).to_be_bytes()[..], &wrapped].concat()).await?;
        // A reply comes in pieces, and the cipher's chain runs on through them.
        let ((key, mut vector), mut reply) = (self.sealing(TO_US), Vec::new());
        for number in 0..MOST_PIECES {
            let mut frame = vec![0; (socket.read_u32().await? as usize).min(LONGEST_REPLY)];
            socket.read_exact(&mut frame).await?;
            reply.extend(self.unwrap(&frame, number, &key, &mut vector).ok_or_else(declined)?);
            if let Ok(whole) = T::decode_length_delimited(&reply[..]) {
                return Ok(whole);
            }
        }
        Err(declined())
    }

    fn wrap(&self, message: &[u8]) -> Option<Vec<u8>> {
        let mac = self.signer(FROM_US, 0, message)?.finalize().into_bytes();
        let mac = &mac[..MAC_LENGTH];
        if self.protection == Protection::Integrity {
            return Some([message, mac, &trailer(0)].concat());
        }
        let padding = 8 - (message.len() + MAC_LENGTH) % 8;
        let body = [message, &vec![padding as u8; padding], mac].concat();
        let (key, vector) = self.sealing(FROM_US);
        let cipher = cbc::Encryptor::<des::TdesEde2>::new_from_slices(&key, &vector).ok()?;
        Some([cipher.encrypt_padded_vec::<NoPadding>(&body), trailer(0)].concat())
    }

    fn unwrap(
        &self,
        frame: &[u8],
        number: u32,
        key: &[u8],
        vector: &mut Vec<u8>,
    ) -> Option<Vec<u8>> {
        let mut body = frame.strip_suffix(&trailer(number)[..])?.to_vec();
        let is_sealed = self.protection == Protection::Privacy;
        if is_sealed {
            let cipher = cbc::Decryptor::<des::TdesEde2>::new_from_slices(key, vector).ok()?;
            *vector = body.last_chunk::<8>()?.to_vec();
            body = cipher.decrypt_padded_vec::<NoPadding>(&body).ok()?;
        }
        let mac = body.split_off(body.len().checked_sub(MAC_LENGTH)?);
        if is_sealed {
            body.truncate(body.len().checked_sub((*body.last()?).into())?);
        }
        self.signer(TO_US, number, &body)?.verify_truncated_left(&mac).ok().map(|()| body)
    }

    fn signer(&self, way: &str, number: u32, message: &[u8]) -> Option<Hmac<Md5>> {
        let key = self.derive(&format!("Digest session key to {way} signing key magic constant"));
        let signer = Hmac::<Md5>::new_from_slice(&key).ok()?;
        Some(signer.chain_update(number.to_be_bytes()).chain_update(message))
    }

    /// Two DES keys, each of seven bytes spread over eight, and the first vector.
    fn sealing(&self, way: &str) -> (Vec<u8>, Vec<u8>) {
        let key = self.derive(&format!("Digest H(A1) to {way} sealing key magic constant"));
        let bits = u128::from_be_bytes(key);
        ((0..16).map(|index| (bits >> (120 - 7 * index)) as u8).collect(), key[8..].to_vec())
    }

    fn derive(&self, purpose: &str) -> [u8; 16] {
        Md5::new().chain_update(self.secret).chain_update(purpose).finalize().into()
    }
}

/// The message type, and the message's place in its direction.
fn trailer(number: u32) -> Vec<u8> {
    [&[0, 1][..], &number.to_be_bytes()].concat()
}

async fn read_step(socket: &mut TcpStream) -> Result<String> {
    let step: Step = read_message(socket).await?;
    String::from_utf8(step.payload)
        .ok()
        .filter(|it| step.status == 0 && !it.is_empty())
        .ok_or_else(declined)
}

/// The value of `name=value` or `name="value"` in a list with commas.
fn directive<'a>(list: &'a str, name: &str) -> Option<&'a str> {
    let starts = std::iter::once(0).chain(list.match_indices(',').map(|(comma, _)| comma + 1));
    let rest =
        starts.into_iter().find_map(|at| list[at..].strip_prefix(name)?.strip_prefix('='))?;
    match rest.strip_prefix('"') {
        Some(quoted) => quoted.split('"').next(),
        None => rest.split(',').next(),
    }
}

#[derive(Message)]
struct Step {
    #[prost(int32, required, tag = "1")]
    status: i32,
    #[prost(bytes = "vec", required, tag = "2")]
    payload: Vec<u8>,
}
