use std::fmt;
use std::ops::BitOr;
use std::str::FromStr;

use tiercel_core::{Error, ErrorKind};

/// Which attributes to keep.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Preserve(u8);

/// Each attribute's spellings, ours first, and Falcon's property for it.
const NAMES: [(Preserve, &[&str], &str); 8] = [
    (Preserve::TIMES, &["times", "time", "timestamps", "mtime"], "preserveTimes"),
    (Preserve::OWNER, &["owner", "user"], "preserveUser"),
    (Preserve::GROUP, &["group"], "preserveGroup"),
    (Preserve::PERMISSIONS, &["permissions", "permission", "perms", "mode"], "preservePermission"),
    (Preserve::ACLS, &["acls", "acl"], "preserveAcl"),
    (Preserve::XATTRS, &["xattrs", "xattr"], "preserveXattr"),
    (Preserve::BLOCK_SIZE, &["block-size", "blocksize", "block_size"], "preserveBlockSize"),
    (Preserve::REPLICATION, &["replication"], "preserveReplicationNumber"),
];

impl Preserve {
    pub const NONE: Self = Self(0);
    pub const TIMES: Self = Self(1);
    pub const OWNER: Self = Self(1 << 1);
    pub const GROUP: Self = Self(1 << 2);
    pub const PERMISSIONS: Self = Self(1 << 3);
    /// An ACL includes the permission bits, so it brings them along.
    pub const ACLS: Self = Self(1 << 4);
    pub const XATTRS: Self = Self(1 << 5);
    pub const BLOCK_SIZE: Self = Self(1 << 6);
    pub const REPLICATION: Self = Self(1 << 7);
    pub const ALL: Self = Self(u8::MAX);

    /// From Falcon's `preserve*` properties.
    pub fn of_falcon(is_true: impl Fn(&str) -> bool) -> Self {
        let set = NAMES.iter().filter(|(.., property)| is_true(property));
        set.fold(Self::NONE, |all, (one, ..)| all | *one)
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Whether the permission bits are kept.
    pub fn has_mode(self) -> bool {
        self.contains(Self::PERMISSIONS) || self.contains(Self::ACLS)
    }
}

impl BitOr for Preserve {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Display for Preserve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kept = NAMES.iter().filter(|(one, ..)| self.contains(*one));
        f.write_str(&kept.map(|(_, names, _)| names[0]).collect::<Vec<_>>().join(","))
    }
}

impl FromStr for Preserve {
    type Err = Error;

    /// Names with commas between them.
    fn from_str(list: &str) -> Result<Self, Error> {
        list.split(',').try_fold(Self::NONE, |all, word| {
            let name = word.trim().to_ascii_lowercase();
            match NAMES.iter().find(|(_, names, _)| names.contains(&name.as_str())) {
                Some((one, ..)) => Ok(all | *one),
                None if name == "all" => Ok(Self::ALL),
                None => {
                    let fix =
                        format!("`{word}` is no attribute; write all, or some of {}", Self::ALL);
                    Err(Error::new(ErrorKind::Config, fix))
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_set_reads_back_as_it_prints() {
        for set in (1..=u8::MAX).map(Preserve) {
            assert_eq!(set.to_string().parse::<Preserve>().unwrap(), set);
        }
        assert_eq!("User, mode".parse::<Preserve>().unwrap().to_string(), "owner,permissions");
        assert!("times,colour".parse::<Preserve>().unwrap_err().to_string().contains("`colour`"));
    }
}
