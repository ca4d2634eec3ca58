//! The parts and the commit of one multipart upload.

use std::sync::Arc;

use async_trait::async_trait;
use http::Method;
use md5::{Digest, Md5};
use quick_xml::escape::escape;
use tiercel_core::{ErrorKind, Result};

use super::error::NO_CRC64;
use super::write::{CRC64_HEADER, encode_crc};
use super::{Bucket, chunked};
use crate::cloud::parts::{self, check_cover};
use crate::cloud::read::{head_entry, reply_version, required_version};
use crate::cloud::request::Request;
use crate::cloud::{Naming, misconfigured, xml};
use crate::http::Body;
use crate::transfer::final_size;
use crate::{ByteStream, CopySource, Part, PartSpan, StorePath, Upload, UploadId, Version};

pub(super) struct Multipart {
    pub(super) bucket: Arc<Bucket>,
    pub(super) path: StorePath,
    pub(super) id: UploadId,
    pub(super) size: u64,
}

/// What a commit must say of a part. As a part's id it is `ETAG` or `ETAG CRC`; journals keep that.
pub(super) struct PartTag<'a> {
    pub(super) etag: &'a str,
    /// In base64.
    pub(super) crc: Option<&'a str>,
}

impl<'a> PartTag<'a> {
    pub(super) fn of(part: &'a Part) -> Self {
        match part.id.split_once(' ') {
            Some((etag, crc)) => Self { etag, crc: Some(crc) },
            None => Self { etag: &part.id, crc: None },
        }
    }

    pub(super) fn id(&self) -> String {
        self.crc.map_or_else(|| self.etag.to_owned(), |crc| format!("{} {crc}", self.etag))
    }
}

#[async_trait]
impl Upload for Multipart {
    fn id(&self) -> &UploadId {
        &self.id
    }

    async fn write_part(&self, span: PartSpan, body: ByteStream) -> Result<String> {
        let request = self.part_request(span);
        let request = if self.bucket.crc64 {
            request
                .header("content-encoding", "aws-chunked")
                .header("x-amz-content-sha256", "STREAMING-UNSIGNED-PAYLOAD-TRAILER")
                .header("x-amz-decoded-content-length", span.len)
                .header("x-amz-trailer", CRC64_HEADER)
                .body(chunked::encode(body, span.len))
        } else {
            let (chunks, md5) = parts::buffer(body, span.len).await?;
            request.header("content-md5", md5).body(Body::from_chunks(chunks))
        };
        let response = self.bucket.client.send(request).await?;
        let crc = response.header(CRC64_HEADER).filter(|_| self.bucket.crc64);
        if self.bucket.crc64 && crc.is_none() {
            // Such a server may have stored the framing as data.
            return Err(misconfigured(format!(
                "the part's checksum was not confirmed; {NO_CRC64}"
            )));
        }
        Ok(PartTag { etag: &reply_version(&response)?.0, crc }.id())
    }

    async fn copy_part(&self, span: PartSpan, source: &CopySource) -> Result<String> {
        self.copy_range(span, source).await.naming("copy to", &self.bucket.identity, &self.path)
    }

    async fn commit(&self, parts: &[Part], crc: Option<u64>) -> Result<Version> {
        self.complete(parts, crc).await.naming("finish", &self.bucket.identity, &self.path)
    }
}

impl Multipart {
    async fn complete(&self, parts: &[Part], crc: Option<u64>) -> Result<Version> {
        let size = final_size(self.size, parts);
        check_cover(parts, size)?;
        let crc = crc.filter(|_| self.bucket.crc64).map(encode_crc);
        let mut request = self
            .request(Method::POST)
            .header("content-type", "application/xml")
            .header_if(CRC64_HEADER, crc.as_deref())
            .body(Body::Bytes(manifest(parts).into()))
            .server_moves(size);
        if parts.iter().all(|part| PartTag::of(part).crc.is_some()) {
            request = request
                .header("x-amz-checksum-type", "FULL_OBJECT")
                .header("x-amz-mp-object-size", size);
        }
        let body = match self.bucket.client.document(request).await {
            Err(error) if error.is(ErrorKind::NotFound) => {
                return self.already_committed(parts, crc.as_deref()).await?.ok_or(error);
            }
            outcome => outcome?,
        };
        let [etag] = xml::fields(&body, "CompleteMultipartUploadResult", ["ETag"])?;
        required_version(&etag)
    }

    fn request(&self, method: Method) -> Request {
        Request::new(method, self.path.as_str()).query("uploadId", &self.id.0)
    }

    pub(super) fn part_request(&self, span: PartSpan) -> Request {
        self.request(Method::PUT).query("partNumber", &part_number(span).to_string())
    }

    /// The object's version if it is made of these parts: an earlier commit's reply was lost.
    async fn already_committed(
        &self,
        parts: &[Part],
        crc: Option<&str>,
    ) -> Result<Option<Version>> {
        let Some(response) = self.bucket.head(&self.path).await? else { return Ok(None) };
        let object = head_entry(&self.path, &response)?;
        let is_ours = match (crc, response.header(CRC64_HEADER)) {
            (Some(ours), Some(stored)) => {
                ours == stored && object.version.0.ends_with(&format!("-{}", parts.len()))
            }
            _ => joined_etag(parts).is_some_and(|etag| etag == object.version.0),
        };
        let is_whole = object.size == final_size(self.size, parts);
        Ok((is_ours && is_whole).then_some(object.version))
    }
}

/// S3 counts parts from 1.
pub(super) fn part_number(span: PartSpan) -> u64 {
    u64::from(span.index) + 1
}

fn manifest(parts: &[Part]) -> String {
    let mut xml = String::from("<CompleteMultipartUpload>");
    for part in parts {
        let (tag, number) = (PartTag::of(part), part_number(part.span).to_string());
        xml.extend(["<Part><PartNumber>", &number, "</PartNumber>"]);
        xml.extend(["<ETag>\"", &escape(tag.etag), "\"</ETag>"]);
        if let Some(crc) = tag.crc {
            xml.extend(["<ChecksumCRC64NVME>", &escape(crc), "</ChecksumCRC64NVME>"]);
        }
        xml.push_str("</Part>");
    }
    xml + "</CompleteMultipartUpload>"
}

/// The ETag that S3 gives an object of these parts.
fn joined_etag(parts: &[Part]) -> Option<String> {
    let mut md5 = Md5::new();
    for part in parts {
        md5.update(hex::decode(PartTag::of(part).etag).ok()?);
    }
    Some(format!("{}-{}", hex::encode(md5.finalize()), parts.len()))
}
