//! Object keys: which can be addressed, and what a listed one means.

use tiercel_core::{Error, ErrorKind, Result};

use crate::{Entry, EntryKind, StorePath};

pub(crate) fn invalid_name(why: &str) -> Error {
    Error::new(ErrorKind::InvalidName, why)
}

/// Refuses a key that a URL would turn into another.
pub(crate) fn check_addressable(key: &str) -> Result<()> {
    if key.split('/').any(|segment| matches!(segment, "." | "..")) {
        return Err(invalid_name("a URL cannot address a name with a `.` or `..` segment"));
    }
    Ok(())
}

/// Refuses a path that, as a key, would name the bucket or a folder marker.
pub(crate) fn check_file(path: &StorePath) -> Result<()> {
    if path.name().is_empty() {
        return Err(invalid_name("a file's name cannot be empty or end in `/`"));
    }
    Ok(())
}

/// The entry for an object or common prefix that a listing of `prefix` showed; none for that
/// directory's own marker. `found` describes it as a file and has its whole key as path.
pub(crate) fn relative_entry(prefix: &str, found: Entry) -> Result<Option<Entry>> {
    let Some(relative) = found.path.as_str().strip_prefix(prefix) else {
        let message = format!("the server listed {}, which is outside the prefix", found.path);
        return Err(Error::new(ErrorKind::Other, message));
    };
    let unusable = |name: &str, why: &str| {
        Some(Entry::of_kind(name.into(), EntryKind::Unusable(why.to_owned())))
    };
    let marker_with_data = "its key ends in `/` and yet it holds data";
    Ok(match (relative, relative.strip_suffix('/')) {
        ("", _) if found.size == 0 => None,
        ("", _) => unusable("/", marker_with_data),
        (_, Some(_)) if found.size > 0 => unusable(relative, marker_with_data),
        (_, Some("")) => unusable(relative, "it is a folder with an empty name"),
        (_, Some(name)) => {
            Some(Entry { modified: found.modified, ..Entry::directory(name.into()) })
        }
        (_, None) => Some(Entry { path: relative.into(), ..found }),
    })
}

/// Undoes a listing's percent-encoding of `entry`'s path.
pub(crate) fn decode_path(entry: &mut Entry, encoded: &str) {
    let decoded = percent_encoding::percent_decode_str(encoded);
    entry.path = StorePath::new(decoded.clone().decode_utf8().unwrap_or_else(|_| {
        entry.kind = EntryKind::Unusable("its name is not UTF-8".to_owned());
        decoded.decode_utf8_lossy()
    }));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(key: &str, size: u64) -> Option<(String, &'static str)> {
        let entry = relative_entry("p/", Entry::file(key.into(), size, Default::default()));
        let entry = entry.unwrap()?;
        let kind = match entry.kind {
            EntryKind::File => "file",
            EntryKind::Directory => "directory",
            _ => "unusable",
        };
        Some((entry.path.to_string(), kind))
    }

    #[test]
    fn no_key_that_holds_data_is_lost_or_renamed() {
        assert_eq!(listed("p/", 0), None);
        assert_eq!(listed("p/d/", 0), Some(("d".into(), "directory")));
        assert_eq!(listed("p//x", 1), Some(("/x".into(), "file")));
        assert_eq!(listed("p/../x", 1), Some(("../x".into(), "file")));
        assert_eq!(listed("p/d/", 1), Some(("d/".into(), "unusable")));
        assert_eq!(listed("p/", 1), Some(("/".into(), "unusable")));
        assert_eq!(listed("p//", 0), Some(("/".into(), "unusable")));
    }

    #[test]
    fn a_key_outside_the_prefix_fails_the_listing() {
        assert!(relative_entry("p/", Entry::directory("px/a".into())).is_err());
    }
}
