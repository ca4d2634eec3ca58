//! Checks a file that somebody reads a range at a time.

use tiercel_core::Result;
use tiercel_storage::{Checksum, Crc, Entry, Location};

use crate::file::witness::{self, Witness};

/// The sums of a file's ranges, as far as they follow on from its start.
pub struct Sequence {
    location: Location,
    stored: Vec<Checksum>,
    size: u64,
    next: u64,
    crc: Crc,
    witness: Option<Witness>,
}

impl Sequence {
    /// `None` if the store keeps no sum of that version of the file.
    pub async fn of(location: &Location, file: &Entry) -> Result<Option<Self>> {
        if !location.store.capabilities().stored_checksums {
            return Ok(None);
        }
        let stored = location.store.details(&location.path, &file.version).await?.checksums;
        Ok((!stored.is_empty()).then(|| Self {
            witness: Witness::for_copy(location, &stored, false),
            location: location.clone(),
            stored,
            size: file.size,
            next: 0,
            crc: Crc::default(),
        }))
    }

    /// Fails if these bytes complete the file, and it does not match its sums. A range that is out
    /// of turn is passed over.
    pub fn add(&mut self, start: u64, bytes: &[u8]) -> Result<()> {
        if start != self.next {
            return Ok(());
        }
        self.next += bytes.len() as u64;
        self.crc.update(bytes);
        if let Some(witness) = &mut self.witness {
            witness.update(bytes);
        }
        if self.next < self.size {
            return Ok(());
        }
        witness::check(&self.location, &self.stored, self.crc.value(), self.witness.take())
    }
}
