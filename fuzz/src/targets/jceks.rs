//! A JCEKS file. Its digest and its cipher would stop any mutation, so the target adds them: the
//! first byte says whether the rest is a store's entries, or the plain text inside an entry.

use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockModeEncrypt, KeyIvInit};
use md5::{Digest, Md5};
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use tiercel_database::jceks::secret;

use crate::Target;

pub const TARGET: Target = Target { name: "jceks", run, seeds, words: String::new };

/// With none, the key derived in one round is the hash of each half of the salt.
const PASSWORD: &str = "";
const SALT: &[u8; 8] = b"saltSALT";
const ENTRIES: u8 = 0;
const PLAIN_TEXT: u8 = 1;

fn run(input: &[u8]) -> bool {
    let entries = match input {
        [ENTRIES, entries @ ..] if !asks_for_many_rounds(entries) => entries.to_vec(),
        [PLAIN_TEXT, plain @ ..] => [&[0, 0, 0, 1][..], &secret_entry(plain)].concat(),
        _ => return false,
    };
    let body = [&b"\xce\xce\xce\xce\0\0\0\x02"[..], &entries].concat();
    let signature = digest(&SHA1_FOR_LEGACY_USE_ONLY, &[&b"Mighty Aphrodite"[..], &body].concat());
    secret(&[&body[..], signature.as_ref()].concat(), "DB", PASSWORD).is_ok()
}

/// The parser allows Java's five million, which take seconds and reach no other code.
fn asks_for_many_rounds(entries: &[u8]) -> bool {
    entries.windows(12).any(|it| matches!(it, [4, 8, .., 2, 2..=u8::MAX]))
}

fn secret_entry(plain: &[u8]) -> Vec<u8> {
    let derived = Vec::from_iter(SALT.chunks(4).flat_map(Md5::digest));
    let cipher = cbc::Encryptor::<des::TdesEde3>::new_from_slices(&derived[..24], &derived[24..]);
    let sealed = object(&[
        ("encodedParams", &[&b"\x30\x0d\x04\x08"[..], SALT, b"\x02\x01\x01"].concat()),
        ("encryptedContent", &cipher.expect("the sizes fit").encrypt_padded_vec::<Pkcs7>(plain)),
        ("sealAlg", b"PBEWithMD5AndTripleDES"),
    ]);
    [entry_start(3, "db"), sealed].concat()
}

fn entry_start(tag: u8, alias: &str) -> Vec<u8> {
    [&[0, 0, 0, tag][..], &short(alias), &[0; 8]].concat()
}

/// A serialised Java object whose fields are byte arrays, which its class inherits.
fn object(fields: &[(&str, &[u8])]) -> Vec<u8> {
    let class = |name, count: usize| [&[0x72][..], &short(name), &[0; 10], &[count as u8]].concat();
    let mut out = [b"\xac\xed\0\x05\x73".into(), class("Own", 0), vec![0x78]].concat();
    out.extend(class("Parent", fields.len()));
    for (index, (name, _)) in fields.iter().enumerate() {
        // The type's name is the third thing in the stream, and is referred to after that.
        let kind: &[u8] = if index == 0 { b"\x74\0\x02[B" } else { b"\x71\0\x7e\0\x02" };
        out.extend([&b"["[..], &short(name), kind].concat());
    }
    out.extend([0x78, 0x70]);
    for (_, bytes) in fields {
        out.extend([vec![0x75], class("[B", 0), vec![0x78, 0x70], long(bytes)].concat());
    }
    out
}

fn short(text: &str) -> Vec<u8> {
    [&(text.len() as u16).to_be_bytes()[..], text.as_bytes()].concat()
}

fn long(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes()[..], bytes].concat()
}

fn seeds() -> Vec<Vec<u8>> {
    let key = object(&[("algorithm", b"AES"), ("key", b"hunter2")]);
    let certificate = [short("X.509"), long(b"der")].concat();
    let pair = [entry_start(1, "pair"), long(b"key"), vec![0, 0, 0, 1], certificate.clone()];
    let others = [pair.concat(), entry_start(2, "ca"), certificate].concat();
    vec![
        [vec![ENTRIES, 0, 0, 0, 3], others, secret_entry(&key)].concat(),
        [vec![PLAIN_TEXT], key].concat(),
    ]
}
