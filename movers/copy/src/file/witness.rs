use crc_fast::{CrcAlgorithm, Digest};
use md5::{Digest as _, Md5};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Checksum, Location, Payload};

/// Recomputes a checksum that a store keeps for a file, from its bytes in order.
pub(crate) enum Witness {
    Crc { digest: Box<Digest>, expected: u64 },
    Md5 { digest: Md5, expected: [u8; 16] },
}

impl Witness {
    /// For the cheapest of `stored`.
    pub(crate) fn of(stored: &[Checksum]) -> Option<Self> {
        let crc = |kind, expected| Self::Crc { digest: Box::new(Digest::new(kind)), expected };
        Some(match *stored.iter().min_by_key(|sum| matches!(sum, Checksum::Md5(_)))? {
            Checksum::Crc64Nvme(sum) => crc(CrcAlgorithm::Crc64Nvme, sum),
            Checksum::Crc32C(sum) => crc(CrcAlgorithm::Crc32Iscsi, sum.into()),
            Checksum::Crc32(sum) => crc(CrcAlgorithm::Crc32IsoHdlc, sum.into()),
            Checksum::Md5(expected) => Self::Md5 { digest: Md5::new(), expected },
        })
    }

    /// What a copy must compute besides its own CRC-64. MD5 takes thirty times the CPU, so it is
    /// left out where the transport already guards the bytes, unless asked for.
    pub(crate) fn for_copy(
        from: &Location,
        stored: &[Checksum],
        is_thorough: bool,
    ) -> Option<Self> {
        let needs_md5 = is_thorough || !from.store.capabilities().guarded_reads;
        let has_crc64 = stored.iter().any(|sum| matches!(sum, Checksum::Crc64Nvme(_)));
        Self::of(stored).filter(|it| !has_crc64 && (needs_md5 || matches!(it, Self::Crc { .. })))
    }

    pub(crate) fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Crc { digest, .. } => digest.update(bytes),
            Self::Md5 { digest, .. } => digest.update(bytes),
        }
    }

    pub(crate) fn agrees(self) -> bool {
        match self {
            Self::Crc { digest, expected } => digest.finalize() == expected,
            Self::Md5 { digest, expected } => digest.finalize()[..] == expected,
        }
    }
}

/// As [`check`], for a file that is in memory.
pub(crate) fn check_whole(
    from: &Location,
    stored: &[Checksum],
    payload: &Payload,
    is_thorough: bool,
) -> Result<()> {
    let mut witness = Witness::for_copy(from, stored, is_thorough);
    if let Some(witness) = &mut witness {
        payload.chunks().iter().for_each(|chunk| witness.update(chunk));
    }
    check(from, stored, payload.crc(), witness)
}

/// Checks a whole file's bytes, by their CRC-64 and any witness, against what its store keeps.
pub(crate) fn check(
    from: &Location,
    stored: &[Checksum],
    crc: u64,
    witness: Option<Witness>,
) -> Result<()> {
    let advice = match witness {
        Some(Witness::Md5 { .. }) => {
            " (an MD5; if this is an ETag that is none, set `etag_is_md5 = false`)"
        }
        _ => "",
    };
    let crc_agrees = Checksum::agree(stored, &[Checksum::Crc64Nvme(crc)]) != Some(false);
    if crc_agrees && witness.is_none_or(Witness::agrees) {
        return Ok(());
    }
    let message = format!("its bytes do not match the checksum stored with it{advice}");
    Err(Error::new(ErrorKind::Corrupt, message).during("read", from))
}
