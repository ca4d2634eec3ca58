//! Starts, finds and discards multipart uploads.

use std::collections::HashMap;

use http::Method;
use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};

use super::Bucket;
use super::list::decode_key;
use super::upload::{PartTag, part_number};
use crate::cloud::read::version_of;
use crate::cloud::request::Request;
use crate::cloud::{bad_reply, xml};
use crate::{Entry, Metadata, Part, UploadId, Version};

/// What the server holds of an upload.
#[derive(Default)]
struct Held {
    /// Each part's size and ETag, by its number.
    parts: HashMap<u64, (u64, Version)>,
    wants_crc64: bool,
}

/// Seeing uploads takes permissions of its own. A writer without them starts again instead.
fn is_withheld(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::Unsupported)
}

impl Bucket {
    pub(super) async fn begin_upload(
        &self,
        key: &str,
        metadata: &Metadata,
        crc64: bool,
    ) -> Result<UploadId> {
        let mut request = self.creation(Method::POST, key, metadata).query("uploads", "");
        if crc64 {
            request = request
                .header("x-amz-checksum-algorithm", "CRC64NVME")
                .header("x-amz-checksum-type", "FULL_OBJECT");
        }
        let body = self.client.document(request).await?;
        match xml::fields(&body, "InitiateMultipartUploadResult", ["UploadId"])? {
            [id] if id.is_empty() => Err(bad_reply("has no upload id")),
            [id] => Ok(UploadId(id)),
        }
    }

    /// Those of the `journalled` parts that the server has, or `None` if the upload cannot go on.
    pub(super) async fn held_parts(
        &self,
        key: &str,
        id: &UploadId,
        journalled: &[Part],
    ) -> Result<Option<Vec<Part>>> {
        let Some(held) = self.list_parts(key, id).await? else { return Ok(None) };
        let is_held = |part: &&Part| {
            let found = held.parts.get(&part_number(part.span));
            found.is_some_and(|(len, etag)| {
                *len == part.span.len && etag.0 == PartTag::of(part).etag
            })
        };
        let can_go_on = self.crc64 || !held.wants_crc64;
        Ok(can_go_on.then(|| journalled.iter().filter(is_held).cloned().collect()))
    }

    pub(super) async fn abort_upload(&self, key: &str, id: &UploadId) -> Result<()> {
        // With no id, some servers would take the request for a delete of the object.
        if id.0.is_empty() {
            return Ok(());
        }
        match self.client.send(Request::new(Method::DELETE, key).query("uploadId", &id.0)).await {
            Err(error) if !error.is(ErrorKind::NotFound) => Err(error),
            _ => Ok(()),
        }
    }

    /// Looks at the first thousand uploads; those to `key` itself come before any longer key's.
    pub(super) async fn empty_uploads(&self, key: &str) -> Result<Vec<(UploadId, Timestamp)>> {
        let request = Request::to_container(Method::GET)
            .query("uploads", "")
            .query("prefix", key)
            .query_if("encoding-type", self.key_encoding());
        let body = match self.client.document(request).await {
            Err(error) if is_withheld(&error) => return Ok(Vec::new()),
            outcome => outcome?,
        };
        let (mut uploads, mut encoded) = (Vec::new(), false);
        let (mut target, mut id, mut began) = (String::new(), String::new(), None);
        xml::walk(&body, "ListMultipartUploadsResult", |path, text| match path {
            "Upload/Key" => target = text.to_owned(),
            "Upload/UploadId" => id = text.to_owned(),
            "Upload/Initiated" => began = text.parse::<Timestamp>().ok(),
            "Upload" => uploads.extend(began.take().map(|began| {
                (Entry::directory(target.as_str().into()), UploadId(id.clone()), began)
            })),
            "EncodingType" => encoded = text == "url",
            _ => {}
        })?;
        let mut empty = Vec::new();
        for (mut target, id, began) in uploads {
            if encoded {
                decode_key(&mut target);
            }
            if target.path.as_str() == key
                && self.list_parts(key, &id).await?.is_some_and(|held| held.parts.is_empty())
            {
                empty.push((id, began));
            }
        }
        Ok(empty)
    }

    async fn list_parts(&self, key: &str, id: &UploadId) -> Result<Option<Held>> {
        let (mut held, mut marker) = (Held::default(), 0);
        while !id.0.is_empty() {
            let request = Request::new(Method::GET, key).query("uploadId", &id.0).query_if(
                "part-number-marker",
                (marker > 0).then(|| marker.to_string()).as_deref(),
            );
            let body = match self.client.document(request).await {
                Err(error) if error.is(ErrorKind::NotFound) || is_withheld(&error) => break,
                outcome => outcome?,
            };
            let (mut number, mut size, mut etag) = (0, 0, Version::default());
            let (mut truncated, mut next) = (false, 0);
            xml::walk(&body, "ListPartsResult", |path, text| match path {
                "Part/PartNumber" => number = text.parse().unwrap_or_default(),
                "Part/Size" => size = text.parse().unwrap_or_default(),
                "Part/ETag" => etag = version_of(text),
                "Part" => drop(held.parts.insert(number, (size, std::mem::take(&mut etag)))),
                "ChecksumAlgorithm" => held.wants_crc64 = text == "CRC64NVME",
                "IsTruncated" => truncated = text == "true",
                "NextPartNumberMarker" => next = text.parse::<u64>().unwrap_or_default(),
                _ => {}
            })?;
            if !truncated {
                return Ok(Some(held));
            }
            if next <= marker {
                return Err(bad_reply("does not say how the list of parts goes on"));
            }
            marker = next;
        }
        Ok(None)
    }
}
