//! Checking bytes that crossed plain HTTP against the checksum that HDFS keeps.

use crc_fast::{CrcAlgorithm, Digest};
use futures::TryStreamExt;
use md5::{Digest as _, Md5};
use tiercel_core::{Error, ErrorKind, Result};

use super::client::{Client, Operation};
use super::json;
use crate::{Crc, StorePath};

/// The default of `dfs.bytes-per-checksum`.
const CHUNK: usize = 512;

/// What HDFS would report for some bytes, in either of its modes.
pub(super) struct Sums {
    len: u64,
    /// The MD5 of each block's MD5 of its chunks' CRC-32Cs.
    md5_of_md5: [u8; 16],
    composite: u32,
    pub crc64: u64,
}

impl Sums {
    fn agree_with(&self, theirs: &json::FileChecksum) -> bool {
        let bytes = hex::decode(&theirs.bytes).unwrap_or_default();
        match theirs.algorithm.as_str() {
            "COMPOSITE-CRC32C" => bytes == self.composite.to_be_bytes(),
            // The sizes of a chunk and of a block come first.
            _ => bytes.get(12..28) == Some(&self.md5_of_md5),
        }
    }
}

#[derive(Clone)]
pub(super) struct Summer {
    block_size: u64,
    len: u64,
    /// The bytes of a chunk that is not yet whole.
    partial: Vec<u8>,
    block: Md5,
    in_block: u64,
    block_sums: Vec<u8>,
    composite: Digest,
    crc64: Crc,
}

impl Summer {
    pub(super) fn new(block_size: u64) -> Self {
        Self {
            block_size,
            len: 0,
            partial: Vec::new(),
            block: Md5::new(),
            in_block: 0,
            block_sums: Vec::new(),
            composite: Digest::new(CrcAlgorithm::Crc32Iscsi),
            crc64: Crc::default(),
        }
    }

    pub(super) fn update(&mut self, mut bytes: &[u8]) {
        self.len += bytes.len() as u64;
        self.composite.update(bytes);
        self.crc64.update(bytes);
        while self.partial.len() + bytes.len() >= CHUNK {
            let (head, rest) = bytes.split_at(CHUNK - self.partial.len());
            if self.partial.is_empty() {
                self.add_chunk(crc_fast::crc32_iscsi(head));
            } else {
                self.partial.extend_from_slice(head);
                self.add_partial();
            }
            bytes = rest;
        }
        self.partial.extend_from_slice(bytes);
    }

    pub(super) fn finish(mut self) -> Sums {
        if !self.partial.is_empty() {
            self.add_partial();
        }
        if self.in_block > 0 {
            self.end_block();
        }
        // Hadoop digests the whole array behind its buffer, which starts at 32 bytes and doubles.
        let padded = self.block_sums.len().next_power_of_two().max(32);
        self.block_sums.resize(padded, 0);
        Sums {
            len: self.len,
            md5_of_md5: Md5::digest(&self.block_sums).into(),
            composite: self.composite.finalize() as u32,
            crc64: self.crc64.value(),
        }
    }

    fn add_partial(&mut self) {
        self.add_chunk(crc_fast::crc32_iscsi(&self.partial));
        self.partial.clear();
    }

    fn add_chunk(&mut self, crc: u32) {
        self.block.update(crc.to_be_bytes());
        self.in_block += CHUNK as u64;
        if self.in_block == self.block_size {
            self.end_block();
        }
    }

    fn end_block(&mut self) {
        self.block_sums.extend_from_slice(&self.block.finalize_reset());
        self.in_block = 0;
    }
}

impl Client {
    /// `Corrupt` unless the file holds the bytes that `sums` were made of.
    ///
    /// HDFS's sum also differs for an encrypted or erasure-coded file, another chunk size or
    /// uneven blocks, so only a second reading can prove a fault.
    pub(super) async fn verify(&self, path: &StorePath, sums: &Sums) -> Result<()> {
        if sums.len == 0 {
            return Ok(());
        }
        match self.json::<json::Sum>(Operation::get("GETFILECHECKSUM", path)).await {
            Ok(theirs) if sums.agree_with(&theirs.file_checksum) => Ok(()),
            Err(error) if error.is_transient() => Err(error),
            _ => self.verify_by_reading(path, sums.crc64).await,
        }
    }

    pub(super) async fn verify_by_reading(&self, path: &StorePath, expected: u64) -> Result<()> {
        let mut body = self.call(Operation::get("OPEN", path)).await?.into_stream();
        let mut crc = Crc::default();
        while let Some(chunk) = body.try_next().await? {
            crc.update(&chunk);
        }
        check_crc(crc.value(), expected)
    }
}

pub(super) fn check_crc(found: u64, expected: u64) -> Result<()> {
    let damaged =
        || Error::new(ErrorKind::Corrupt, "its checksum shows that it was damaged on the way");
    (found == expected).then_some(()).ok_or_else(damaged)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sums_do_not_depend_on_how_the_bytes_arrive() {
        let mut random = fastrand::Rng::with_seed(1);
        let bytes: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(5000).collect();
        let sum = |piece| {
            let mut summer = Summer::new(1024);
            bytes.chunks(piece).for_each(|piece| summer.update(piece));
            summer.finish().md5_of_md5
        };
        assert!([1, 511, 512, 513, 1500].map(sum).iter().all(|pieces| *pieces == sum(5000)));
    }

    #[test]
    fn a_composite_crc_is_the_plain_crc_of_the_file() {
        let mut summer = Summer::new(1024);
        summer.update(b"123456789");
        let theirs =
            json::FileChecksum { algorithm: "COMPOSITE-CRC32C".into(), bytes: "e3069283".into() };
        assert!(summer.finish().agree_with(&theirs));
    }
}
