//! Checks on the bytes and parts of an upload.

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use futures::TryStreamExt;
use md5::{Digest, Md5};
use tiercel_core::{Error, ErrorKind, Result};

use crate::{ByteStream, Part};

/// The value of a Content-MD5 header.
pub(crate) fn content_md5(chunks: &[Bytes]) -> String {
    BASE64_STANDARD.encode(chunks.iter().fold(Md5::new(), Md5::chain_update).finalize())
}

pub(crate) fn decode_sum<const N: usize>(base64: &str) -> Option<[u8; N]> {
    BASE64_STANDARD.decode(base64).ok()?.try_into().ok()
}

/// Holds a whole part, for a server that wants its Content-MD5 first. Gives that too.
pub(crate) async fn buffer(mut body: ByteStream, len: u64) -> Result<(Vec<Bytes>, String)> {
    let (mut chunks, mut md5, mut left) = (Vec::new(), Md5::new(), len);
    while let Some(chunk) = body.try_next().await? {
        left = left.checked_sub(chunk.len() as u64).ok_or_else(|| wrong_length(len))?;
        md5.update(&chunk);
        chunks.push(chunk);
    }
    if left > 0 {
        return Err(wrong_length(len));
    }
    Ok((chunks, BASE64_STANDARD.encode(md5.finalize())))
}

pub(crate) fn wrong_length(len: u64) -> Error {
    Error::new(ErrorKind::Corrupt, format!("the part is not the {len} bytes that were announced"))
}

/// Refuses parts that leave a gap: a server would join them without a word.
pub(crate) fn check_cover(parts: &[Part], size: u64) -> Result<()> {
    let follow = |end, part: &Part| (part.span.offset == end).then(|| end + part.span.len);
    if parts.iter().try_fold(0, follow) != Some(size) {
        let message = format!("the parts do not make up the file's {size} bytes");
        return Err(Error::new(ErrorKind::Corrupt, message));
    }
    Ok(())
}
