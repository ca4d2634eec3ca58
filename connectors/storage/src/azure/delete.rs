use std::collections::HashSet;

use futures::{StreamExt, stream};
use http::Method;
use tiercel_core::{ErrorKind, Result};

use super::Container;
use super::metadata::is_folder;
use crate::cloud::read::{head_entry, quoted};
use crate::cloud::request::Request;
use crate::http::Body;
use crate::{Removal, StorePath, Version};

pub(super) const BATCH: usize = 256;
const SINGLES_AT_ONCE: usize = 32;
/// No encoded name or header can start a line with this.
const BOUNDARY: &str = "batch_7c0e5b1a-tiercel";

impl Container {
    /// Whatever a batch does not confirm is tried alone, which also gives its exact error.
    pub(super) async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>> {
        let mut outcomes = vec![Ok(()); removals.len()];
        let gone = self.delete_batch(removals).await?;
        let mut rest: Vec<_> =
            removals.iter().enumerate().filter(|(i, _)| !gone.contains(i)).collect();
        // In a hierarchical namespace a directory must be empty, so the deepest go first.
        let depth = |removal: &Removal| match removal {
            Removal::File(_) => usize::MAX,
            Removal::Directory(path) => path.segments().count(),
        };
        rest.sort_by_key(|(_, removal)| std::cmp::Reverse(depth(removal)));
        for level in rest.chunk_by(|(_, a), (_, b)| depth(a) == depth(b)).collect::<Vec<_>>() {
            let attempts: Vec<_> = level.iter().map(|(_, removal)| self.remove(removal)).collect();
            let results: Vec<_> = stream::iter(attempts).buffered(SINGLES_AT_ONCE).collect().await;
            for ((index, _), result) in level.iter().zip(results) {
                match result {
                    Err(error) if error.is(ErrorKind::Config) => return Err(error),
                    result => outcomes[*index] = result,
                }
            }
        }
        Ok(outcomes)
    }

    async fn remove(&self, removal: &Removal) -> Result<()> {
        match removal {
            Removal::File(path) => {
                let request = Request::new(Method::DELETE, self.blob_name(path)?);
                self.client.send_if_present(request).await.map(drop)
            }
            Removal::Directory(path) if path.is_root() => Ok(()),
            Removal::Directory(path) => self.remove_markers(path).await,
        }
    }

    /// Removes the folder blob `d` and the marker `d/`, and never a file called `d`.
    async fn remove_markers(&self, path: &StorePath) -> Result<()> {
        let mut file = None;
        if let Some(blob) = self.client.head(self.blob_name(path)?).await? {
            let entry = head_entry(path, &blob)?;
            match is_folder(blob.headers()) && entry.size == 0 {
                true => self.delete_version(path.as_str(), &entry.version).await?,
                false => file = Some(entry.version),
            }
        }
        let marker = path.as_prefix();
        let blob = match self.client.head(&marker).await {
            // A hierarchical namespace may refuse such a name, or answer for `d`.
            Err(error) if error.is(ErrorKind::InvalidName) => None,
            outcome => outcome?,
        };
        match blob.map(|blob| head_entry(path, &blob)).transpose()? {
            Some(entry) if entry.size == 0 && Some(&entry.version) != file.as_ref() => {
                self.delete_version(&marker, &entry.version).await
            }
            _ => Ok(()),
        }
    }

    pub(super) async fn delete_version(&self, name: &str, version: &Version) -> Result<()> {
        let request = Request::new(Method::DELETE, name).header("if-match", quoted(version));
        self.client.send_if_present(request).await.map(drop)
    }

    /// The positions of the files that one batch request removed or found missing.
    async fn delete_batch(&self, removals: &[Removal]) -> Result<HashSet<usize>> {
        let files = removals.iter().enumerate().filter_map(|(index, removal)| match removal {
            Removal::File(path) => Some((index, self.blob_name(path).ok()?)),
            Removal::Directory(_) => None,
        });
        let files: Vec<_> = files.take(BATCH).collect();
        if files.len() < 2 {
            return Ok(HashSet::new());
        }
        let mut body = String::new();
        for (index, name) in &files {
            let head = self.client.subrequest(Request::new(Method::DELETE, name)).await?;
            let target = head.uri.path_and_query().map_or("", |target| target.as_str());
            body.push_str(&format!(
                "--{BOUNDARY}\r\nContent-Type: application/http\r\n\
                 Content-Transfer-Encoding: binary\r\nContent-ID: {index}\r\n\r\n\
                 DELETE {target} HTTP/1.1\r\n"
            ));
            for (name, value) in &head.headers {
                body.extend([name.as_str(), ": ", value.to_str().unwrap_or_default(), "\r\n"]);
            }
            body.push_str("\r\n");
        }
        let request = Request::to_container(Method::POST)
            .query("restype", "container")
            .query("comp", "batch")
            .header("content-type", format!("multipart/mixed; boundary={BOUNDARY}"))
            .body(Body::Bytes(format!("{body}--{BOUNDARY}--\r\n").into()));
        match self.client.send(request).await {
            Ok(response) => Ok(confirmed(&String::from_utf8_lossy(&response.bytes().await?))
                .filter(|index| files.iter().any(|(sent, _)| sent == index))
                .collect()),
            Err(error) if matches!(error.kind(), ErrorKind::Throttled | ErrorKind::TimedOut) => {
                Err(error)
            }
            // Not every account or token allows batches, and some refuse with a server error.
            Err(_) => Ok(HashSet::new()),
        }
    }
}

/// The ids of the parts of a batch's reply that say that the blob is gone.
fn confirmed(reply: &str) -> impl Iterator<Item = usize> {
    reply.split("\r\n--").filter_map(|part| {
        let header = |wanted: &str| {
            let mut fields = part.lines().filter_map(|line| line.split_once(':'));
            fields
                .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
                .map(|(_, value)| value.trim())
        };
        let status = part.lines().find_map(|line| line.strip_prefix("HTTP/1.1 "))?;
        let is_gone =
            status.starts_with("202") || header("x-ms-error-code") == Some("BlobNotFound");
        header("Content-ID").filter(|_| is_gone)?.parse().ok()
    })
}
