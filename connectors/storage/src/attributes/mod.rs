//! What a file system knows of a file or directory besides its content.

mod acl;
mod preserve;

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::acl::{AclEntry, AclKind};
pub use self::preserve::Preserve;

/// What a file has until its own permissions are set.
pub(crate) const PRIVATE_FILE: u32 = 0o600;
const OWNER_WRITES: u32 = 0o200;

/// `None` stands for one that was not asked for, or that the store does not have. Object stores
/// keep the JSON form, so it must never change.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Attributes {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub modified: Option<Timestamp>,
    /// Set along with `modified`, and never compared: reading a file changes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accessed: Option<Timestamp>,
    /// A name, or the digits of a local id that has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<u32>,
    /// Whole and sorted, or empty where the permissions say it all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acl: Option<Vec<AclEntry>>,
    /// Those named `user.*` or `trusted.*`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub xattrs: Option<BTreeMap<String, XattrValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replication: Option<u32>,
}

/// Any bytes; hexadecimal as text.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct XattrValue(pub Vec<u8>);

impl From<XattrValue> for String {
    fn from(value: XattrValue) -> Self {
        hex::encode(value.0)
    }
}

impl TryFrom<String> for XattrValue {
    type Error = hex::FromHexError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        hex::decode(text).map(Self)
    }
}

/// The other namespaces hold ACLs, security labels and keys, which mean nothing elsewhere.
pub(crate) fn is_portable_xattr(name: &str) -> bool {
    name.starts_with("user.") || name.starts_with("trusted.")
}

/// One change of attributes, which is one call to a file system.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Setting {
    /// With no value it is removed.
    Xattr(String, Option<XattrValue>),
    Replication(u32),
    Times {
        modified: Timestamp,
        accessed: Option<Timestamp>,
    },
    Owner(String),
    Group(String),
    NoAcl,
    /// A whole ACL. Default entries stay if it has none.
    Acl(Vec<AclEntry>),
    Permissions(u32),
}

impl Setting {
    pub fn attribute(&self) -> Preserve {
        match self {
            Self::Xattr(..) => Preserve::XATTRS,
            Self::Replication(_) => Preserve::REPLICATION,
            Self::Times { .. } => Preserve::TIMES,
            Self::Owner(_) => Preserve::OWNER,
            Self::Group(_) => Preserve::GROUP,
            Self::NoAcl | Self::Acl(_) => Preserve::ACLS,
            Self::Permissions(_) => Preserve::PERMISSIONS,
        }
    }
}

impl Attributes {
    pub fn only(self, wanted: Preserve) -> Self {
        let keep = |one| wanted.contains(one);
        Self {
            modified: self.modified.filter(|_| keep(Preserve::TIMES)),
            accessed: self.accessed.filter(|_| keep(Preserve::TIMES)),
            owner: self.owner.filter(|_| keep(Preserve::OWNER)),
            group: self.group.filter(|_| keep(Preserve::GROUP)),
            permissions: self.permissions.filter(|_| wanted.has_mode()),
            acl: self.acl.filter(|_| keep(Preserve::ACLS)),
            xattrs: self.xattrs.filter(|_| keep(Preserve::XATTRS)),
            block_size: self.block_size.filter(|_| keep(Preserve::BLOCK_SIZE)),
            replication: self.replication.filter(|_| keep(Preserve::REPLICATION)),
        }
    }

