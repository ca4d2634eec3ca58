//! Blob metadata: keys that Azure can hold, folder marks, and our record of a blob's CRC.

use std::borrow::Cow;

use http::HeaderMap;

use crate::Metadata;
use crate::cloud::metadata::{self, HeaderScheme};

const PREFIX: &str = "x-ms-meta-";
/// Marks an empty blob as a directory, for Hadoop and in a hierarchical namespace alike.
pub(super) const FOLDER_HEADER: &str = "x-ms-meta-hdi_isfolder";
pub(super) const STAMP_HEADER: &str = "x-ms-meta-tiercel_crc64";
const STAMP_FORMAT: &str = "1";

pub(super) const METADATA: HeaderScheme = HeaderScheme {
    standard_prefix: "x-ms-blob-",
    user_prefix: PREFIX,
    // 8 KiB, less the room for a stamp.
    user_limit: 8192 - 128,
    encode_key,
};

pub(super) fn from_headers(headers: &HeaderMap) -> Metadata {
    let user_key =
        |name: &str| name.strip_prefix(PREFIX).filter(|k| !is_reserved(k)).map(decode_key);
    metadata::from_headers(headers, user_key)
}

pub(super) fn is_folder(headers: &HeaderMap) -> bool {
    headers.get(FOLDER_HEADER).is_some_and(|flag| flag.as_bytes().eq_ignore_ascii_case(b"true"))
}

fn is_reserved(key: &str) -> bool {
    [FOLDER_HEADER, STAMP_HEADER].iter().any(|header| header.strip_prefix(PREFIX) == Some(key))
}

/// A key must be an identifier, so any other byte is written as `_x2d_`.
fn encode_key(key: &str) -> Cow<'_, str> {
    let mut encoded = String::with_capacity(key.len());
    for (index, byte) in key.bytes().enumerate() {
        let is_safe = match byte {
            _ if index == 0 && (byte.is_ascii_digit() || is_reserved(key)) => false,
            // Whatever follows, this underscore must not be read as the start of an escape.
            b'_' => hex_after_mark(&key.as_bytes()[index..]).is_none(),
            _ => byte.is_ascii_alphanumeric(),
        };
        match is_safe {
            true => encoded.push(char::from(byte)),
            false => encoded.push_str(&format!("_x{byte:02x}_")),
        }
    }
    encoded.into()
}

fn decode_key(name: &str) -> String {
    let (mut key, mut rest) = (Vec::new(), name.as_bytes());
    while let Some(&first) = rest.first() {
        let escape = hex_after_mark(rest).filter(|_| rest.get(4) == Some(&b'_'));
        key.push(escape.unwrap_or(first));
        rest = &rest[if escape.is_some() { 5 } else { 1 }..];
    }
    String::from_utf8(key).unwrap_or_else(|_| name.to_owned())
}

fn hex_after_mark(text: &[u8]) -> Option<u8> {
    let mut byte = [0];
    hex::decode_to_slice(text.strip_prefix(b"_x")?.get(..2)?, &mut byte).ok().map(|()| byte[0])
}

/// A blob's CRC-64/NVME, which Azure does not keep.
///
/// Another writer may change the content and keep the metadata. So a stamp also names a property
/// that the service ties to the content, and counts only while the blob still has it.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    pub(super) crc: u64,
    pub(super) size: u64,
    pub(super) witness: Witness,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Witness {
    /// The Content-MD5 of a blob that was written at once.
    Md5(String),
    /// A digest of the committed block ids, which are random for each upload.
    Blocks(String),
}

impl Stamp {
    pub(super) fn to_header(&self) -> String {
        let (kind, digest) = match &self.witness {
            Witness::Md5(digest) => ("md5", digest),
            Witness::Blocks(digest) => ("blocks", digest),
        };
        format!("{STAMP_FORMAT}:{:016x}:{}:{kind}:{digest}", self.crc, self.size)
    }

    pub(super) fn parse(header: &str) -> Option<Self> {
        let (crc, size, witness) = match header.split(':').collect::<Vec<_>>()[..] {
            [STAMP_FORMAT, crc, size, "md5", sum] => (crc, size, Witness::Md5(sum.into())),
            [STAMP_FORMAT, crc, size, "blocks", sum] => (crc, size, Witness::Blocks(sum.into())),
            _ => return None,
        };
        Some(Self { crc: u64::from_str_radix(crc, 16).ok()?, size: size.parse().ok()?, witness })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    #[test]
    fn plain_keys_stay_and_reserved_ones_are_escaped() {
        assert_eq!(encode_key("team_x1"), "team_x1");
        assert_eq!(encode_key("a-b"), "a_x2d_b");
        assert_eq!(encode_key("tiercel_crc64"), "_x74_iercel_crc64");
    }

    #[test]
    fn the_stored_form_of_a_stamp_is_fixed() {
        let stamp = Stamp { crc: 255, size: 3, witness: Witness::Md5("QQ==".into()) };
        assert_eq!(stamp.to_header(), "1:00000000000000ff:3:md5:QQ==");
        assert_eq!(Stamp::parse(&stamp.to_header()), Some(stamp));
        assert_eq!(Stamp::parse("2:ff:3:md5:QQ=="), None);
    }

    proptest! {
        #![proptest_config(Config {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        })]

        #[test]
        fn every_key_becomes_an_identifier_and_comes_back(key in "(_x2d|_x|[_x2d.é-]){1,6}") {
            let name = encode_key(&key);
            prop_assert!(name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'));
            prop_assert!(!name.starts_with(|first: char| first.is_ascii_digit()));
            prop_assert_eq!(decode_key(&name), key.as_str());
        }
    }
}
