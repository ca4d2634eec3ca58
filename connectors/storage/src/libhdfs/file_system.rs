//! The methods of Hadoop's `DistributedFileSystem` that we call. Each blocks.

use jni::JNIEnv;
use jni::objects::{GlobalRef, JObject, JValue};
use tiercel_core::{Error, ErrorKind, Result};

use super::jvm::{Outcome, text, with_java};
use crate::EntryKind;
use crate::hadoop::Status;

const PATH: &str = "Lorg/apache/hadoop/fs/Path;";
const MODE: &str = "Lorg/apache/hadoop/fs/permission/FsPermission;";
const RENAME: &str = "Lorg/apache/hadoop/fs/Options$Rename;";
const TEXT: &str = "Ljava/lang/String;";
const CONFIGURATION: &str = "Lorg/apache/hadoop/conf/Configuration;";
const FILE_SYSTEM: &str = "Lorg/apache/hadoop/fs/FileSystem;";
const USERS: &str = "org/apache/hadoop/security/UserGroupInformation";

pub(super) struct FileSystem(GlobalRef);

/// A `RemoteIterator` over a directory.
pub(super) struct Entries(GlobalRef);

/// Makes Kerberos the way of the whole JVM, with a principal and its keytab or else `kinit`'s cache.
pub(super) fn log_in(properties: &[(String, String)], keys: Option<[&str; 2]>) -> Result<()> {
    with_java(|java| {
        let (configuration, signature) =
            (configured(java, properties)?, format!("({CONFIGURATION})V"));
        java.call_static_method(USERS, "setConfiguration", signature, &[(&configuration).into()])?;
        let Some([principal, keytab]) = keys else { return Ok(()) };
        let keys = [java.new_string(principal)?, java.new_string(keytab)?];
        let (keys, signature) = (keys.each_ref().map(JValue::from), format!("({TEXT}{TEXT})V"));
        java.call_static_method(USERS, "loginUserFromKeytab", signature, &keys).map(drop)
    })
}

impl FileSystem {
    pub(super) fn open(
        url: &str,
        properties: &[(String, String)],
        user: Option<&str>,
    ) -> Result<Self> {
        with_java(|java| {
            let (configuration, url) = (configured(java, properties)?, java.new_string(url)?);
            let url = java.new_object("java/net/URI", format!("({TEXT})V"), &[(&url).into()])?;
            let user = user.map(|name| java.new_string(name)).transpose()?.unwrap_or_default();
            let signature = format!("(Ljava/net/URI;{CONFIGURATION}{TEXT}){FILE_SYSTEM}");
            let arguments = [(&url).into(), (&configuration).into(), (&user).into()];
            let made =
                java.call_static_method(class(FILE_SYSTEM), "newInstance", signature, &arguments)?;
            java.new_global_ref(made.l()?).map(Self)
        })
    }

    pub(super) fn status(&self, path: &str) -> Result<Status> {
        with_java(|java| {
            let status =
                self.object(java, "getFileStatus", path, "Lorg/apache/hadoop/fs/FileStatus;")?;
            status_of(java, &status)
        })
    }

    pub(super) fn list(&self, directory: &str) -> Result<Entries> {
        with_java(|java| {
            let kind = "Lorg/apache/hadoop/fs/RemoteIterator;";
            let entries = self.object(java, "listStatusIterator", directory, kind)?;
            java.new_global_ref(entries).map(Entries)
        })
    }

    pub(super) fn is_closed(&self, path: &str) -> Result<bool> {
        with_java(|java| self.test(java, "isFileClosed", path, ("", &[])))
    }

    pub(super) fn recover_lease(&self, path: &str) -> Result<bool> {
        with_java(|java| self.test(java, "recoverLease", path, ("", &[])))
    }

    pub(super) fn delete(&self, path: &str) -> Result<bool> {
        let recursive = false;
        with_java(|java| self.test(java, "delete", path, ("Z", &[recursive.into()])))
    }

    /// The umask applies.
    pub(super) fn make_directories(&self, path: &str, mode: u32) -> Result<()> {
        let made = with_java(|java| {
            let mode = mode_of(java, mode)?;
            self.test(java, "mkdirs", path, (MODE, &[(&mode).into()]))
        });
        made?.then_some(()).ok_or_else(|| Error::new(ErrorKind::Other, "HDFS declined to make it"))
    }

    pub(super) fn set_mode(&self, path: &str, mode: u32) -> Result<()> {
        with_java(|java| {
            let both = [path_of(java, path)?, mode_of(java, mode)?];
            let (both, signature) = (both.each_ref().map(JValue::from), format!("({PATH}{MODE})V"));
            java.call_method(&self.0, "setPermission", signature, &both).map(drop)
        })
    }

    pub(super) fn rename(&self, from: &str, to: &str) -> Result<()> {
        with_java(|java| {
            let overwrite = java.get_static_field(class(RENAME), "OVERWRITE", RENAME)?.l()?;
            let options = java.new_object_array(1, class(RENAME), overwrite)?.into();
            let all = [path_of(java, from)?, path_of(java, to)?, options];
            let signature = format!("({PATH}{PATH}[{RENAME})V");
            java.call_method(&self.0, "rename", signature, &all.each_ref().map(JValue::from))
                .map(drop)
        })
    }