    /// What gives these attributes to an entry that has `now`, in an order that takes no right
    /// away before it was used. The block size is left out, since only a new file can take one.
    pub fn settings(&self, now: &Self) -> Vec<Setting> {
        let mut settings = Vec::new();
        if let Some(wanted) = &self.xattrs {
            let held = now.xattrs.clone().unwrap_or_default();
            let stale = held.keys().filter(|name| !wanted.contains_key(*name));
            settings.extend(stale.map(|name| Setting::Xattr(name.clone(), None)));
            let new = wanted.iter().filter(|(name, value)| held.get(*name) != Some(value));
            settings.extend(new.map(|(name, it)| Setting::Xattr(name.clone(), Some(it.clone()))));
        }
        if now.replication.is_some() {
            settings.extend(other(&self.replication, &now.replication).map(Setting::Replication));
        }
        if let Some(modified) = self.modified.filter(|time| !is_same_time(*time, now.modified)) {
            settings.push(Setting::Times { modified, accessed: self.accessed });
        }
        // Those so far need the right to write, which an owner can give itself for a moment.
        let read_only = now.permissions.filter(|mode| mode & OWNER_WRITES == 0);
        if let Some(mode) = read_only.filter(|_| !settings.is_empty() && self.permissions.is_some())
        {
            settings.insert(0, Setting::Permissions(mode | OWNER_WRITES));
        }
        settings.extend(other(&self.owner, &now.owner).map(Setting::Owner));
        settings.extend(other(&self.group, &now.group).map(Setting::Group));
        if let Some(acl) = other(&self.acl, &now.acl) {
            let has_defaults = |acl: &[AclEntry]| acl.iter().any(|entry| entry.is_default);
            if acl.is_empty()
                || (!has_defaults(&acl) && now.acl.as_deref().is_some_and(has_defaults))
            {
                settings.push(Setting::NoAcl);
            }
            settings.extend((!acl.is_empty()).then_some(Setting::Acl(acl)));
        }
        // A new owner clears the set-id bits, and an ACL sets the others.
        let moves_mode = |setting: &Setting| {
            !matches!(setting, Setting::Xattr(..) | Setting::Replication(_) | Setting::Times { .. })
        };
        if self.permissions != now.permissions || settings.iter().any(moves_mode) {
            settings.extend(self.permissions.map(Setting::Permissions));
        }
        settings
    }

    /// What a file that was just written needs. The set-id bits must wait until somebody has seen
    /// that it got its owner.
    pub(crate) fn settings_when_new(&self) -> Vec<Setting> {
        let permissions = self.permissions.map(|mode| mode & 0o1777);
        Self { permissions, ..self.clone() }.settings(&Self::default())
    }

    /// Whether even its owner could not write to a file with these.
    pub(crate) fn is_read_only(&self) -> bool {
        self.permissions.is_some_and(|mode| mode & OWNER_WRITES == 0)
    }
}

fn other<T: Clone + PartialEq>(wanted: &Option<T>, now: &Option<T>) -> Option<T> {
    wanted.clone().filter(|_| wanted != now)
}

/// HDFS keeps milliseconds, and local disk nanoseconds.
fn is_same_time(wanted: Timestamp, now: Option<Timestamp>) -> bool {
    now.is_some_and(|now| now.as_millisecond() == wanted.as_millisecond())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(json: &str) -> Attributes {
        serde_json::from_str(json).unwrap()
    }

    #[test]
    fn the_stored_form_is_fixed() {
        let json = concat!(
            r#"{"modified":"2020-01-02T03:04:05.678Z","owner":"ann","permissions":416,"#,
            r#""acl":["default:user:bob:r-x"],"xattrs":{"user.a":"00ff"},"replication":2}"#
        );
        assert_eq!(serde_json::to_string(&parsed(json)).unwrap(), json);
    }

    #[test]
    fn only_what_differs_is_set() {
        let wanted = parsed(r#"{"modified":"2020-01-02T03:04:05.678901Z","owner":"ann"}"#);
        let now = parsed(r#"{"modified":"2020-01-02T03:04:05.678Z","owner":"ann","group":"x"}"#);
        assert_eq!(wanted.settings(&now), []);
    }

    #[test]
    fn a_read_only_file_is_opened_for_its_change_and_closed_again() {
        let wanted = parsed(r#"{"permissions":292,"xattrs":{}}"#);
        let now = parsed(r#"{"permissions":292,"xattrs":{"user.old":""}}"#);
        let removal = Setting::Xattr("user.old".into(), None);
        let expected = [Setting::Permissions(0o644), removal, Setting::Permissions(0o444)];
        assert_eq!(wanted.settings(&now), expected);
    }
}
