use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use http::HeaderMap;
use tiercel_core::Result;

use super::{Bucket, gcs};
use crate::cloud::list::holds_any;
use crate::cloud::metadata;
use crate::cloud::parts::decode_sum;
use crate::cloud::read::{Pinned, changed, check_version, head_entry};
use crate::http::Response;
use crate::{Checksum, Details, Download, Entry, Reader, StorePath, Version};

pub(super) struct ObjectReader {
    pub(super) bucket: Arc<Bucket>,
    pub(super) object: Pinned,
}

#[async_trait]
impl Reader for ObjectReader {
    async fn read(&self, range: Range<u64>) -> Result<Download> {
        let (bucket, whole) = (&self.bucket, self.object.is_whole(&range));
        let mode = (whole && !bucket.gcs).then_some("ENABLED");
        let request = self.object.request(&range).header_if("x-amz-checksum-mode", mode);
        let response = self.object.check(&range, bucket.client.send(request).await)?;
        let details = whole.then(|| bucket.details_in(response.headers(), &self.object.version));
        Ok(Download { body: self.object.body(response), details: details.unwrap_or_default() })
    }
}

impl Bucket {
    pub(super) async fn stat(&self, path: &StorePath) -> Result<Option<Entry>> {
        self.check_key(path.as_str())?;
        if !path.name().is_empty()
            && let Some(response) = self.client.head(path.as_str(), false).await?
        {
            let entry = head_entry(path, &response)?;
            let checksum_hint = md5_of_etag(&entry.version).filter(|_| self.etag_is_md5);
            return Ok(Some(Entry { checksum_hint, ..entry }));
        }
        let exists = holds_any(self, &path.as_prefix()).await? || path.is_root();
        Ok(exists.then(|| Entry::directory(path.clone())))
    }

    pub(super) async fn details(&self, path: &StorePath, version: &Version) -> Result<Details> {
        let response = self.head(path).await?.ok_or_else(changed)?;
        check_version(&response, version)?;
        Ok(self.details_in(response.headers(), version))
    }

    /// The object's headers with its checksums, or `None` if the bucket has no such object.
    pub(super) async fn head(&self, path: &StorePath) -> Result<Option<Response>> {
        let response = self.client.head(self.file_key(path)?, !self.gcs).await?;
        if response.is_none() {
            holds_any(self, path.as_str()).await?;
        }
        Ok(response)
    }

    pub(super) fn details_in(&self, headers: &HeaderMap, version: &Version) -> Details {
        let checksums = match headers.contains_key("x-goog-hash") {
            true => gcs::checksums(headers),
            false => checksums(headers, version, self.etag_is_md5),
        };
        let user_key = |name: &str| {
            let key = name.strip_prefix("x-amz-meta-").or(name.strip_prefix("x-goog-meta-"));
            key.map(str::to_owned)
        };
        Details { checksums, metadata: metadata::from_headers(headers, user_key) }
    }
}

/// The MD5 that an ETag would be if its object was neither encrypted nor uploaded in parts.
pub(super) fn md5_of_etag(etag: &Version) -> Option<Checksum> {
    let mut md5 = [0; 16];
    hex::decode_to_slice(&etag.0, &mut md5).ok().map(|()| Checksum::Md5(md5))
}

fn checksums(headers: &HeaderMap, etag: &Version, etag_is_md5: bool) -> Vec<Checksum> {
    let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
    // A CRC32 of an object in parts may be a sum of the parts' sums. A CRC64 never is.
    let is_full = match header("x-amz-checksum-type") {
        Some(kind) => kind == "FULL_OBJECT",
        None => !etag.0.contains('-'),
    };
    let crc32 = |name| Some(u32::from_be_bytes(decode_sum(header(name).filter(|_| is_full)?)?));
    let crc64 = header("x-amz-checksum-crc64nvme").and_then(decode_sum).map(u64::from_be_bytes);
    let is_plain = header("x-amz-server-side-encryption").is_none_or(|kind| kind == "AES256")
        && header("x-amz-server-side-encryption-customer-algorithm").is_none();
    let sums = [
        crc64.map(Checksum::Crc64Nvme),
        crc32("x-amz-checksum-crc32c").map(Checksum::Crc32C),
        crc32("x-amz-checksum-crc32").map(Checksum::Crc32),
        md5_of_etag(etag).filter(|_| etag_is_md5 && is_plain),
    ];
    sums.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sums(etag: &str, headers: &[(&'static str, &str)]) -> Vec<Checksum> {
        let pairs = headers.iter().map(|(n, v)| (n.parse().unwrap(), v.parse().unwrap()));
        checksums(&pairs.collect(), &Version(etag.to_owned()), true)
    }

    #[test]
    fn only_sums_of_the_whole_content_are_reported() {
        let md5 = "01".repeat(16);
        let crc = ("x-amz-checksum-crc32", "AAAABw==");
        assert_eq!(sums(&md5, &[crc]), [Checksum::Crc32(7), Checksum::Md5([1; 16])]);
        assert_eq!(sums("ab-2", &[crc]), []);
        assert_eq!(sums("ab-2", &[crc, ("x-amz-checksum-type", "COMPOSITE")]), []);
        let full = ("x-amz-checksum-type", "FULL_OBJECT");
        assert_eq!(sums("ab-2", &[crc, full]), [Checksum::Crc32(7)]);
        assert_eq!(sums(&md5, &[("x-amz-server-side-encryption", "aws:kms:dsse")]), []);
        assert_eq!(
            sums(&md5, &[("x-amz-server-side-encryption-customer-algorithm", "AES256")]),
            []
        );
    }
}
