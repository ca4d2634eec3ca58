//! Compression of whole text files, as Hadoop's codecs do it.

mod blocks;

use std::io::{self, BufRead, Read, Write};
use std::str::FromStr;
use std::{fmt, mem};

use crate::Error;
use blocks::{Algorithm, BlockReader, BlockWriter};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    None,
    Gzip,
    Deflate,
    Bzip2,
    Snappy,
    Lz4,
    Zstd,
}

impl Codec {
    /// The one by which Hadoop knows it.
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::None => "",
            Self::Gzip => ".gz",
            Self::Deflate => ".deflate",
            Self::Bzip2 => ".bz2",
            Self::Snappy => ".snappy",
            Self::Lz4 => ".lz4",
            Self::Zstd => ".zst",
        }
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Codec {
    type Err = Error;

    /// Takes a short name or the name of Hadoop's class.
    fn from_str(name: &str) -> Result<Self, Error> {
        let lower = name.trim().to_lowercase();
        let class = lower.strip_prefix("org.apache.hadoop.io.compress.").unwrap_or(&lower);
        Ok(match class.strip_suffix("codec").unwrap_or(class) {
            "none" | "uncompressed" => Self::None,
            "gzip" | "gz" => Self::Gzip,
            "deflate" | "default" => Self::Deflate,
            "bzip2" | "bz2" => Self::Bzip2,
            "snappy" => Self::Snappy,
            "lz4" => Self::Lz4,
            "zstd" | "zstandard" => Self::Zstd,
            _ => {
                return Err(Error::Options(format!(
                    "the codec {name} is not supported; \
                     use gzip, deflate, bzip2, snappy, lz4, zstd or none"
                )));
            }
        })
    }
}

pub(crate) enum Compressor {
    None(Vec<u8>),
    Gzip(flate2::write::GzEncoder<Vec<u8>>),
    Deflate(flate2::write::ZlibEncoder<Vec<u8>>),
    Bzip2(bzip2::write::BzEncoder<Vec<u8>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    Blocks(BlockWriter),
}

impl Compressor {
    pub fn new(codec: Codec) -> io::Result<Self> {
        let out = Vec::new();
        Ok(match codec {
            Codec::None => Self::None(out),
            Codec::Gzip => Self::Gzip(flate2::write::GzEncoder::new(out, Default::default())),
            Codec::Deflate => {
                Self::Deflate(flate2::write::ZlibEncoder::new(out, Default::default()))
            }
            Codec::Bzip2 => Self::Bzip2(bzip2::write::BzEncoder::new(out, Default::default())),
            Codec::Snappy => Self::Blocks(BlockWriter::new(Algorithm::Snappy)),
            Codec::Lz4 => Self::Blocks(BlockWriter::new(Algorithm::Lz4)),
            Codec::Zstd => {
                let mut encoder = zstd::Encoder::new(out, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
        })
    }

    pub fn write(&mut self, bytes: Vec<u8>) -> io::Result<()> {
        match self {
            Self::None(out) if out.is_empty() => *out = bytes,
            Self::None(out) => out.extend(bytes),
            Self::Gzip(encoder) => encoder.write_all(&bytes)?,
            Self::Deflate(encoder) => encoder.write_all(&bytes)?,
            Self::Bzip2(encoder) => encoder.write_all(&bytes)?,
            Self::Zstd(encoder) => encoder.write_all(&bytes)?,
            Self::Blocks(encoder) => encoder.write(&bytes)?,
        }
        Ok(())
    }

    pub fn take(&mut self) -> Vec<u8> {
        mem::take(match self {
            Self::None(out) => out,
            Self::Gzip(encoder) => encoder.get_mut(),
            Self::Deflate(encoder) => encoder.get_mut(),
            Self::Bzip2(encoder) => encoder.get_mut(),
            Self::Zstd(encoder) => encoder.get_mut(),
            Self::Blocks(encoder) => &mut encoder.out,
        })
    }

    pub fn finish(self) -> io::Result<Vec<u8>> {
        match self {
            Self::None(out) => Ok(out),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Deflate(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
            Self::Blocks(encoder) => Ok(encoder.out),
        }
    }
}

/// Knows a codec by the file's first bytes, or by its name for those that have no signature.
pub(crate) fn decompress(
    mut file: impl BufRead + Send + 'static,
    name: &str,
) -> io::Result<Box<dyn Read + Send>> {
    let named = |codec: Codec| name.ends_with(codec.extension());
    Ok(match file.fill_buf()? {
        [] => Box::new(file),
        [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, 0x26, ..]
        | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, 0x38, ..] => {
            Box::new(bzip2::bufread::MultiBzDecoder::new(file))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(zstd::Decoder::with_buffer(file)?),
        [0x04, 0x22, 0x4d, 0x18, ..] => Box::new(lz4_flex::frame::FrameDecoder::new(file)),
        [0xff, 6, 0, 0, b's', b'N', ..] => Box::new(snap::read::FrameDecoder::new(file)),
        _ if named(Codec::Deflate) => Box::new(flate2::bufread::ZlibDecoder::new(file)),
        _ if named(Codec::Snappy) => Box::new(BlockReader::new(Algorithm::Snappy, file)),
        _ if named(Codec::Lz4) => Box::new(BlockReader::new(Algorithm::Lz4, file)),
        _ if [Codec::Gzip, Codec::Bzip2, Codec::Zstd].into_iter().any(named) => {
            return Err(io::Error::other("it is not compressed as its name says"));
        }
        _ => Box::new(file),
    })
}
