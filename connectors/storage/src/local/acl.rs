//! Linux's form of an ACL: a version, then a tag, rights and an id for each entry, little-endian.

use tiercel_core::{Error, ErrorKind, Result};

use super::accounts;
use crate::{AclEntry, AclKind};

const VERSION: [u8; 4] = 2_u32.to_le_bytes();
const NO_ID: u32 = u32::MAX;
/// Each tag, its kind, and whether it names somebody.
const TAGS: [(u16, AclKind, bool); 6] = [
    (0x01, AclKind::User, false),
    (0x02, AclKind::User, true),
    (0x04, AclKind::Group, false),
    (0x08, AclKind::Group, true),
    (0x10, AclKind::Mask, false),
    (0x20, AclKind::Other, false),
];

pub(super) fn decode(bytes: &[u8], is_default: bool) -> Result<Vec<AclEntry>> {
    let entry = |&[t0, t1, rights, _, i0, i1, i2, i3]: &[u8; 8]| {
        let &(_, kind, is_named) = TAGS.iter().find(|it| it.0 == u16::from_le_bytes([t0, t1]))?;
        let id = u32::from_le_bytes([i0, i1, i2, i3]);
        let name = match (is_named, kind) {
            (false, _) => String::new(),
            (true, AclKind::User) => accounts::user_name(id),
            (true, _) => accounts::group_name(id),
        };
        Some(AclEntry { is_default, kind, name, rights })
    };
    let entries = bytes.strip_prefix(&VERSION).map(|rest| rest.as_chunks().0);
    entries.and_then(|entries| entries.iter().map(entry).collect()).ok_or_else(unknown)
}

pub(super) fn encode(entries: &[&AclEntry]) -> Result<Vec<u8>> {
    let mut rows = Vec::new();
    for AclEntry { kind, name, rights, .. } in entries {
        let is_named = !name.is_empty();
        let (tag, ..) =
            TAGS.iter().find(|it| (it.1, it.2) == (*kind, is_named)).ok_or_else(unknown)?;
        let id = match (is_named, kind) {
            (false, _) => NO_ID,
            (true, AclKind::User) => accounts::user_id(name)?,
            (true, _) => accounts::group_id(name)?,
        };
        rows.push((*tag, id, u16::from(*rights)));
    }
    rows.sort_unstable();
    let mut bytes = VERSION.to_vec();
    for (tag, id, rights) in rows {
        bytes.extend([&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
    }
    Ok(bytes)
}

fn unknown() -> Error {
    Error::new(ErrorKind::Other, "its ACL has an unknown form")
}
