//! What to do about each kind of failure.

use tiercel_core::ErrorKind;
use tiercel_storage::{Family, Location, StoreUrl};

use super::Area;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Right {
    List,
    Read,
    Write,
    Delete,
}

impl Right {
    pub(super) fn word(self) -> &'static str {
        ["list", "read", "write", "delete"][self as usize]
    }
}

pub(super) fn usual(area: Area, kind: ErrorKind) -> String {
    use ErrorKind::{PermissionDenied, Throttled, TimedOut, Unauthenticated, Unavailable};
    let settings = match area {
        Area::Entities => "the entity's file",
        Area::State => "`state` in the configuration, and which user runs this",
        Area::Api => "the [api] table",
        Area::Kerberos => "krb5.conf, and the table's `keytab`, `principal` or `ticket_cache`",
        Area::Store => "the cluster's endpoint, the feed's path and the [[store]] table",
        Area::Metastore => "the cluster's registry interface and the [[catalog]] table",
        Area::Database => "the datasource's endpoint and credential, and the feed's table",
        Area::Engine => {
            "the process's <workflow>, the cluster's interfaces and the [process] table"
        }
        Area::Broker => "the cluster's messaging interface and the [[broker]] table",
        Area::Webhook => "the [[webhook]] table",
        Area::Mail => "the [mail] table",
        Area::Peer => "the [[peer]] table",
    };
    match kind {
        TimedOut | Unavailable => {
            format!("see that the server is up and can be reached from here, and check {settings}")
        }
        Throttled => "the server is busy; try again later".to_owned(),
        Unauthenticated => format!("correct or renew the login: check {settings}"),
        PermissionDenied => format!("grant this user the right, or name another: check {settings}"),
        ErrorKind::NoSpace => "free some space there, or raise the quota".to_owned(),
        _ => format!("check {settings}"),
    }
}

/// In the words of that kind of store.
pub(super) fn for_store(at: &Location, right: Right, kind: ErrorKind) -> String {
    let url = &at.store.identity().url;
    let family = StoreUrl::parse(&format!("{url}/")).map_or(Family::Local, |it| it.family);
    let pick = |words: [&'static str; 4]| words[right as usize];
    let table = format!("a [[store]] with url = \"{url}\"");
    match (kind, family) {
        (ErrorKind::PermissionDenied, Family::S3) => {
            let actions = [
                "s3:ListBucket",
                "s3:GetObject",
                "s3:PutObject and s3:AbortMultipartUpload",
                "s3:DeleteObject",
            ];
            format!("allow these keys {} for {at}, and the use of any KMS key", pick(actions))
        }
        (ErrorKind::PermissionDenied, Family::Gcs) => {
            let right = pick(["list", "get", "create", "delete"]);
            format!("grant this account storage.objects.{right} for {at}")
        }
        (ErrorKind::PermissionDenied, Family::Azure) => format!(
            "give the login the role Storage Blob Data {}, or its SAS the permission `{}`",
            pick(["Reader", "Reader", "Contributor", "Contributor"]),
            pick(["l", "r", "w", "d"])
        ),
        (ErrorKind::PermissionDenied, Family::Hdfs | Family::WebHdfs) => format!(
            "give the user {} there with `hdfs dfs -chmod` or `-setfacl`, or set `user` in {table}",
            pick(["r-x", "r--", "rwx", "rwx"])
        ),
        (ErrorKind::PermissionDenied, Family::Local) => format!(
            "give this user {} there with chmod or setfacl, on a file system that allows it",
            pick(["r-x", "r--", "rwx", "rwx"])
        ),
        (ErrorKind::Unauthenticated, Family::S3) => format!(
            "export AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give the keys in {table}"
        ),
        (ErrorKind::Unauthenticated, Family::Azure) => format!(
            "export AZURE_STORAGE_CONNECTION_STRING, or give `account_key` or `sas_token` in {table}"
        ),
        (ErrorKind::Unauthenticated, Family::Hdfs | Family::WebHdfs) => {
            format!("run kinit, or give a `keytab` in {table}")
        }
        _ => usual(Area::Store, kind),
    }
}
