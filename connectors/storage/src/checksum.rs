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

/// What [`Store::computed_sum`](crate::Store::computed_sum) gives.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ComputedSum {
    OfContent(Checksum),
    /// It also depends on how the file is cut up, so only equal ones prove anything.
    OfBlocks(String),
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
        // The first CRC times x^(8 * length). crc-fast does this with matrices, at a hundred times
        // the cost, which was 4% of a large copy's CPU.
        let (mut shifted, mut power) = (first, X_TO_THE_8);
        for bit in 0..u64::BITS - second_length.leading_zeros() {
            if second_length >> bit & 1 == 1 {
                shifted = multiply(shifted, power);
            }
            power = multiply(power, power);
        }
        shifted ^ second
    }
}

/// Polynomials are bit-reversed, as the CRC is: the top bit stands for x^0.
const POLYNOMIAL: u64 = 0x9a6c_9329_ac4b_c9b5;
const X_TO_THE_8: u64 = 1 << 55;

/// The product of two polynomials, modulo the CRC's.
fn multiply(a: u64, mut b: u64) -> u64 {
    let mut product = 0;
    for bit in (0..u64::BITS).rev() {
        product ^= b * (a >> bit & 1);
        b = (b >> 1) ^ (POLYNOMIAL * (b & 1));
    }
    product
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
    fn combining_agrees_with_the_crc_library_at_any_length() {
        let mut random = fastrand::Rng::with_seed(3);
        for bits in 0..50 {
            let (first, second, len) = (random.u64(..), random.u64(..), random.u64(1..=1 << bits));
            let expected = crc_fast::checksum_combine(CrcAlgorithm::Crc64Nvme, first, second, len);
            assert_eq!(Crc::combine(first, second, len), expected);
        }
    }

    #[test]
    fn only_sums_of_one_kind_are_compared() {
        assert_eq!(Checksum::agree(&[Crc64Nvme(1)], &[Md5([1; 16])]), None);
        assert_eq!(Checksum::agree(&[Crc64Nvme(1), Md5([1; 16])], &[Md5([1; 16])]), Some(true));
        let (ours, theirs) = ([Crc64Nvme(1), Md5([1; 16])], [Crc64Nvme(2), Md5([1; 16])]);
        assert_eq!(Checksum::agree(&ours, &theirs), Some(false));
    }
}
