//! Attributes as JSON in an object's metadata.
//!
//! A record that is too long keeps only its times there, and names a file with the rest. That file
//! is called by its hash, so it never changes, and serves all objects with the same attributes. It
//! lies in the `.tiercel` of some directory above the object.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tiercel_storage::{Attributes, Entry, Location, Metadata, Preserve, StorePath};

use crate::{Context, OWN_DIRECTORY, read_range};

pub(super) const KEY: &str = "tiercel-attributes";
const FORMAT: u32 = 1;
/// S3 takes 2 KiB of metadata in all, and text that is not ASCII grows by a third.
const LONGEST_INLINE: usize = 1000;
const LARGEST_FILE: u64 = 8 * MIB;

#[derive(Serialize, Deserialize)]
struct Record {
    format: u32,
    #[serde(flatten)]
    attributes: Attributes,
    /// The SHA-256 of the file with the rest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    more: Option<String>,
}

/// The record of the object at `at`, if its `metadata` has one.
pub(super) async fn read(
    context: &Context,
    at: &Location,
    metadata: &Metadata,
) -> Result<Option<Attributes>> {
    let Some(text) = metadata.user.get(KEY) else { return Ok(None) };
    let whole = async {
        let Record { attributes, more, .. } = parse(text.as_bytes())?;
        let Some(hash) = more else { return Ok(attributes) };
        let rest = parse(&fetch(context, at, &hash).await?)?.attributes;
        Ok::<_, Error>(Attributes {
            modified: attributes.modified,
            accessed: attributes.accessed,
            ..rest
        })
    };
    whole.await.map(Some).map_err(|error| error.during("read the attributes of", at))
}

/// The text for an object's metadata. Any file that it names is written first, below `base`.
pub(super) async fn write(
    context: &Context,
    base: &Location,
    attributes: &Attributes,
) -> Result<String> {
    let whole = print(attributes.clone(), None)?;
    if whole.len() <= LONGEST_INLINE {
        return Ok(whole);
    }
    let rest = print(attributes.clone().only(Preserve::ALL.without(Preserve::TIMES)), None)?;
    let hash = hex::encode(Sha256::digest(&rest));
    let file = file_below(base, &hash);
    if file.stat().await?.is_none_or(|found| found.size != rest.len() as u64) {
        context.may_change()?;
        let options = context.write_options(Metadata::default());
        file.store.put(&file.path, Bytes::from(rest).into(), &options).await?;
    }
    print(attributes.clone().only(Preserve::TIMES), Some(hash))
}

fn file_below(directory: &Location, hash: &str) -> Location {
    directory.join(format!("{OWN_DIRECTORY}/attributes/{hash}.json"))
}

async fn fetch(context: &Context, at: &Location, hash: &str) -> Result<Vec<u8>> {
    if hash.len() != 64 || hex::decode(hash).is_err() {
        return Err(damaged("it names no file"));
    }
    for directory in std::iter::successors(Some(at.path.clone()), StorePath::parent) {
        let file = file_below(&at.at(directory), hash);
        let Some(found) = file.stat().await?.filter(Entry::is_file) else { continue };
        if found.size <= LARGEST_FILE {
            let bytes = read_range(context, &file, &found, 0..found.size).await?;
            if hex::encode(Sha256::digest(&bytes)) == hash {
                return Ok(bytes);
            }
        }
        return Err(damaged(format_args!("{file} was changed")));
    }
    Err(damaged(format_args!("no directory above it has {OWN_DIRECTORY}/attributes/{hash}.json")))
}

fn print(attributes: Attributes, more: Option<String>) -> Result<String> {
    serde_json::to_string(&Record { format: FORMAT, attributes, more }).map_err(damaged)
}

fn parse(bytes: &[u8]) -> Result<Record> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    match serde_json::from_slice(bytes).map_err(damaged)? {
        Versioned { format: FORMAT } => serde_json::from_slice(bytes).map_err(damaged),
        Versioned { format } => {
            let fix = format!("their record has format {format}; use a newer tiercel");
            Err(Error::new(ErrorKind::Unsupported, fix))
        }
    }
}

fn damaged(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Other, format!("their record is damaged: {why}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_format_is_read_and_a_newer_one_refused() {
        let text = r#"{"format":1,"owner":"ann","block_size":1048576,"more":"ab"}"#;
        let Record { attributes, more, .. } = parse(text.as_bytes()).unwrap();
        assert_eq!(attributes.block_size, Some(MIB));
        assert_eq!(print(attributes, more).unwrap(), text);
        let newer = parse(br#"{"format":2,"owner":7}"#).err().unwrap();
        assert!(newer.is(ErrorKind::Unsupported), "{newer}");
    }
}
