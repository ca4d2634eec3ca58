use crc_fast::{CrcAlgorithm, Digest};
use serde::{Deserialize, Serialize};

/// A checksum of a whole file's content, comparable between stores.
///
/// Sums that depend on how a file was cut up or encrypted (multipart and KMS ETags, composite
/// checksums, HDFS block sums) are never reported as one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Checksum {
    Crc64Nvme(u64),
    Crc32C(u32),
    Crc32(u32),
    Md5([u8; 16]),
}

impl Checksum {
    /// Whether two sets of sums describe one content; `None` when they share no kind.
    pub fn agree(ours: &[Self], theirs: &[Self]) -> Option<bool> {
        let comparable =
            |a: &Self, b: &Self| std::mem::discriminant(a) == std::mem::discriminant(b);
        ours.iter()
            .flat_map(|a| theirs.iter().filter(move |b| comparable(a, b)).map(move |b| a == b))
            .reduce(|all, this| all && this)
    }
}

/// A running CRC-64/NVME, the checksum that every byte gets on its way through.
#[derive(Debug, Clone)]
pub struct Crc(Digest);

impl Default for Crc {
    fn default() -> Self {
        Self(Digest::new(CrcAlgorithm::Crc64Nvme))
    }
}

impl Crc {
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    pub fn value(&self) -> u64 {
        self.0.finalize()
    }

    /// The CRC of two pieces joined, from each piece's CRC and the second one's length.
    pub fn combine(first: u64, second: u64, second_length: u64) -> u64 {
        crc_fast::checksum_combine(CrcAlgorithm::Crc64Nvme, first, second, second_length)
    }
}

#[cfg(test)]
mod tests {
    use super::Checksum::{Crc64Nvme, Md5};
    use super::*;

    #[test]
    fn pieces_combine_to_the_published_check_value() {
        let crc = |text: &str| crc_fast::crc64_nvme(text.as_bytes());
        assert_eq!(Crc::combine(crc("1234"), crc("56789"), 5), 0xae8b_1486_0a79_9888);
    }

    #[test]
    fn only_sums_of_one_kind_are_compared() {
        assert_eq!(Checksum::agree(&[Crc64Nvme(1)], &[Md5([1; 16])]), None);
        assert_eq!(Checksum::agree(&[Crc64Nvme(1), Md5([1; 16])], &[Md5([1; 16])]), Some(true));
        let (ours, theirs) = ([Crc64Nvme(1), Md5([1; 16])], [Crc64Nvme(2), Md5([1; 16])]);
        assert_eq!(Checksum::agree(&ours, &theirs), Some(false));
    }
}
