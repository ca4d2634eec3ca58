//! SASL's DIGEST-MD5 (RFC 2831), the one way to show a Metastore a delegation token.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use cbc::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use des::TdesEde2;
use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest as _, Md5};
use ring::rand::{SecureRandom, SystemRandom};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_kerberos::Protection;

use super::frames::Layer;
use super::refused;

const REALM: &str = "default";
/// Hive's servers give Java's `null` as their protocol.
const URI: &str = "null/default";
const BLOCK: usize = 8;
const SIGNATURE: usize = 10;
const MESSAGE_TYPE: [u8; 2] = [0, 1];

pub(super) struct Digest {
    /// The RFC's H(A1).
    secret: [u8; 16],
    nonces: [String; 2],
    protection: Protection,
}

impl Digest {
    /// Also gives the response to the server's challenge.
    pub(super) fn answer(
        token: &str,
        challenge: &[u8],
        least: Protection,
    ) -> Result<(Self, String)> {
        let (user, password) = login_in(token).ok_or_else(|| refused("its token is malformed"))?;
        let challenge = String::from_utf8_lossy(challenge);
        let has = |key, word| directive(&challenge, key).split(',').any(|it| it.trim() == word);
        let protection = Protection::choose(least, |it| {
            has("qop", quality(it)) && (it != Protection::Privacy || has("cipher", "3des"))
        })?;
        let mut random = [0; 24];
        SystemRandom::new()
            .fill(&mut random)
            .map_err(|_| refused("there are no random numbers"))?;
        let (nonce, ours) = (directive(&challenge, "nonce"), STANDARD.encode(random));
        let digest = Self::new(&format!("{user}:{REALM}:{password}"), [nonce, &ours], protection);
        let (qop, proof) = (quality(protection), digest.proof("AUTHENTICATE", URI));
        let cipher = if protection == Protection::Privacy { ",cipher=\"3des\"" } else { "" };
        let response = format!(
            "charset=utf-8,username=\"{user}\",realm=\"{REALM}\",nonce=\"{nonce}\",nc=00000001,\
             cnonce=\"{ours}\",digest-uri=\"{URI}\",maxbuf=16777215,response={proof},qop={qop}{cipher}"
        );
        Ok((digest, response))
    }

    /// Checks that the server knows the token too.
    pub(super) fn finish(self, last: &[u8]) -> Result<Option<Sealing>> {
        if directive(&String::from_utf8_lossy(last), "rspauth") != self.proof("", URI) {
            return Err(refused("it did not prove that the delegation token is its own"));
        }
        let key = |purpose: String| md5(&[&self.secret, purpose.as_bytes()]);
        let signing = |way| key(format!("Digest session key to {way} signing key magic constant"));
        let sealing = |way| key(format!("Digest H(A1) to {way} sealing key magic constant"));
        let (up, down) = ("client-to-server", "server-to-client");
        let ciphers = (self.protection == Protection::Privacy)
            .then(|| (triple_des(sealing(up)), triple_des(sealing(down))));
        let [sent, received] = [up, down].map(|way| Signer { key: signing(way), count: 0 });
        let wraps = self.protection != Protection::Authentication;
        Ok(wraps.then_some(Sealing { sent, received, ciphers }))
    }

    fn new(login: &str, [theirs, ours]: [&str; 2], protection: Protection) -> Self {
        let secret = md5(&[&md5(&[login.as_bytes()]), format!(":{theirs}:{ours}").as_bytes()]);
        Self { secret, nonces: [theirs, ours].map(str::to_owned), protection }
    }

    fn proof(&self, method: &str, uri: &str) -> String {
        let hashed = |text: String| hex::encode(md5(&[text.as_bytes()]));
        let call = hashed(match self.protection {
            Protection::Authentication => format!("{method}:{uri}"),
            _ => format!("{method}:{uri}:{:032}", 0),
        });
        let (secret, [theirs, ours]) = (hex::encode(self.secret), &self.nonces);
        hashed(format!("{secret}:{theirs}:00000001:{ours}:{}:{call}", quality(self.protection)))
    }
}

pub(super) struct Sealing {
    sent: Signer,
    received: Signer,
    /// Each chains on from the last message.
    ciphers: Option<(cbc::Encryptor<TdesEde2>, cbc::Decryptor<TdesEde2>)>,
}

struct Signer {
    key: [u8; 16],
    count: u32,
}

impl Signer {
    /// The next message's signature, and the trailer that numbers it.
    fn next(&mut self, message: &[u8]) -> Result<(Hmac<Md5>, Vec<u8>)> {
        let number = self.count.to_be_bytes();
        self.count = self.count.wrapping_add(1);
        let mac = Hmac::<Md5>::new_from_slice(&self.key).map_err(|_| damaged())?;
        Ok((mac.chain_update(number).chain_update(message), [&MESSAGE_TYPE[..], &number].concat()))
    }
}

impl Layer for Sealing {
    fn seal(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        let (mac, trailer) = self.sent.next(message)?;
        let padding =
            self.ciphers.as_ref().map_or(0, |_| BLOCK - (message.len() + SIGNATURE) % BLOCK);
        let signature = &mac.finalize().into_bytes()[..SIGNATURE];
        let mut frame = [message, &vec![padding as u8; padding], signature].concat();
        if let Some((cipher, _)) = &mut self.ciphers {
            let blocks = frame.as_chunks_mut::<BLOCK>().0.iter_mut();
            blocks.for_each(|block| cipher.encrypt_block(block.into()));
        }
        frame.extend(trailer);
        Ok(frame)
    }

