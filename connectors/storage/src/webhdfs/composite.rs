//! A file's CRC, composed of its blocks' CRCs, with no data read.
//!
//! A DataNode's WebHDFS answers only with an MD5 that depends on the block size, whatever the
//! cluster's settings. So WebHDFS says where the blocks are, and each DataNode is asked directly.

use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crc_fast::{CrcAlgorithm, checksum_combine};
use futures::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;
use tiercel_core::{Error, ErrorKind, Result};

use super::client::{Client, Operation};
use super::datanode::{self, LocatedBlock, Manner};
use super::json;
use super::web::Web;
use crate::hadoop::Status;
use crate::{Checksum, ComputedSum, StorePath};

const BLOCKS_IN_A_REPLY: u64 = 1000;
const BLOCKS_AT_ONCE: usize = 8;
const RESPITE: Duration = Duration::from_secs(600);

/// Keeps every file from waiting for the same silent or unwilling servers.
#[derive(Debug, Default)]
pub(super) struct Respite {
    of_datanodes: Pause,
    of_webhdfs: Pause,
    is_plain: AtomicBool,
}

#[derive(Debug, Default)]
struct Pause(Mutex<Option<Instant>>);

impl Pause {
    /// `None` if `work` fails, or is not tried because it failed a short while ago.
    async fn attempt<T>(&self, work: impl Future<Output = Result<T>>) -> Option<T> {
        let since = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if since().is_some_and(|since| since.elapsed() < RESPITE) {
            return None;
        }
        let error = match work.await {
            Ok(outcome) => return Some(outcome),
            Err(error) => error,
        };
        tracing::debug!("no checksum from HDFS: {error}");
        use ErrorKind::{Changed, NotFound, PermissionDenied};
        if !matches!(error.kind(), Changed | NotFound | PermissionDenied) {
            *since() = Some(Instant::now());
        }
        None
    }
}

impl Web {
    /// `None` if the cluster gives no sum of the file's own bytes. The caller checks the version.
    pub(crate) async fn sum(&self, path: &StorePath, stall: Duration) -> Option<ComputedSum> {
        let Respite { of_datanodes, of_webhdfs, is_plain } = &self.composites;
        let status = of_webhdfs.attempt(async { self.client()?.status(path).await }).await?;
        // The blocks of an encrypted file hold other bytes.
        let client = self.client().ok().filter(|_| !status.enc_bit)?;
        let manner = Manner { is_private: client.tls, is_plain, stall };
        if !status.ec_bit
            && let Some(sum) = of_datanodes.attempt(compose(client, path, &status, &manner)).await
        {
            return sum.map(ComputedSum::OfContent);
        }
        let reply = of_webhdfs.attempt(client.json(Operation::get("GETFILECHECKSUM", path)));
        let json::Sum { file_checksum: json::FileChecksum { algorithm, bytes } } = reply.await?;
        Some(match (algorithm.as_str(), u32::from_str_radix(&bytes, 16)) {
            // HttpFS can be set to give it.
            ("COMPOSITE-CRC32C", Ok(crc)) => ComputedSum::OfContent(Checksum::Crc32C(crc)),
            _ => ComputedSum::OfBlocks(format!("{algorithm}:{bytes}")),
        })
    }
}

/// `None` if a block is known to have decayed, for its stored CRCs would hide that.
async fn compose(
    client: &Client,
    path: &StorePath,
    status: &json::FileStatus,
    manner: &Manner<'_>,
) -> Result<Option<Checksum>> {
    let Status { len, block_size, .. } = Status::from(status);
    let (mut offset, mut whole) = (0, None);
    while offset < len {
        let operation = Operation::get("GET_BLOCK_LOCATIONS", path)
            .with("offset", offset)
            .with("length", block_size.saturating_mul(BLOCKS_IN_A_REPLY).min(len - offset));
        let located = client.json::<Located>(operation).await?.located_blocks;
        if located.is_under_construction || located.located_blocks.is_empty() {
            return Err(changed());
        }
        if located.located_blocks.iter().any(|block| block.is_corrupt) {
            return Ok(None);
        }
        let ask = |mut block: LocatedBlock| async move {
            // A snapshot's last block may have grown since.
            block.block.num_bytes =
                block.block.num_bytes.min(len.saturating_sub(block.start_offset));
            datanode::block_crc(&block, manner).await.map(|crc| (block, crc))
        };
        let mut sums =
            stream::iter(located.located_blocks).map(ask).buffered(BLOCKS_AT_ONCE).boxed();
        while let Some((LocatedBlock { block, start_offset, .. }, crc)) = sums.try_next().await? {
            if start_offset != offset || block.num_bytes == 0 {
                return Err(changed());
            }
            whole = Some(whole.map_or(Ok(crc), |head| joined(head, crc, block.num_bytes))?);
            offset += block.num_bytes;
        }
    }
    Ok(Some(whole.unwrap_or(Checksum::Crc32C(0))))
}

fn joined(head: Checksum, tail: Checksum, tail_len: u64) -> Result<Checksum> {
    let join = |kind, a: u32, b: u32| checksum_combine(kind, a.into(), b.into(), tail_len) as u32;
    match (head, tail) {
        (Checksum::Crc32C(a), Checksum::Crc32C(b)) => {
            Ok(Checksum::Crc32C(join(CrcAlgorithm::Crc32Iscsi, a, b)))
        }
        (Checksum::Crc32(a), Checksum::Crc32(b)) => {
            Ok(Checksum::Crc32(join(CrcAlgorithm::Crc32IsoHdlc, a, b)))
        }
        _ => Err(Error::new(ErrorKind::Changed, "its blocks have different kinds of CRC")),
    }
}

fn changed() -> Error {
    Error::new(ErrorKind::Changed, "its blocks do not add up to its length")
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Located {
    located_blocks: LocatedBlocks,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct LocatedBlocks {
    is_under_construction: bool,
    located_blocks: Vec<LocatedBlock>,
}
