use async_trait::async_trait;
use hdfs_native::acl;
use tiercel_core::{Error, ErrorKind, Result};

use super::connection::{Connection, absolute};
use crate::hadoop::{Inodes, MODE_BITS, millis_of, replication_declined, time_of};
use crate::{AclEntry, Attributes, Preserve, Setting, StorePath};

#[async_trait]
impl Inodes for Connection {
    async fn status_attributes(&self, path: &StorePath, wanted: Preserve) -> Result<Attributes> {
        let path = &absolute(path);
        let status = self.call(async |c| c.get_file_info(path).await).await?;
        let mut replication = status.replication.filter(|&copies| !status.isdir && copies > 0);
        // An erasure-coded file claims one replica, and only the space that it takes gives it away.
        if replication == Some(1) && status.length > 0 && wanted.contains(Preserve::REPLICATION) {
            let summary = self.call(async |c| c.get_content_summary(path).await).await?;
            replication = replication.filter(|_| summary.space_consumed <= summary.length);
        }
        Ok(Attributes {
            modified: time_of(status.modification_time),
            accessed: time_of(status.access_time).filter(|_| status.access_time > 0),
            permissions: Some(u32::from(status.permission) & MODE_BITS),
            block_size: status.blocksize.filter(|&size| size > 0),
            replication,
            owner: Some(status.owner),
            group: Some(status.group),
            ..Attributes::default()
        })
    }

    async fn acl(&self, path: &StorePath) -> Result<Vec<AclEntry>> {
        let status = self.call(async |c| c.get_acl_status(&absolute(path)).await).await?;
        let entry = |entry: acl::AclEntry| {
            let scope = if entry.scope == acl::AclEntryScope::Default { "default:" } else { "" };
            let name = entry.name.unwrap_or_default();
            AclEntry::try_from(format!("{scope}{}:{name}:{}", entry.r#type, entry.permissions))
                .map_err(|why| Error::new(ErrorKind::Other, why))
        };
        status.entries.into_iter().map(entry).collect()
    }

    async fn set(&self, path: &StorePath, setting: &Setting) -> Result<()> {
        let path = &absolute(path);
        match setting {
            Setting::Xattr(..) => Err(crate::store::unsupported("set extended attributes by RPC")),
            Setting::Replication(copies) => {
                let is_set = self.call(async |c| c.set_replication(path, *copies).await).await?;
                is_set.then_some(()).ok_or_else(replication_declined)
            }
            Setting::Times { modified, accessed } => {
                let [modified, accessed] =
                    [Some(*modified), *accessed].map(|time| millis_of(time).cast_unsigned());
                self.call(async |c| c.set_times(path, modified, accessed).await).await
            }
            Setting::Owner(name) => {
                self.call(async |c| c.set_owner(path, Some(name), None).await).await
            }
            Setting::Group(name) => {
                self.call(async |c| c.set_owner(path, None, Some(name)).await).await
            }
            Setting::NoAcl => self.call(async |c| c.remove_acl(path).await).await,
            Setting::Acl(entries) => {
                let entries = entries.iter().map(for_hdfs).collect();
                self.call(async |c| c.set_acl(path, entries).await).await
            }
            Setting::Permissions(mode) => {
                self.call(async |c| c.set_permission(path, *mode).await).await
            }
        }
    }
}

fn for_hdfs(entry: &AclEntry) -> acl::AclEntry {
    let scope = if entry.is_default { "default" } else { "access" };
    let name = Some(entry.name.clone()).filter(|name| !name.is_empty());
    acl::AclEntry::new(entry.kind_name(), scope, entry.rights_text(), name)
}
