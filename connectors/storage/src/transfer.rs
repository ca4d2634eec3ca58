//! The types through which bytes enter and leave a store.

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use tiercel_core::Result;

use crate::store::unsupported;
use crate::{Attributes, Crc, Details, Metadata, Owner, StorePath, Version};

pub type ByteStream = BoxStream<'static, Result<Bytes>>;

/// One version of one file. Several ranges may be read at once.
#[async_trait]
pub trait Reader: Send + Sync {
    /// Streams `range`, which lies inside the file; it is empty only for an empty file.
    ///
    /// A stream that ends without an error gave bytes of the opened version only. If the file was
    /// replaced, changed, removed or is still growing, the call or the stream fails with `Changed`,
    /// at the latest after the last byte. The caller checks the length.
    async fn read(&self, range: Range<u64>) -> Result<Download>;
}

pub struct Download {
    pub body: ByteStream,
    /// Filled in when the whole file was asked for, which saves a call to `Store::details`.
    pub details: Details,
}

/// A small file's bytes, with their checksum.
#[derive(Debug, Clone, Default)]
pub struct Payload {
    chunks: Vec<Bytes>,
    len: u64,
    crc: Crc,
}

impl Payload {
    pub fn push(&mut self, chunk: Bytes) {
        self.crc.update(&chunk);
        self.len += chunk.len() as u64;
        self.chunks.push(chunk);
    }

    pub fn chunks(&self) -> &[Bytes] {
        &self.chunks
    }

    pub fn into_chunks(self) -> Vec<Bytes> {
        self.chunks
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// CRC-64/NVME.
    pub fn crc(&self) -> u64 {
        self.crc.value()
    }
}

impl From<Bytes> for Payload {
    fn from(bytes: Bytes) -> Self {
        let mut payload = Self::default();
        payload.push(bytes);
        payload
    }
}

#[derive(Debug, Clone)]
pub struct WriteOptions {
    /// Names the staging file, on stores that need one. An owner writes a path once at a time.
    pub owner: Owner,
    pub metadata: Metadata,
    /// A file system gives the file what it can of these before it is visible, and does not say
    /// which it could not.
    pub attributes: Option<Arc<Attributes>>,
    /// S3 and Azure refuse a `put` that finds something else. Other stores have no such check.
    pub expected: Expected,
}

/// What a write is to replace.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Expected {
    Anything,
    Nothing,
    Version(Version),
}

impl WriteOptions {
    pub fn new(owner: Owner, metadata: Metadata) -> Self {
        Self { owner, metadata, attributes: None, expected: Expected::Anything }
    }
}

/// All that another process needs, with the path, to find an upload again. Journals keep it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct UploadId(pub String);

/// Where a part lies in its file. Parts are numbered from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartSpan {
    pub index: u32,
    pub offset: u64,
    pub len: u64,
}

impl PartSpan {
    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.len
    }
}

/// A part that was written.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    pub span: PartSpan,
    /// What `write_part` or `copy_part` returned.
    pub id: String,
    /// CRC-64/NVME of its bytes; none for a part that the server copied.
    pub crc: Option<u64>,
}

/// The size of an upload whose bytes are still being made. It cannot be resumed.
pub const OPEN_ENDED: u64 = u64::MAX;

/// The size that a file begun with `size` must have in the end.
pub(crate) fn final_size(size: u64, parts: &[Part]) -> u64 {
    if size == OPEN_ENDED { parts.iter().map(|part| part.span.len).sum() } else { size }
}

/// A resumable write. Dropping it neither commits nor aborts.
#[async_trait]
pub trait Upload: Send + Sync {
    fn id(&self) -> &UploadId;

    /// Writes the `span.len` bytes of `body`, has the store check them where it can, and returns
    /// the part's id (empty where the store needs none).
    ///
    /// It reads `body` to its end. An error from `body` fails the part and is returned unchanged.
    /// On a sequential store the span starts where the last ended, which after a resume may be in
    /// the middle of a part.
    async fn write_part(&self, span: PartSpan, body: ByteStream) -> Result<String>;

    /// Tells an [`OPEN_ENDED`] upload its size, before its last part, which must not be empty.
    async fn end_at(&self, _size: u64) {}

    /// Has the server fill a part from the same range of `source`.
    async fn copy_part(&self, _span: PartSpan, _source: &CopySource) -> Result<String> {
        Err(unsupported("copy parts on the server"))
    }

    /// Publishes the file, whole and durable, in place of any old one. `parts` are all of them,
    /// in order. The store checks the length, and `crc` (of the whole file) where it can.
    async fn commit(&self, parts: &[Part], crc: Option<u64>) -> Result<Version>;
}

pub struct Resumed {
    pub upload: Arc<dyn Upload>,
    /// Those of the journalled parts that the store holds in full.
    pub parts: Vec<Part>,
    /// On a sequential store, the offset at which writing goes on. Otherwise 0.
    pub written: u64,
}

/// A file for the server to copy.
#[derive(Debug, Clone)]
pub struct CopySource {
    /// The source store's [`Identity::container`](crate::Identity::container).
    pub container: String,
    pub path: StorePath,
    pub size: u64,
    pub version: Version,
}
