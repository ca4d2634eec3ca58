//! Block ids, and what a blob's block list says of an upload.
//!
//! Azure has no uploads, only a blob's uncommitted blocks, whose ids must all have one length.
//! Clearing another writer's stale blocks would mean rewriting the blob. So our ids take their
//! length, and if that is too short for our random tag, the blocks go to a staging blob.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use http::Method;
use tiercel_core::{Error, ErrorKind, Result};

use super::Container;
use crate::cloud::parts::content_md5;
use crate::cloud::read::version_of;
use crate::cloud::request::Request;
use crate::cloud::xml;
use crate::{Owner, Part, StagingName, StorePath, UploadId, Version};

const ID_FORMAT: &str = "1";
/// In bytes: eight for the tag and four for the part's index, then any padding.
const ID_LENGTHS: std::ops::RangeInclusive<usize> = 12..=64;
/// No committed blob is this old, so a request with this condition cannot touch one.
const BEFORE_AZURE: &str = "Sat, 01 Jan 2000 00:00:00 GMT";

/// Where an upload's blocks go and what they are called. It is all in the upload's id.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct BlockPlan {
    tag: u64,
    id_length: usize,
    /// The name of a staging blob beside the target.
    staging: Option<String>,
}

impl BlockPlan {
    pub(super) fn upload_id(&self) -> UploadId {
        let staging = self.staging.as_deref().unwrap_or_default();
        UploadId(format!("{ID_FORMAT}:{:016x}:{}:{staging}", self.tag, self.id_length))
    }

    fn parse(id: &UploadId) -> Option<Self> {
        let [ID_FORMAT, tag, length, staging] = id.0.splitn(4, ':').collect::<Vec<_>>()[..] else {
            return None;
        };
        let staging = match staging {
            "" => None,
            name => Some(StagingName::parse(name).map(|_| name.to_owned())?),
        };
        let id_length = length.parse().ok().filter(|length| ID_LENGTHS.contains(length))?;
        Some(Self { tag: u64::from_str_radix(tag, 16).ok()?, id_length, staging })
    }

    pub(super) fn block_id(&self, index: u32) -> String {
        let mut id = [&self.tag.to_be_bytes()[..], &index.to_be_bytes()].concat();
        id.resize(self.id_length, 0);
        BASE64_STANDARD.encode(id)
    }

    fn owns(&self, block: &Block) -> bool {
        block.raw_id().starts_with(&self.tag.to_be_bytes())
    }

    pub(super) fn is_staged(&self) -> bool {
        self.staging.is_some()
    }

    /// The blob that takes the blocks of an upload to `path`.
    pub(super) fn holder(&self, path: &StorePath) -> StorePath {
        match &self.staging {
            Some(name) => path.parent().unwrap_or_default().join(name),
            None => path.clone(),
        }
    }
}

#[derive(Default)]
pub(super) struct Block {
    pub(super) id: String,
    size: u64,
}

impl Block {
    fn raw_id(&self) -> Vec<u8> {
        BASE64_STANDARD.decode(&self.id).unwrap_or_default()
    }
}

#[derive(Default)]
pub(super) struct BlockList {
    pub(super) committed: Vec<Block>,
    uncommitted: Vec<Block>,
    pub(super) version: Option<Version>,
}

pub(super) fn digest_of_ids<'a>(ids: impl Iterator<Item = &'a str>) -> String {
    content_md5(&[Bytes::from(ids.collect::<Vec<_>>().join(","))])
}

impl Container {
    /// `None` if there is neither a blob nor a block of that name.
    pub(super) async fn block_list(&self, path: &StorePath) -> Result<Option<BlockList>> {
        let request = Request::new(Method::GET, self.blob_name(path)?)
            .query("comp", "blocklist")
            .query("blocklisttype", "all");
        let Some(response) = self.client.send_if_present(request).await? else { return Ok(None) };
        let version = response.header("etag").map(version_of);
        let (mut list, mut block) =
            (BlockList { version, ..BlockList::default() }, Block::default());
        xml::walk(&response.bytes().await?, "BlockList", |path, text| {
            match path.split_once('/') {
                Some((_, "Block/Name")) => block.id = text.to_owned(),
                Some((_, "Block/Size")) => block.size = text.parse().unwrap_or_default(),
                Some(("CommittedBlocks", "Block")) => {
                    list.committed.push(std::mem::take(&mut block))
                }
                Some((_, "Block")) => list.uncommitted.push(std::mem::take(&mut block)),
                _ => {}
            }
        })?;
        Ok(Some(list))
    }