    fn open(&mut self, mut frame: Vec<u8>) -> Result<Vec<u8>> {
        let take_last = |frame: &mut Vec<u8>, count: usize| {
            frame.len().checked_sub(count).map(|at| frame.split_off(at)).ok_or_else(damaged)
        };
        let trailer = take_last(&mut frame, MESSAGE_TYPE.len() + size_of::<u32>())?;
        if let Some((_, cipher)) = &mut self.ciphers {
            let blocks = frame.as_chunks_mut::<BLOCK>().0.iter_mut();
            blocks.for_each(|block| cipher.decrypt_block(block.into()));
        }
        let signature = take_last(&mut frame, SIGNATURE)?;
        let padding = self.ciphers.as_ref().and(frame.last().copied()).unwrap_or(0);
        take_last(&mut frame, padding.into())?;
        let (mac, expected) = self.received.next(&frame)?;
        let is_whole = mac.verify_truncated_left(&signature).is_ok() && trailer == expected;
        is_whole.then_some(frame).ok_or_else(damaged)
    }
}

/// Two DES keys of seven bytes each, spread over eight, and the last eight bytes as the IV.
fn triple_des<T>(material: [u8; 16]) -> T
where
    T: KeyIvInit<KeySize = cbc::cipher::consts::U16, IvSize = cbc::cipher::consts::U8>,
{
    let bits = u128::from_be_bytes(material);
    let key: [u8; 16] = std::array::from_fn(|index| ((bits >> (121 - 7 * index)) as u8) << 1);
    T::new(&key.into(), &(bits as u64).to_be_bytes().into())
}

fn quality(protection: Protection) -> &'static str {
    match protection {
        Protection::Authentication => "auth",
        Protection::Integrity => "auth-int",
        Protection::Privacy => "auth-conf",
    }
}

fn md5(pieces: &[&[u8]]) -> [u8; 16] {
    pieces.iter().fold(Md5::new(), |hash, piece| hash.chain_update(piece)).finalize().into()
}

/// The value of `key` among `a="b,c",d=e`; empty if there is none.
fn directive<'a>(mut text: &'a str, key: &str) -> &'a str {
    while let Some((name, rest)) = text.split_once('=') {
        let (rest, end) = rest.strip_prefix('"').map_or((rest, ','), |quoted| (quoted, '"'));
        let (value, rest) = rest.split_once(end).unwrap_or((rest, ""));
        if name.trim_matches([',', ' ']) == key {
            return value;
        }
        text = rest;
    }
    ""
}

/// A token's identifier and password, as a user's name and password.
fn login_in(token: &str) -> Option<(String, String)> {
    let bytes = URL_SAFE_NO_PAD.decode(token.trim_end_matches('=')).ok()?;
    let (identifier, rest) = counted(&bytes)?;
    Some((STANDARD.encode(identifier), STANDARD.encode(counted(rest)?.0)))
}

/// The bytes behind one of Hadoop's variable-length counts, and the rest.
fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    match *bytes {
        [len @ 0..0x80, ref rest @ ..] | [0x8f, len, ref rest @ ..] => {
            rest.split_at_checked(len.into())
        }
        [0x8e, a, b, ref rest @ ..] => rest.split_at_checked(u16::from_be_bytes([a, b]).into()),
        _ => None,
    }
}

fn damaged() -> Error {
    Error::new(ErrorKind::Corrupt, "a reply fails its signature")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn example(protection: Protection) -> Digest {
        let nonces = ["OA6MG9tEQGm2hh", "OA6MHXh6VqTrRk"];
        Digest::new("chris:elwood.innosoft.com:secret", nonces, protection)
    }

    /// A layer that can read its own frames.
    fn mirror(protection: Protection) -> Sealing {
        let [sent, received] = [(); 2].map(|()| Signer { key: [7; 16], count: 0 });
        let ciphers = (triple_des([9; 16]), triple_des([9; 16]));
        Sealing { sent, received, ciphers: (protection == Protection::Privacy).then_some(ciphers) }
    }

    #[test]
    fn the_proofs_are_those_of_the_rfcs_example() {
        let (digest, uri) = (example(Protection::Authentication), "imap/elwood.innosoft.com");
        assert_eq!(digest.proof("AUTHENTICATE", uri), "d388dad90d4bbd760a152321f2143af7");
        assert_eq!(digest.proof("", uri), "ea40f60335c427b5527b84dbabcdfffd");
        assert!(digest.finish(b"rspauth=").is_err());
    }

    #[test]
    fn a_long_identifier_has_a_longer_count() {
        let bytes = [&[0x8f, 200][..], &[1; 200], &[2, 5, 6]].concat();
        assert_eq!(login_in(&URL_SAFE_NO_PAD.encode(&bytes)).unwrap().1, "BQY=");
        assert_eq!(login_in(&URL_SAFE_NO_PAD.encode(&bytes[..204])), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::with_cases(64)
        })]

        #[test]
        fn a_frame_opens_once_and_not_if_it_is_changed_or_cut(
            message: Vec<u8>,
            place: prop::sample::Index,
            protection in prop::sample::select(&[Protection::Integrity, Protection::Privacy][..]),
        ) {
            let mut layer = mirror(protection);
            let mut frame = layer.seal(&message).unwrap();
            prop_assert_eq!(layer.open(frame.clone()).unwrap(), message);
            prop_assert!(layer.open(frame.clone()).is_err());
            let place = place.index(frame.len());
            prop_assert!(mirror(protection).open(frame[..place].to_vec()).is_err());
            frame[place] ^= 1;
            prop_assert!(mirror(protection).open(frame).is_err());
        }
    }
}
