//! `PBEWithMD5AndTripleDES`, the cipher that only Java's key stores use.

use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockModeDecrypt, KeyIvInit};
use md5::{Digest, Md5};
use tiercel_core::Result;

use super::input::{Input, damaged};
use super::serialized::Object;

const ALGORITHM: &[u8] = b"PBEWithMD5AndTripleDES";
/// Java's own limit.
const MOST_ITERATIONS: u32 = 5_000_000;

/// Decrypts a `javax.crypto.SealedObject`.
pub fn open(sealed: &Object, password: &str) -> Result<Vec<u8>> {
    if sealed.field("sealAlg")? != ALGORITHM {
        return Err(damaged());
    }
    let (salt, iterations) = parameters(sealed.field("encodedParams")?)?;
    let derived = derive(salt, iterations, password);
    let (key, vector) = derived.split_at(24);
    cbc::Decryptor::<des::TdesEde3>::new_from_slices(key, vector)
        .map_err(|_| damaged())?
        .decrypt_padded_vec::<Pkcs7>(sealed.field("encryptedContent")?)
        .map_err(|_| damaged())
}

/// The salt and the iteration count, from the DER of `SEQUENCE { OCTET STRING, INTEGER }`.
pub fn parameters(encoded: &[u8]) -> Result<(&[u8], u32)> {
    let mut input = Input(encoded);
    input.expect(&[0x30])?;
    let _length = input.u8()?;
    input.expect(&[0x04, 8])?;
    let salt = input.take(8)?;
    input.expect(&[0x02])?;
    let digits = input.u8().and_then(|length| input.take(length.into()))?;
    let count = digits.iter().fold(0u32, |count, &digit| count.saturating_mul(256) | digit as u32);
    if (1..=MOST_ITERATIONS).contains(&count) { Ok((salt, count)) } else { Err(damaged()) }
}

/// Each half of the salt gives 16 bytes of the key and its initialisation vector.
fn derive(salt: &[u8], iterations: u32, password: &str) -> Vec<u8> {
    let mut salt = salt.to_vec();
    if salt[..4] == salt[4..] {
        salt[..4].reverse();
    }
    let round = |bytes: &[u8]| Md5::new().chain_update(bytes).chain_update(password).finalize();
    salt.chunks(4)
        .flat_map(|half| (1..iterations).fold(round(half), |hash, _| round(&hash)))
        .collect()
}