    pub(super) async fn plan_blocks(&self, path: &StorePath, owner: &Owner) -> Result<BlockPlan> {
        let list = self.block_list(path).await?.unwrap_or_default();
        let in_use = list.uncommitted.first().or(list.committed.first()).map(|b| b.raw_id().len());
        let usable = in_use.filter(|length| ID_LENGTHS.contains(length));
        let needs_staging = usable.is_none() && !list.uncommitted.is_empty();
        if needs_staging && !self.scope.is_empty() {
            return Err(Error::new(
                ErrorKind::Conflict,
                "another writer left blocks here that only a copy can clear, and a copy would lose \
                 the encryption scope; delete the blob, or wait the week until they expire",
            ));
        }
        let tag = ring::rand::generate(&ring::rand::SystemRandom::new())
            .map_err(|_| Error::new(ErrorKind::Other, "the system gave no random numbers"))?;
        Ok(BlockPlan {
            tag: u64::from_be_bytes(tag.expose()),
            id_length: usable.unwrap_or(*ID_LENGTHS.start()),
            staging: needs_staging.then(|| owner.staging_path(path).name().to_owned()),
        })
    }

    /// Those of the `journalled` parts that the blob has, or `None` if the upload left no block.
    pub(super) async fn held_blocks(
        &self,
        path: &StorePath,
        id: &UploadId,
        journalled: &[Part],
    ) -> Result<Option<(BlockPlan, Vec<Part>)>> {
        let Some(plan) = BlockPlan::parse(id) else { return Ok(None) };
        let list = self.block_list(&plan.holder(path)).await?.unwrap_or_default();
        // Committed ones count too: the journal may have missed the commit, which can be repeated.
        let blocks = list.committed.iter().chain(&list.uncommitted).filter(|b| plan.owns(b));
        let sizes: HashMap<_, _> = blocks.map(|block| (block.id.as_str(), block.size)).collect();
        let is_displaced = list.uncommitted.iter().any(|b| b.raw_id().len() != plan.id_length);
        if sizes.is_empty() || is_displaced {
            return Ok(None);
        }
        let is_held = |part: &&Part| {
            sizes.get(plan.block_id(part.span.index).as_str()) == Some(&part.span.len)
        };
        let parts = journalled.iter().filter(is_held).cloned().collect();
        Ok(Some((plan, parts)))
    }

    /// Blocks beside a blob, or beside another writer's, cannot be removed; they expire in a week.
    pub(super) async fn discard_blocks(&self, path: &StorePath, id: &UploadId) -> Result<()> {
        let Some(plan) = BlockPlan::parse(id) else { return Ok(()) };
        let holder = plan.holder(path);
        let Some(list) = self.block_list(&holder).await? else { return Ok(()) };
        let blocks: Vec<_> = list.committed.iter().chain(&list.uncommitted).collect();
        if blocks.is_empty() || !blocks.iter().all(|block| plan.owns(block)) {
            return Ok(());
        }
        let mut request = Request::new(Method::DELETE, holder.as_str());
        if !plan.is_staged() {
            if self.client.head(holder.as_str()).await?.is_some() {
                return Ok(());
            }
            request = request.header("if-unmodified-since", BEFORE_AZURE);
        }
        match self.client.send_if_present(request).await {
            Err(error) if error.is_transient() => Err(error),
            // A writer need not be allowed to delete.
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_of_an_upload_is_fixed() {
        let plan = BlockPlan { tag: 1, id_length: 15, staging: None };
        assert_eq!(plan.upload_id().0, "1:0000000000000001:15:");
        assert_eq!(plan.block_id(2), "AAAAAAAAAAEAAAACAAAA");
        assert_eq!(BlockPlan::parse(&plan.upload_id()), Some(plan));
    }

    #[test]
    fn an_id_cannot_name_a_users_blob_as_its_staging() {
        assert_eq!(BlockPlan::parse(&UploadId("1:01:12:data.csv".into())), None);
    }
}
