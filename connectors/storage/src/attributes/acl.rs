use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum AclKind {
    User,
    Group,
    Mask,
    Other,
}

/// One line of a POSIX ACL, such as `default:user:bob:r-x`. Entries sort as `getfacl` shows them.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct AclEntry {
    /// It is what a directory hands on to new entries.
    pub is_default: bool,
    pub kind: AclKind,
    /// Empty for the owner, the owning group, the mask and others.
    pub name: String,
    /// As one octal digit of a mode.
    pub rights: u8,
}

const KINDS: [(AclKind, &str); 4] = [
    (AclKind::User, "user"),
    (AclKind::Group, "group"),
    (AclKind::Mask, "mask"),
    (AclKind::Other, "other"),
];
const RIGHTS: [&str; 8] = ["---", "--x", "-w-", "-wx", "r--", "r-x", "rw-", "rwx"];

impl AclEntry {
    pub(crate) fn kind_name(&self) -> &'static str {
        KINDS[self.kind as usize].1
    }

    pub(crate) fn rights_text(&self) -> &'static str {
        RIGHTS[usize::from(self.rights & 7)]
    }

    /// A whole, sorted ACL from the `entries` that a file system keeps beside `mode`. With no
    /// entries there is no ACL.
    pub(crate) fn completed(mut entries: Vec<Self>, mode: u32) -> Vec<Self> {
        if entries.is_empty() {
            return entries;
        }
        // Where there are access entries, the group's bits of the mode are the mask.
        let has_access = entries.iter().any(|entry| !entry.is_default);
        let middle = if has_access { AclKind::Mask } else { AclKind::Group };
        for (kind, shift) in [(AclKind::User, 6), (middle, 3), (AclKind::Other, 0)] {
            if !entries.iter().any(|it| !it.is_default && it.kind == kind && it.name.is_empty()) {
                let rights = (mode >> shift & 7) as u8;
                entries.push(Self { is_default: false, kind, name: String::new(), rights });
            }
        }
        entries.sort();
        entries
    }

    fn parse(text: &str) -> Option<Self> {
        let access = text.strip_prefix("default:");
        let (kind, rest) = access.unwrap_or(text).split_once(':')?;
        let (name, rights) = rest.rsplit_once(':')?;
        Some(Self {
            is_default: access.is_some(),
            kind: KINDS.iter().find(|(_, known)| *known == kind)?.0,
            name: Some(name).filter(|name| !name.contains([':', ',']))?.to_owned(),
            rights: RIGHTS.iter().position(|known| *known == rights)? as u8,
        })
    }
}

impl fmt::Display for AclEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scope = if self.is_default { "default:" } else { "" };
        write!(f, "{scope}{}:{}:{}", self.kind_name(), self.name, self.rights_text())
    }
}

impl From<AclEntry> for String {
    fn from(entry: AclEntry) -> Self {
        entry.to_string()
    }
}

impl TryFrom<String> for AclEntry {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text).ok_or_else(|| format!("`{text}` is not an ACL entry"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn completed(entries: &[&str], mode: u32) -> String {
        let entries = entries.iter().map(|text| AclEntry::parse(text).unwrap()).collect();
        let lines = AclEntry::completed(entries, mode).into_iter().map(String::from);
        lines.collect::<Vec<_>>().join(",")
    }

    #[test]
    fn the_mode_supplies_the_entries_that_hdfs_leaves_out() {
        assert_eq!(completed(&[], 0o644), "");
        assert_eq!(
            completed(&["group::r--", "user:bob:rwx"], 0o670),
            "user::rw-,user:bob:rwx,group::r--,mask::rwx,other::---"
        );
        assert_eq!(
            completed(&["default:user::rwx"], 0o1751),
            "user::rwx,group::r-x,other::--x,default:user::rwx"
        );
    }

    #[test]
    fn a_name_cannot_bring_in_another_entry() {
        assert_eq!(AclEntry::parse("user:a:---,other::rwx"), None);
    }
}
