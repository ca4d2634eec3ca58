//! ORC's compressed chunks, and the postscript that names their codec.

use std::io::{self, Write};

use orc_rust::proto::{CompressionKind, Footer, PostScript};
use prost::Message;

use crate::{Codec, Error};

const CHUNK: usize = 256 << 10;
/// Tells a reader that the file has none of the faults that were mended up to ORC-135.
const WRITER_VERSION: u32 = 6;

pub(crate) fn compression(codec: Codec) -> Result<CompressionKind, Error> {
    Ok(match codec {
        Codec::None => CompressionKind::None,
        Codec::Gzip | Codec::Deflate => CompressionKind::Zlib,
        Codec::Snappy => CompressionKind::Snappy,
        Codec::Lz4 => CompressionKind::Lz4,
        Codec::Zstd => CompressionKind::Zstd,
        Codec::Bzip2 => {
            return Err(Error::Options("ORC has no bzip2; use deflate, snappy or zstd".into()));
        }
    })
}

/// Appends `plain` as a stream of the file, and returns that stream's length.
pub(super) fn pack(plain: &[u8], kind: CompressionKind, out: &mut Vec<u8>) -> io::Result<u64> {
    let start = out.len();
    for chunk in plain.chunks(CHUNK) {
        let packed = match kind {
            CompressionKind::None => {
                out.extend_from_slice(chunk);
                continue;
            }
            CompressionKind::Zlib => {
                let mut encoder =
                    flate2::write::DeflateEncoder::new(Vec::new(), Default::default());
                encoder.write_all(chunk)?;
                Some(encoder.finish()?)
            }
            CompressionKind::Snappy => Some(snap::raw::Encoder::new().compress_vec(chunk)?),
            CompressionKind::Lz4 => Some(lz4_flex::block::compress(chunk)),
            CompressionKind::Zstd => Some(zstd::bulk::compress(chunk, 0)?),
            CompressionKind::Lzo => None,
        };
        let packed = packed.filter(|packed| packed.len() < chunk.len());
        let body = packed.as_deref().unwrap_or(chunk);
        let header = (body.len() as u32) << 1 | u32::from(packed.is_none());
        out.extend_from_slice(&header.to_le_bytes()[..3]);
        out.extend_from_slice(body);
    }
    Ok((out.len() - start) as u64)
}

/// Appends what ends a file. `chunk` is the size of its chunks, if it is not ours.
pub(super) fn end(
    footer: &Footer,
    (kind, chunk): (CompressionKind, Option<u64>),
    out: &mut Vec<u8>,
) -> io::Result<()> {
    let postscript = PostScript {
        footer_length: Some(pack(&footer.encode_to_vec(), kind, out)?),
        compression: Some(kind.into()),
        compression_block_size: chunk.or(Some(CHUNK as u64)),
        version: vec![0, 12],
        metadata_length: Some(0),
        writer_version: Some(WRITER_VERSION),
        stripe_statistics_length: None,
        magic: Some("ORC".into()),
    };
    out.extend(postscript.encode_to_vec());
    out.push(postscript.encoded_len() as u8);
    Ok(())
}
