use std::collections::BTreeMap;

use async_trait::async_trait;
use http::Method;
use serde::Deserialize;
use tiercel_core::{Error, ErrorKind, Result};

use super::client::Operation;
use super::json;
use super::web::Web;
use crate::attributes::is_portable_xattr;
use crate::hadoop::{Inodes, MODE_BITS, millis_of, replication_declined, time_of};
use crate::{AclEntry, Attributes, Preserve, Setting, StorePath, XattrValue};

#[async_trait]
impl Inodes for Web {
    async fn status_attributes(&self, path: &StorePath, _: Preserve) -> Result<Attributes> {
        let reply: Described = self.client()?.json(Operation::get("GETFILESTATUS", path)).await?;
        let status = reply.file_status;
        let mode = u32::from_str_radix(&status.permission, 8).map_err(|_| malformed())?;
        Ok(Attributes {
            modified: time_of(status.modification_time),
            accessed: time_of(status.access_time).filter(|_| status.access_time > 0),
            permissions: Some(mode & MODE_BITS),
            block_size: Some(status.block_size).filter(|&size| size > 0),
            replication: Some(status.replication).filter(|&copies| copies > 0 && !status.ec_bit),
            owner: Some(status.owner),
            group: Some(status.group),
            ..Attributes::default()
        })
    }

    async fn acl(&self, path: &StorePath) -> Result<Vec<AclEntry>> {
        let reply: Acl = self.client()?.json(Operation::get("GETACLSTATUS", path)).await?;
        Ok(reply.acl_status.entries)
    }

    async fn set(&self, path: &StorePath, setting: &Setting) -> Result<()> {
        let put = |name| Operation::new(Method::PUT, name, path);
        let operation = match setting {
            Setting::Xattr(name, _) if !is_portable_xattr(name) => {
                return Err(Error::new(
                    ErrorKind::Unsupported,
                    format!("{name} is not ours to set"),
                ));
            }
            Setting::Xattr(name, Some(XattrValue(value))) => put("SETXATTR")
                .with("xattr.name", name)
                .with("xattr.value", format!("0x{}", hex::encode(value)))
                .with("flag", "CREATE,REPLACE"),
            Setting::Xattr(name, None) => {
                return match self.order(put("REMOVEXATTR").with("xattr.name", name)).await {
                    // An earlier attempt may have removed it.
                    Err(error) if self.xattrs(path).await?.contains_key(name) => Err(error),
                    _ => Ok(()),
                };
            }
            Setting::Replication(copies) => {
                let operation = put("SETREPLICATION").with("replication", copies);
                let is_set = self.client()?.json::<json::Boolean>(operation).await?.boolean;
                return is_set.then_some(()).ok_or_else(replication_declined);
            }
            Setting::Times { modified, accessed } => put("SETTIMES")
                .with("modificationtime", millis_of(Some(*modified)))
                .with("accesstime", millis_of(*accessed)),
            Setting::Owner(name) => put("SETOWNER").with("owner", name),
            Setting::Group(name) => put("SETOWNER").with("group", name),
            Setting::NoAcl => put("REMOVEACL"),
            Setting::Acl(entries) => {
                let entries: Vec<_> = entries.iter().map(AclEntry::to_string).collect();
                put("SETACL").with("aclspec", entries.join(","))
            }
            Setting::Permissions(mode) => {
                put("SETPERMISSION").with("permission", format!("{mode:o}"))
            }
        };
        self.order(operation).await
    }
}

impl Web {
    pub(crate) async fn xattrs(&self, path: &StorePath) -> Result<BTreeMap<String, XattrValue>> {
        let operation = Operation::get("GETXATTRS", path).with("encoding", "hex");
        let all = self.client()?.json::<Xattrs>(operation).await?.all.unwrap_or_default();
        let decode = |Xattr { name, value }| {
            let digits = value.unwrap_or_default().trim_start_matches("0x").to_owned();
            Ok((name, XattrValue::try_from(digits).map_err(|_| malformed())?))
        };
        all.into_iter().filter(|xattr| is_portable_xattr(&xattr.name)).map(decode).collect()
    }
}

fn malformed() -> Error {
    Error::new(ErrorKind::Other, "the server's reply holds a malformed attribute")
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Described {
    file_status: Description,
}

/// The rest of a status, which listings have no use for.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Description {
    modification_time: u64,
    access_time: u64,
    owner: String,
    group: String,
    permission: String,
    block_size: u64,
    replication: u32,
    #[serde(default)]
    ec_bit: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Acl {
    acl_status: AclStatus,
}

#[derive(Deserialize)]
struct AclStatus {
    entries: Vec<AclEntry>,
}

#[derive(Deserialize)]
struct Xattrs {
    #[serde(rename = "XAttrs")]
    all: Option<Vec<Xattr>>,
}

#[derive(Deserialize)]
struct Xattr {
    name: String,
    value: Option<String>,
}
