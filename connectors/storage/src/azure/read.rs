use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use http::HeaderMap;
use tiercel_core::Result;

use super::Container;
use super::blocks::digest_of_ids;
use super::metadata::{self, STAMP_HEADER, Stamp, Witness, is_folder};
use crate::cloud::Naming;
use crate::cloud::list::holds_any;
use crate::cloud::parts::decode_sum;
use crate::cloud::read::{Pinned, changed, check_version, head_entry};
use crate::{Checksum, Details, Download, Entry, Metadata, Reader, StorePath, Version};

pub(super) struct BlobReader {
    pub(super) container: Arc<Container>,
    pub(super) blob: Pinned,
}

#[async_trait]
impl Reader for BlobReader {
    async fn read(&self, range: Range<u64>) -> Result<Download> {
        let (container, blob) = (&self.container, &self.blob);
        let response = blob.check(&range, container.client.send(blob.request(&range)).await)?;
        let mut details = Details::default();
        if blob.is_whole(&range) {
            let found =
                container.details_in(response.headers(), &blob.path, range.end, &blob.version);
            details = found.await.naming("read", &container.identity, &blob.path)?;
        }
        Ok(Download { body: blob.body(response), details })
    }
}

impl Container {
    pub(super) async fn stat(&self, path: &StorePath) -> Result<Option<Entry>> {
        if !path.is_root()
            && let Some(response) = self.client.head(self.blob_name(path)?).await?
        {
            let file = head_entry(path, &response)?;
            return Ok(Some(match is_folder(response.headers()) && file.size == 0 {
                true => Entry { modified: file.modified, ..Entry::directory(file.path) },
                false => {
                    let md5 = self.stored_md5(response.headers());
                    Entry { checksum_hint: md5.and_then(decode_sum).map(Checksum::Md5), ..file }
                }
            }));
        }
        let exists = holds_any(self, &path.as_prefix()).await? || path.is_root();
        Ok(exists.then(|| Entry::directory(path.clone())))
    }

    pub(super) async fn details(&self, path: &StorePath, version: &Version) -> Result<Details> {
        let response = self.client.head(self.blob_name(path)?).await?.ok_or_else(changed)?;
        check_version(&response, version)?;
        let size = head_entry(path, &response)?.size;
        self.details_in(response.headers(), path, size, version).await
    }

    pub(super) async fn folder_metadata(&self, path: &StorePath) -> Result<Metadata> {
        if path.is_root() {
            return Ok(Metadata::default());
        }
        let folder = self.client.head(self.blob_name(path)?).await?;
        let folder = folder.filter(|blob| is_folder(blob.headers()));
        Ok(folder.map(|blob| metadata::from_headers(blob.headers())).unwrap_or_default())
    }

    fn stored_md5<'a>(&self, headers: &'a HeaderMap) -> Option<&'a str> {
        headers.get("content-md5").filter(|_| self.trusts_md5)?.to_str().ok()
    }

    /// Costs a request only for a blob that we wrote in blocks.
    async fn details_in(
        &self,
        headers: &HeaderMap,
        path: &StorePath,
        size: u64,
        version: &Version,
    ) -> Result<Details> {
        let md5 = self.stored_md5(headers);
        let stamp = headers.get(STAMP_HEADER).and_then(|stamp| Stamp::parse(stamp.to_str().ok()?));
        let mut checksums = Vec::new();
        if let Some(stamp) = stamp.filter(|stamp| stamp.size == size) {
            let holds = match &stamp.witness {
                Witness::Md5(digest) => md5 == Some(digest),
                Witness::Blocks(digest) => self.block_list(path).await?.is_some_and(|list| {
                    let ids = list.committed.iter().map(|block| block.id.as_str());
                    list.version.as_ref() == Some(version) && digest_of_ids(ids) == *digest
                }),
            };
            checksums.extend(holds.then_some(Checksum::Crc64Nvme(stamp.crc)));
        }
        checksums.extend(md5.and_then(decode_sum).map(Checksum::Md5));
        Ok(Details { checksums, metadata: metadata::from_headers(headers) })
    }
}