    pub(super) fn trash_root(&self, path: &str) -> Result<String> {
        with_java(|java| {
            let root = self.object(java, "getTrashRoot", path, PATH)?;
            let url = java.call_method(root, "toUri", "()Ljava/net/URI;", &[])?.l()?;
            text(java, &url, "getPath")
        })
    }

    pub(super) fn create_empty(&self, path: &str) -> Result<()> {
        with_java(|java| {
            let stream =
                self.object(java, "create", path, "Lorg/apache/hadoop/fs/FSDataOutputStream;")?;
            java.call_method(stream, "close", "()V", &[]).map(drop)
        })
    }

    /// Another path to the same file, in ASCII.
    pub(super) fn by_number(&self, path: &str) -> Result<String> {
        let number = with_java(|java| {
            let (client, path) = ("()Lorg/apache/hadoop/hdfs/DFSClient;", java.new_string(path)?);
            let client = java.call_method(&self.0, "getClient", client, &[])?.l()?;
            let signature = format!("({TEXT})Lorg/apache/hadoop/hdfs/protocol/HdfsFileStatus;");
            let status =
                java.call_method(client, "getFileInfo", signature, &[(&path).into()])?.l()?;
            let number = || java.call_method(&status, "getFileId", "()J", &[])?.j();
            (!status.is_null()).then(number).transpose()
        });
        let number = number?.ok_or_else(|| Error::new(ErrorKind::NotFound, "it does not exist"))?;
        Ok(format!("/.reserved/.inodes/{number}"))
    }

    fn object<'a>(
        &self,
        java: &mut JNIEnv<'a>,
        method: &str,
        path: &str,
        result: &str,
    ) -> Outcome<JObject<'a>> {
        let path = path_of(java, path)?;
        java.call_method(&self.0, method, format!("({PATH}){result}"), &[(&path).into()])?.l()
    }

    fn test(
        &self,
        java: &mut JNIEnv,
        method: &str,
        path: &str,
        (types, more): (&str, &[JValue]),
    ) -> Outcome<bool> {
        let path = path_of(java, path)?;
        let arguments = [&[(&path).into()], more].concat();
        java.call_method(&self.0, method, format!("({PATH}{types})Z"), &arguments)?.z()
    }
}

impl Entries {
    /// Names with their statuses; fewer than `most` only at the end.
    pub(super) fn take(&self, most: usize) -> Result<Vec<(String, Status)>> {
        let next = |java: &mut JNIEnv| {
            if !java.call_method(&self.0, "hasNext", "()Z", &[])?.z()? {
                return Ok(None);
            }
            let status = java.call_method(&self.0, "next", "()Ljava/lang/Object;", &[])?.l()?;
            let path = java.call_method(&status, "getPath", format!("(){PATH}"), &[])?.l()?;
            Ok(Some((text(java, &path, "getName")?, status_of(java, &status)?)))
        };
        with_java(|java| {
            std::iter::from_fn(|| java.with_local_frame(8, next).transpose()).take(most).collect()
        })
    }
}

/// The name in a type's signature.
fn class(signature: &str) -> &str {
    signature.trim_start_matches('L').trim_end_matches(';')
}

fn configured<'a>(java: &mut JNIEnv<'a>, properties: &[(String, String)]) -> Outcome<JObject<'a>> {
    let configuration = java.new_object(class(CONFIGURATION), "()V", &[])?;
    for (name, value) in properties {
        java.with_local_frame(4, |java| {
            let pair = [java.new_string(name)?, java.new_string(value)?];
            let (pair, signature) = (pair.each_ref().map(JValue::from), format!("({TEXT}{TEXT})V"));
            java.call_method(&configuration, "set", signature, &pair).map(drop)
        })?;
    }
    Ok(configuration)
}

fn path_of<'a>(java: &mut JNIEnv<'a>, path: &str) -> Outcome<JObject<'a>> {
    let path = java.new_string(path)?;
    java.new_object(class(PATH), format!("({TEXT})V"), &[(&path).into()])
}

fn mode_of<'a>(java: &mut JNIEnv<'a>, mode: u32) -> Outcome<JObject<'a>> {
    java.new_object(class(MODE), "(S)V", &[JValue::Short((mode & 0o1777) as i16)])
}

fn status_of(java: &mut JNIEnv, status: &JObject) -> Outcome<Status> {
    let mut get = |method, signature| java.call_method(status, method, signature, &[]);
    let kind = match (get("isDirectory", "()Z")?.z()?, get("isFile", "()Z")?.z()?) {
        (true, _) => EntryKind::Directory,
        (_, true) => EntryKind::File,
        _ => EntryKind::Special,
    };
    Ok(Status {
        kind,
        len: get("getLen", "()J")?.j()?.cast_unsigned(),
        modified: get("getModificationTime", "()J")?.j()?.cast_unsigned(),
        block_size: get("getBlockSize", "()J")?.j()?.cast_unsigned(),
        replication: get("getReplication", "()S")?.s()?.cast_unsigned().into(),
    })
}
