//! Attributes through an open file, so that no link is followed.

use std::collections::BTreeMap;
use std::fs::{File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use jiff::Timestamp;
use rustix::fs::{
    Mode, OFlags, Timespec, Timestamps, UTIME_OMIT, XattrFlags, fgetxattr, flistxattr,
    fremovexattr, fsetxattr, futimens,
};
use rustix::io::Errno;
use tiercel_core::{Error, ErrorKind, Result};

use super::{accounts, acl};
use crate::attributes::is_portable_xattr;
use crate::{AclEntry, Attributes, Preserve, Setting, XattrValue};

/// Linux's limit on a value, and on the list of names.
const LARGEST_XATTR: usize = 64 * 1024;
/// Where the access entries are kept, and the default ones.
const ACL_XATTRS: [(bool, &str); 2] =
    [(false, "system.posix_acl_access"), (true, "system.posix_acl_default")];

pub(super) fn open(path: &Path) -> Result<File> {
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::empty()).map_err(failure)?.into())
}

pub(super) fn read(file: &File, wanted: Preserve) -> Result<Attributes> {
    let metadata = file.metadata()?;
    let (mode, wants) = (metadata.mode() & 0o7777, |one| wanted.contains(one));
    let found = Attributes {
        modified: Timestamp::try_from(metadata.modified()?).ok(),
        accessed: Timestamp::try_from(metadata.accessed()?).ok(),
        owner: wants(Preserve::OWNER).then(|| accounts::user_name(metadata.uid())),
        group: wants(Preserve::GROUP).then(|| accounts::group_name(metadata.gid())),
        permissions: Some(mode),
        acl: wants(Preserve::ACLS).then(|| read_acl(file, mode)).transpose()?,
        xattrs: wants(Preserve::XATTRS).then(|| read_xattrs(file)).transpose()?,
        ..Attributes::default()
    };
    Ok(found.only(wanted))
}

pub(super) fn set(file: &File, setting: &Setting) -> Result<()> {
    match setting {
        Setting::Xattr(name, _) if !is_portable_xattr(name) => {
            Err(Error::new(ErrorKind::Unsupported, format!("{name} is not ours to set")))
        }
        Setting::Xattr(name, Some(XattrValue(value))) => set_xattr(file, name, value),
        Setting::Xattr(name, None) => remove_xattr(file, name),
        Setting::Replication(_) => Err(crate::store::unsupported("keep several replicas")),
        Setting::Times { modified, accessed } => {
            let last_access =
                accessed.map_or(Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT }, timespec);
            futimens(file, &Timestamps { last_access, last_modification: timespec(*modified) })
                .map_err(failure)
        }
        Setting::Owner(name) => Ok(fchown(file, Some(accounts::user_id(name)?), None)?),
        Setting::Group(name) => Ok(fchown(file, None, Some(accounts::group_id(name)?))?),
        Setting::NoAcl => ACL_XATTRS.iter().try_for_each(|(_, name)| remove_xattr(file, name)),
        Setting::Acl(entries) => ACL_XATTRS.iter().try_for_each(|&(is_default, name)| {
            let entries = Vec::from_iter(entries.iter().filter(|it| it.is_default == is_default));
            if entries.is_empty() { Ok(()) } else { set_xattr(file, name, &acl::encode(&entries)?) }
        }),
        Setting::Permissions(mode) => Ok(file.set_permissions(Permissions::from_mode(*mode))?),
    }
}

/// Gives a staging file what it will take. Its writer learns of the rest by reading them back.
pub(super) fn dress(file: &File, attributes: &Attributes) {
    for setting in attributes.settings_when_new() {
        let _ = set(file, &setting);
    }
}

fn timespec(time: Timestamp) -> Timespec {
    // Before 1970 the fraction is negative, which the kernel does not take.
    let fraction = time.subsec_nanosecond();
    let tv_sec = time.as_second() - i64::from(fraction < 0);
    Timespec { tv_sec, tv_nsec: fraction.rem_euclid(1_000_000_000).into() }
}

fn read_acl(file: &File, mode: u32) -> Result<Vec<AclEntry>> {
    let mut entries = Vec::new();
    for (is_default, name) in ACL_XATTRS {
        if let Some(bytes) = xattr(file, name)? {
            entries.extend(acl::decode(&bytes, is_default)?);
        }
    }
    Ok(AclEntry::completed(entries, mode))
}

fn read_xattrs(file: &File) -> Result<BTreeMap<String, XattrValue>> {
    let names = filled(|buffer| flistxattr(file, buffer))?.unwrap_or_default();
    let mut all = BTreeMap::new();
    for name in names.split(|byte| *byte == 0) {
        if !is_portable_xattr(&String::from_utf8_lossy(name)) {
            continue;
        }
        let name = str::from_utf8(name).map_err(|_| {
            Error::new(ErrorKind::InvalidName, "an extended attribute's name is not UTF-8")
        })?;
        all.extend(xattr(file, name)?.map(|value| (name.to_owned(), XattrValue(value))));
    }
    Ok(all)
}

fn xattr(file: &File, name: &str) -> Result<Option<Vec<u8>>> {
    filled(|buffer| fgetxattr(file, name, buffer))
}

/// What `call` puts in a buffer; `None` if there is no such thing.
fn filled(call: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> Result<Option<Vec<u8>>> {
    let mut buffer = vec![0; 256];
    loop {
        match call(&mut buffer) {
            Ok(len) => return Ok(Some(buffer[..len].to_vec())),
            Err(Errno::RANGE) if buffer.len() < LARGEST_XATTR => buffer.resize(LARGEST_XATTR, 0),
            Err(Errno::NODATA | Errno::NOTSUP) => return Ok(None),
            Err(errno) => return Err(failure(errno)),
        }
    }
}

fn set_xattr(file: &File, name: &str, value: &[u8]) -> Result<()> {
    fsetxattr(file, name, value, XattrFlags::empty()).map_err(failure)
}

fn remove_xattr(file: &File, name: &str) -> Result<()> {
    match fremovexattr(file, name) {
        Err(Errno::NODATA | Errno::NOTSUP) => Ok(()),
        outcome => outcome.map_err(failure),
    }
}

fn failure(errno: Errno) -> Error {
    match errno {
        Errno::NOTSUP => Error::new(ErrorKind::Unsupported, "its file system cannot hold that"),
        errno => std::io::Error::from(errno).into(),
    }
}
