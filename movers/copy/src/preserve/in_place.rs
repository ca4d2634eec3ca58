//! Attributes on a file system.

use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{AclEntry, AclKind, Attributes, Entry, Location, Preserve, Setting, Version};

use super::{Keeper, Loss, Mended, is_lasting};

const SET_USER: u32 = 0o4000;
const SET_GROUP: u32 = 0o2000;

impl Keeper<'_> {
    /// Extended attributes may be switched off, or need a WebHDFS that we were not told of.
    pub(super) async fn read_file_system(
        &mut self,
        at: &Location,
        wanted: Preserve,
    ) -> Result<Attributes> {
        match at.store.attributes(&at.path, wanted).await {
            Err(error) if wanted.contains(Preserve::XATTRS) && is_lasting(&error) => {
                let rest = at.store.attributes(&at.path, wanted.without(Preserve::XATTRS)).await?;
                self.losses.push(Loss::refused(Preserve::XATTRS, error));
                Ok(rest)
            }
            found => found,
        }
    }

    pub(super) async fn mend_in_place(
        &mut self,
        at: &Location,
        entry: &Entry,
        wanted: &Attributes,
        may_rewrite: bool,
    ) -> Result<Mended> {
        let has_xattrs = wanted.xattrs.is_some();
        let asked =
            if has_xattrs { self.preserve } else { self.preserve.without(Preserve::XATTRS) };
        let now = self.read_file_system(at, asked | Preserve::TIMES).await?;
        match (wanted.block_size, now.block_size) {
            (Some(ours), Some(theirs)) if ours != theirs && may_rewrite => {
                return Ok(Mended::NeedsRewrite(Preserve::BLOCK_SIZE));
            }
            (Some(ours), Some(theirs)) if ours != theirs => {
                self.lack(Preserve::BLOCK_SIZE, at, "it would have to be written again");
            }
            (Some(_), None) => self.lack(Preserve::BLOCK_SIZE, at, "it has no blocks"),
            _ => {}
        }
        if wanted.replication.is_some() && now.replication.is_none() {
            self.lack(Preserve::REPLICATION, at, "it has no replicas");
        }
        let mut wanted = wanted.clone();
        wanted.xattrs = wanted.xattrs.filter(|_| now.xattrs.is_some());
        if wanted.owner.is_none() {
            self.withhold(SET_USER, &mut wanted.permissions, at);
        }
        if wanted.group.is_none() && entry.is_file() {
            self.withhold(SET_GROUP, &mut wanted.permissions, at);
        }
        let settings = wanted.settings(&now);
        if self.dry_run && !settings.is_empty() {
            return Ok(Mended::Changed(entry.version.clone()));
        }
        if !settings.is_empty() && entry.is_file() {
            check_unchanged(at, entry).await?;
        }
        match self.apply(at, settings).await? {
            false => Ok(Mended::Unchanged),
            true if entry.is_directory() => Ok(Mended::Changed(entry.version.clone())),
            true => version_after(at, entry.size, [wanted.modified, now.modified])
                .await
                .map(Mended::Changed),
        }
    }

    /// Whether any of them may have taken effect.
    async fn apply(&mut self, at: &Location, settings: Vec<Setting>) -> Result<bool> {
        let (mut is_changed, mut unsafe_bits) = (false, 0);
        for mut setting in settings {
            if let Setting::Permissions(mode) = &mut setting {
                *mode &= !unsafe_bits;
            }
            self.context.may_change()?;
            match at.store.set_attribute(&at.path, &setting).await {
                Ok(()) => is_changed = true,
                Err(error) if is_lasting(&error) => {
                    match &setting {
                        Setting::Owner(_) => unsafe_bits |= SET_USER,
                        Setting::Group(_) => unsafe_bits |= SET_GROUP,
                        // The group's bits are the ACL's mask, which would go to the whole group.
                        Setting::Acl(entries) => {
                            unsafe_bits |= 0o070 & !(group_rights(entries) << 3)
                        }
                        _ => {}
                    }
                    self.losses.push(Loss::of(setting.attribute(), error));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(is_changed)
    }

    /// A set-id bit would lend out the rights of whoever made the copy.
    fn withhold(&mut self, bit: u32, mode: &mut Option<u32>, at: &Location) {
        if let Some(mode) = mode.as_mut().filter(|mode| **mode & bit != 0) {
            *mode &= !bit;
            self.lack(
                Preserve::PERMISSIONS,
                at,
                "a set-id bit is kept only with the owner or group",
            );
        }
    }
}

fn group_rights(acl: &[AclEntry]) -> u32 {
    let is_group =
        |it: &&AclEntry| !it.is_default && it.kind == AclKind::Group && it.name.is_empty();
    acl.iter().find(is_group).map_or(0, |entry| entry.rights.into())
}

/// With its source's time, a file that somebody has written to would pass for the copy.
async fn check_unchanged(at: &Location, file: &Entry) -> Result<()> {
    let is_same = at.stat().await?.is_some_and(|now| now.version == file.version);
    is_same.then_some(()).ok_or_else(|| written_to(at))
}

fn written_to(at: &Location) -> Error {
    Error::new(ErrorKind::Changed, "it was written to meanwhile").during("change", at)
}

/// A time or a change of attributes is part of a version. The new one stands for the same bytes
/// only if nobody has written to the file meanwhile.
async fn version_after(at: &Location, size: u64, times: [Option<Timestamp>; 2]) -> Result<Version> {
    let millis = |time: Option<Timestamp>| time.map(|time| time.as_millisecond());
    let known = times.map(millis);
    match at.stat().await? {
        Some(now) if now.size == size && known.contains(&millis(now.modified)) => Ok(now.version),
        _ => Err(written_to(at)),
    }
}
