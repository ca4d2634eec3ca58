use tiercel_core::{Error, ErrorKind, Result};

use crate::StorePath;

/// The default of `dfs.namenode.fs-limits.max-component-length`.
const LONGEST_NAME: usize = 255;
const LONGEST_PATH: usize = 8000;
const DEEPEST_PATH: usize = 1000;

/// Whether HDFS would take `path` to mean exactly itself. Nothing exists at any other path.
///
/// This is wider than [`check`]: a snapshot can be read, though never written.
pub(super) fn is_addressable(path: &StorePath) -> bool {
    path.segments().all(|name| syntax_fault(name).is_none())
}

pub(super) fn check(path: &StorePath) -> Result<()> {
    match path.segments().find_map(name_fault).or_else(|| path_fault(path)) {
        Some(fault) => Err(Error::new(ErrorKind::InvalidName, format!("HDFS {fault}"))),
        None => Ok(()),
    }
}

/// The NameNode orders names by Java's bytes, which are signed.
pub(crate) fn follows(name: &str, earlier: &str) -> bool {
    name.bytes().map(u8::cast_signed).gt(earlier.bytes().map(u8::cast_signed))
}

fn syntax_fault(name: &str) -> Option<&'static str> {
    match name {
        "" => Some("cannot hold an empty name, as in `a//b`"),
        "." | ".." => Some("cannot hold the names `.` and `..`"),
        _ if name.contains(':') => Some("cannot hold a name with `:` in it"),
        _ => None,
    }
}

fn name_fault(name: &str) -> Option<&'static str> {
    match name {
        ".snapshot" => Some("keeps the name `.snapshot` for itself"),
        _ if name.len() > LONGEST_NAME => Some("cannot hold a name of over 255 bytes"),
        _ => syntax_fault(name),
    }
}

fn path_fault(path: &StorePath) -> Option<&'static str> {
    if path.segments().next() == Some(".reserved") {
        Some("keeps `/.reserved` for itself")
    } else if path.as_str().encode_utf16().count() >= LONGEST_PATH {
        Some("cannot hold a path of over 8,000 characters")
    } else if path.segments().count() > DEEPEST_PATH {
        Some("cannot hold a path of over 1,000 levels")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_hdfs_cannot_hold_is_refused() {
        let (long, deep) = ("é".repeat(128), ["d"; 1001].join("/"));
        for bad in ["12:00.log", "p//x", "a/./b", "..", "a/.snapshot/b", ".reserved", &long, &deep]
        {
            assert!(check(&bad.into()).unwrap_err().is(ErrorKind::InvalidName), "{bad}");
        }
        for good in ["", "a%3Ab", "a/.reserved", ".snapshots", "...", &"x".repeat(255)] {
            check(&good.into()).unwrap();
        }
    }

    #[test]
    fn a_snapshot_can_be_read() {
        assert!(is_addressable(&"logs/.snapshot/monday/a".into()));
        assert!(!is_addressable(&"logs/../a".into()));
    }
}
