//! Writes a large file's parts past the page cache.
//!
//! Filling the cache costs more CPU than the rest of a download, pushes other programs' data out,
//! and gains nothing for bytes that must be on the disk before the file is renamed.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;

use rustix::fs::{FallocateFlags, OFlags};

use super::durable::lock;
use crate::PartSpan;

/// No device's sector is larger. Memory, offsets and lengths must be multiples of it.
const ALIGNMENT: usize = 4096;
const BLOCK: usize = 1024 * 1024;
/// ext4 and XFS take parallel direct writes to space that is already allocated.
const SUITED: [u64; 2] = [0xef53, 0x5846_5342];

/// A second, uncached handle on a staging file.
pub(super) struct DirectFile {
    file: File,
    /// Reused, since faulting new pages in is the cost that this avoids.
    spare: Mutex<Vec<Block>>,
}

impl DirectFile {
    /// `None` where the file system would be slower this way, or refuses.
    pub(super) fn beside(
        cached: &File,
        open: impl FnOnce(OFlags) -> io::Result<File>,
    ) -> Option<Self> {
        let kind = rustix::fs::fstatfs(cached).ok()?.f_type as u64;
        let file = SUITED.contains(&kind).then(|| open(OFlags::DIRECT))?.ok()?;
        Some(Self { file, spare: Mutex::default() })
    }

    /// Only for speed: the writes report a full disk.
    pub(super) fn allocate(&self, span: PartSpan) {
        let _ = rustix::fs::fallocate(&self.file, FallocateFlags::empty(), span.offset, span.len);
    }

    pub(super) fn empty_block(&self) -> Block {
        lock(&self.spare).pop().unwrap_or_else(Block::new)
    }

    /// What is not aligned, such as the file's tail, goes through `cached`.
    pub(super) fn write(&self, block: Block, offset: u64, cached: &File) -> io::Result<()> {
        let bytes = block.bytes();
        // A disk with small sectors takes other offsets too, in pages that a neighbour has cached.
        let is_aligned = offset.is_multiple_of(ALIGNMENT as u64);
        let whole_pages = if is_aligned { bytes.len() / ALIGNMENT } else { 0 };
        let (aligned, tail) = bytes.split_at(whole_pages * ALIGNMENT);
        match self.file.write_all_at(aligned, offset) {
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
                cached.write_all_at(bytes, offset)?;
            }
            written => {
                written.and_then(|()| cached.write_all_at(tail, offset + aligned.len() as u64))?
            }
        }
        lock(&self.spare).push(Block { len: 0, ..block });
        Ok(())
    }
}

/// An aligned buffer for one write.
pub(super) struct Block {
    memory: Vec<u8>,
    start: usize,
    len: usize,
}

impl Block {
    fn new() -> Self {
        let memory = vec![0; BLOCK + ALIGNMENT];
        let address = memory.as_ptr().addr();
        Self { start: address.next_multiple_of(ALIGNMENT) - address, len: 0, memory }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.memory[self.start..][..self.len]
    }

    pub(super) fn is_full(&self) -> bool {
        self.len == BLOCK
    }

    /// Returns how much of `bytes` it had room for.
    pub(super) fn fill(&mut self, bytes: &[u8]) -> usize {
        let taken = bytes.len().min(BLOCK - self.len);
        self.memory[self.start + self.len..][..taken].copy_from_slice(&bytes[..taken]);
        self.len += taken;
        taken
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::OpenOptionsExt;

    use super::*;

    #[test]
    fn any_offset_and_length_reach_the_file() {
        let bytes: Vec<u8> = (0..BLOCK).map(|index| (index % 251) as u8).collect();
        for (offset, len) in [(0, BLOCK), (BLOCK, 1), (ALIGNMENT, ALIGNMENT + 7), (13, BLOCK - 1)] {
            let target = tempfile::NamedTempFile::new().unwrap();
            let mut options = File::options();
            options.write(true).custom_flags(OFlags::DIRECT.bits() as i32);
            let file = options.open(&target).or_else(|_| target.reopen()).unwrap();
            let direct = DirectFile { file, spare: Mutex::default() };
            let mut block = direct.empty_block();
            assert_eq!(block.fill(&bytes[..len]), len);
            direct.write(block, offset as u64, target.as_file()).unwrap();
            assert!(std::fs::read(&target).unwrap()[offset..] == bytes[..len], "{offset} {len}");
            assert!(direct.empty_block().bytes().is_empty());
        }
    }
}
