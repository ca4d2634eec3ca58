//! Hadoop's framing for Snappy and LZ4. Each block has its plain length, then one or more
//! compressed chunks, each after its own length. Lengths are four bytes, big-endian.

use std::io::{self, BufRead, Cursor, Read};

/// Hadoop's readers hold 256 KiB, which must also fit a chunk that grew.
const WRITTEN_BLOCK: usize = 128 << 10;
const LARGEST_CHUNK: usize = 64 << 20;
/// LZ4's, which is above Snappy's.
const GREATEST_RATIO: usize = 255;

#[derive(Clone, Copy)]
pub(crate) enum Algorithm {
    Snappy,
    Lz4,
}

pub(crate) struct BlockWriter {
    algorithm: Algorithm,
    pub out: Vec<u8>,
}

impl BlockWriter {
    pub fn new(algorithm: Algorithm) -> Self {
        Self { algorithm, out: Vec::new() }
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        for block in bytes.chunks(WRITTEN_BLOCK) {
            let chunk = match self.algorithm {
                Algorithm::Snappy => snap::raw::Encoder::new().compress_vec(block)?,
                Algorithm::Lz4 => lz4_flex::block::compress(block),
            };
            self.out.extend((block.len() as u32).to_be_bytes());
            self.out.extend((chunk.len() as u32).to_be_bytes());
            self.out.extend(chunk);
        }
        Ok(())
    }
}

pub(super) struct BlockReader<R> {
    algorithm: Algorithm,
    file: R,
    /// How much of the current block is still to be decompressed.
    owed: usize,
    plain: Cursor<Vec<u8>>,
}

impl<R: BufRead> BlockReader<R> {
    pub fn new(algorithm: Algorithm, file: R) -> Self {
        Self { algorithm, file, owed: 0, plain: Cursor::default() }
    }

    fn length(&mut self) -> io::Result<usize> {
        let mut bytes = [0; 4];
        self.file.read_exact(&mut bytes)?;
        Ok(u32::from_be_bytes(bytes) as usize)
    }

    fn next_chunk(&mut self) -> io::Result<Vec<u8>> {
        let length = self.length()?;
        if length > LARGEST_CHUNK {
            return Err(io::Error::other("it is not in Hadoop's compressed blocks"));
        }
        let mut chunk = Vec::new();
        if (&mut self.file).take(length as u64).read_to_end(&mut chunk)? < length {
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "it ends inside a block"));
        }
        let mut plain =
            vec![0; self.owed.min(LARGEST_CHUNK).min(length.saturating_mul(GREATEST_RATIO))];
        let filled = match self.algorithm {
            Algorithm::Snappy => snap::raw::Decoder::new().decompress(&chunk, &mut plain)?,
            Algorithm::Lz4 => {
                lz4_flex::block::decompress_into(&chunk, &mut plain).map_err(io::Error::other)?
            }
        };
        plain.truncate(filled);
        self.owed -= filled;
        Ok(plain)
    }
}

impl<R: BufRead> Read for BlockReader<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.plain.fill_buf()?.is_empty() {
            if self.owed > 0 {
                self.plain = Cursor::new(self.next_chunk()?);
            } else if self.file.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.owed = self.length()?;
            }
        }
        self.plain.read(into)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_gets_no_more_room_than_its_chunk_could_fill() {
        let file = [&(30_u32 << 20).to_be_bytes()[..], b"\0\0\0\x03\x01\0a"].concat();
        let mut reader = BlockReader::new(Algorithm::Snappy, &file[..]);
        assert_eq!(reader.read(&mut [0; 8]).unwrap(), 1);
        assert!(reader.plain.get_ref().capacity() <= 3 * GREATEST_RATIO);
    }

    #[test]
    fn the_most_compressible_block_fits_that_room() {
        for algorithm in [Algorithm::Snappy, Algorithm::Lz4] {
            let (mut writer, mut plain) = (BlockWriter::new(algorithm), Vec::new());
            writer.write(&vec![0; WRITTEN_BLOCK]).unwrap();
            BlockReader::new(algorithm, &writer.out[..]).read_to_end(&mut plain).unwrap();
            assert_eq!(plain, vec![0; WRITTEN_BLOCK]);
        }
    }
}
