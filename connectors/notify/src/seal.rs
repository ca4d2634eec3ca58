//! Encrypts callers' URLs, which may hold tokens, so that a copy of the database gives none away.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use tiercel_core::{Error, ErrorKind, Result};

use crate::random;

/// Starts both the key's file and sealed text.
const FORMAT: &str = "1:";

pub struct Seal(LessSafeKey);

impl Seal {
    /// Reads the key in `file`, or makes one that only its owner can read.
    pub fn open(file: &Path) -> Result<Self> {
        let text = match fs::read_to_string(file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => create(file),
            read => read.map_err(Error::from),
        };
        let seal = text.and_then(|text| Self::with_key(&text));
        seal.map_err(|error| error.during("use", file.display()))
    }

    pub fn new_key() -> Result<String> {
        Ok(format!("{FORMAT}{}\n", hex::encode(random::<32>()?)))
    }

    pub fn with_key(text: &str) -> Result<Self> {
        let bytes = decode(text.trim()).unwrap_or_default();
        let damaged = "it is damaged or from a newer tiercel; delete it to get a new key";
        let key = UnboundKey::new(&CHACHA20_POLY1305, &bytes);
        Ok(Self(LessSafeKey::new(key.map_err(|_| Error::new(ErrorKind::Other, damaged))?)))
    }

    pub fn seal(&self, text: &str) -> Result<String> {
        let (nonce, mut bytes) = (random::<NONCE_LEN>()?, text.as_bytes().to_vec());
        self.0
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut bytes)
            .map_err(|_| Error::new(ErrorKind::Other, "the text is too long to encrypt"))?;
        Ok(format!("{FORMAT}{}{}", hex::encode(nonce), hex::encode(bytes)))
    }

    /// `None` if another key sealed it.
    pub fn unseal(&self, sealed: &str) -> Option<String> {
        let mut bytes = decode(sealed)?;
        let (nonce, rest) = bytes.split_first_chunk_mut()?;
        let text = self.0.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), rest);
        String::from_utf8(text.ok()?.to_vec()).ok()
    }
}

fn decode(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.strip_prefix(FORMAT)?).ok()
}

fn create(file: &Path) -> Result<String> {
    let text = Seal::new_key()?;
    let staged = file.with_extension("new");
    let mut output =
        OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(&staged)?;
    output.write_all(text.as_bytes())?;
    output.sync_all()?;
    fs::rename(staged, file)?;
    Ok(text)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn only_the_same_private_key_unseals() {
        let folder = tempfile::tempdir().unwrap();
        let (file, other) = (folder.path().join("key"), folder.path().join("other"));
        let sealed = Seal::open(&file).unwrap().seal("token").unwrap();
        assert!(!sealed.contains(&hex::encode("token")));
        assert_eq!(Seal::open(&file).unwrap().unseal(&sealed).as_deref(), Some("token"));
        assert_eq!(Seal::open(&other).unwrap().unseal(&sealed), None);
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    }
}
