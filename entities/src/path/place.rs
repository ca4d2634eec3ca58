//! Telling from two URLs alone whether they name one directory.

use crate::{PathTemplate, Segment};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Protocol {
    File,
    HdfsRpc,
    HdfsWeb,
    ViewFs,
    S3,
    Gcs,
    Azure,
}

fn protocol(scheme: &str) -> Option<Protocol> {
    Some(match scheme.to_ascii_lowercase().as_str() {
        "file" => Protocol::File,
        "hdfs" => Protocol::HdfsRpc,
        "webhdfs" | "swebhdfs" | "hftp" | "hsftp" => Protocol::HdfsWeb,
        "viewfs" => Protocol::ViewFs,
        "s3" | "s3a" | "s3n" => Protocol::S3,
        "gs" => Protocol::Gcs,
        "wasb" | "wasbs" | "abfs" | "abfss" => Protocol::Azure,
        _ => return None,
    })
}

pub(crate) fn is_storage_scheme(scheme: &str) -> bool {
    protocol(scheme).is_some()
}

pub(crate) fn is_bucket_scheme(scheme: &str) -> bool {
    matches!(protocol(scheme), Some(Protocol::S3 | Protocol::Gcs))
}

/// A location without the differences that are only spelling.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    protocol: Option<Protocol>,
    host: String,
    port: String,
    levels: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stores {
    Same,
    /// One host reached by RPC and by HTTP, whose ports say nothing about each other.
    Probably,
    /// One host and protocol, but two ports.
    Neighbours,
    Unrelated,
}

impl Place {
    pub(crate) fn of(template: &PathTemplate) -> Self {
        let (scheme, authority) = template.store().unwrap_or(("file", ""));
        let (protocol, authority) = (protocol(scheme), authority.to_ascii_lowercase());
        let (host, port) = match authority.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => (host, port),
            _ => (authority.as_str(), ""),
        };
        let host = match (protocol, host) {
            // One account answers at both its `blob` and its `dfs` host.
            (Some(Protocol::Azure), host) => host.split('.').next().unwrap_or(host),
            (Some(Protocol::File), "") | (_, "127.0.0.1" | "[::1]") => "localhost",
            (_, host) => host,
        };
        let port = match (protocol, port) {
            (Some(Protocol::HdfsRpc), "") => "8020",
            (Some(Protocol::HdfsWeb), "") => "9870",
            (_, port) => port,
        };
        let levels = template.segments().iter().map(Segment::shape).collect();
        Self { protocol, host: host.to_owned(), port: port.to_owned(), levels }
    }

    pub(crate) fn is_hdfs(&self) -> bool {
        matches!(self.protocol, Some(Protocol::HdfsRpc | Protocol::HdfsWeb))
    }

    pub(crate) fn compare_stores(&self, other: &Self) -> Stores {
        match (self.host == other.host, self.protocol == other.protocol) {
            (true, true) if self.port == other.port => Stores::Same,
            (true, true) => Stores::Neighbours,
            (true, false) if self.is_hdfs() && other.is_hdfs() => Stores::Probably,
            _ => Stores::Unrelated,
        }
    }

    /// Whether, on one store, `other` would be this directory or lie inside it.
    pub(crate) fn encloses(&self, other: &Self) -> bool {
        other.levels.starts_with(&self.levels)
    }
}
