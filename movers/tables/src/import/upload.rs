//! Streams files of unknown size to a store, a part at a time.

use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, stream};
use tiercel_copy::{Context, UploadRecord, abandon_upload};
use tiercel_core::{ErrorKind, MIB, Result};
use tiercel_storage::{
    Crc, Location, Metadata, OPEN_ENDED, Part, PartOrder, PartSpan, Payload, Upload, Version,
};

/// The least that S3 takes.
pub(super) const PART: u64 = 5 * MIB;

/// Cuts a file's bytes into parts, of which the last is empty only if the file is.
#[derive(Default)]
pub(super) struct Cutter(Payload);

impl Cutter {
    /// Returns the parts that are full and have more bytes after them.
    pub(super) fn push(&mut self, mut bytes: Bytes) -> Vec<Payload> {
        let mut full = Vec::new();
        while !bytes.is_empty() {
            if self.0.len() == PART {
                full.push(self.rest());
            }
            self.0.push(bytes.split_to(bytes.len().min((PART - self.0.len()) as usize)));
        }
        full
    }

    pub(super) fn rest(&mut self) -> Payload {
        std::mem::take(&mut self.0)
    }
}

/// One file on its way. If it is dropped, [`abandon_all`] clears what it leaves.
pub(super) struct Outgoing<'a> {
    context: &'a Context,
    at: Location,
    upload: Option<Arc<dyn Upload>>,
    parts: Vec<Part>,
    size: u64,
    crc: u64,
}

impl<'a> Outgoing<'a> {
    pub(super) fn to(context: &'a Context, at: Location) -> Self {
        Self { context, at, upload: None, parts: Vec::new(), size: 0, crc: Crc::default().value() }
    }

    pub(super) async fn send(&mut self, part: Payload) -> Result<()> {
        let upload = match self.upload.take() {
            Some(upload) => upload,
            None => self.begin().await?,
        };
        let upload = &*self.upload.insert(upload);
        let span = PartSpan { index: self.parts.len() as u32, offset: self.size, len: part.len() };
        self.context.budget.pace(part.len()).await;
        let write = || {
            let chunks = part.chunks().to_vec();
            upload.write_part(span, stream::iter(chunks).map(Ok).boxed())
        };
        let id = match self.at.store.capabilities().part_order {
            PartOrder::Any => self.context.retry.run(write).await?,
            // Going on would take earlier parts, which are no longer held.
            PartOrder::Sequential => write().await?,
        };
        self.parts.push(Part { span, id, crc: Some(part.crc()) });
        self.crc = Crc::combine(self.crc, part.crc(), part.len());
        self.size += part.len();
        Ok(())
    }

    /// Returns the file's size and version.
    pub(super) async fn finish(mut self, last: Payload) -> Result<(u64, Version)> {
        let (context, size) = (self.context, self.size + last.len());
        let Some(upload) = self.upload.clone() else {
            context.budget.pace(size).await;
            context.may_change()?;
            let options = context.write_options(Metadata::default());
            return Ok((size, self.at.store.put(&self.at.path, last, &options).await?));
        };
        upload.end_at(size).await;
        self.send(last).await?;
        let mut backoff = context.retry.backoff();
        let version = loop {
            context.may_change()?;
            match upload.commit(&self.parts, Some(self.crc)).await {
                Err(error) if !error.is(ErrorKind::Corrupt) => backoff.wait_after(error).await?,
                outcome => break outcome?,
            }
        };
        context.journal.forget_upload(&self.at.path).await?;
        Ok((size, version))
    }

    async fn begin(&self) -> Result<Arc<dyn Upload>> {
        let (context, Location { store, path }) = (self.context, &self.at);
        let mut record = UploadRecord {
            store: store.identity().url.clone(),
            place: store.identity().place.clone(),
            path: path.clone(),
            source: String::new(),
            source_version: Version::default(),
            size: 0,
            part_size: PART,
            started: (context.clock)(),
            id: None,
        };
        context.may_change()?;
        context.journal.record_upload(&record).await?;
        let options = context.write_options(Metadata::default());
        let upload = store.begin_upload(path, OPEN_ENDED, &options).await?;
        record.id = Some(upload.id().clone());
        context.journal.record_upload(&record).await?;
        Ok(upload)
    }
}

/// Rows cannot be read a second time as they were, so no upload is ever resumed.
pub(super) async fn abandon_all(context: &Context, at: &Location) -> Result<()> {
    let place = &at.store.identity().place;
    for record in context.journal.uploads().await?.iter().filter(|it| it.place == *place) {
        context.may_change()?;
        abandon_upload(&*at.store, record).await?;
        context.journal.forget_upload(&record.path).await?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_ends_with_a_full_part_keeps_it_as_its_last() {
        let mut cutter = Cutter::default();
        assert!(cutter.push(vec![1; PART as usize - 1].into()).is_empty());
        let full = cutter.push(vec![2; PART as usize + 1].into());
        assert_eq!(full.iter().map(Payload::len).collect::<Vec<_>>(), [PART]);
        assert_eq!(cutter.rest().len(), PART);
    }
}
