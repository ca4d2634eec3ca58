//! A first-in, first-out queue of any length in bounded memory: its writer never waits for its
//! reader, and what the reader is not ready for goes to an unnamed temporary file.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tiercel_core::{Error, Result};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::sort::on_disk;

enum Batch<T> {
    InMemory(T, OwnedSemaphorePermit),
    OnDisk(Arc<File>, Range<u64>),
}

/// It holds about `items_in_memory` items.
pub fn queue<T>(items_in_memory: usize) -> (QueueWriter<T>, QueueReader<T>) {
    let (sender, batches) = mpsc::unbounded_channel();
    let room = Arc::new(Semaphore::new(items_in_memory));
    let spilled_batch = items_in_memory.div_ceil(4);
    let writer =
        QueueWriter { sender, room, spilled_batch, overflow: Vec::new(), file: None, end: 0 };
    (writer, QueueReader { batches, ready: Vec::new().into_iter() })
}

pub struct QueueWriter<T> {
    sender: mpsc::UnboundedSender<Batch<T>>,
    room: Arc<Semaphore>,
    spilled_batch: usize,
    overflow: Vec<T>,
    file: Option<Arc<File>>,
    end: u64,
}

impl<T: Serialize + Send + 'static> QueueWriter<T> {
    pub async fn push(&mut self, item: T) -> Result<()> {
        if self.overflow.is_empty()
            && let Ok(room) = self.room.clone().try_acquire_owned()
        {
            return self.send(Batch::InMemory(item, room));
        }
        self.overflow.push(item);
        if self.overflow.len() >= self.spilled_batch {
            self.spill().await?;
        }
        Ok(())
    }

    /// Ends the queue. Without this call, its last items may be lost.
    pub async fn finish(mut self) -> Result<()> {
        if self.overflow.is_empty() { Ok(()) } else { self.spill().await }
    }

    async fn spill(&mut self) -> Result<()> {
        let (items, file, start) = (std::mem::take(&mut self.overflow), self.file.take(), self.end);
        let write = move || {
            let file = file.map_or_else(|| tempfile::tempfile().map(Arc::new), Ok)?;
            let bytes = serde_json::to_vec(&items)?;
            file.write_all_at(&bytes, start)?;
            Ok((file, start + bytes.len() as u64))
        };
        let (file, end) = on_disk(write).await?;
        (self.file, self.end) = (Some(file.clone()), end);
        self.send(Batch::OnDisk(file, start..end))
    }

    fn send(&self, batch: Batch<T>) -> Result<()> {
        self.sender.send(batch).map_err(|_| Error::cancelled())
    }
}

pub struct QueueReader<T> {
    batches: mpsc::UnboundedReceiver<Batch<T>>,
    ready: std::vec::IntoIter<T>,
}

impl<T: DeserializeOwned + Send + 'static> QueueReader<T> {
    /// `None` once the writer has gone.
    pub async fn next(&mut self) -> Result<Option<T>> {
        if let Some(item) = self.ready.next() {
            return Ok(Some(item));
        }
        match self.batches.recv().await {
            None => Ok(None),
            Some(Batch::InMemory(item, _room)) => Ok(Some(item)),
            Some(Batch::OnDisk(file, range)) => {
                let read = move || {
                    let mut bytes = vec![0; (range.end - range.start) as usize];
                    file.read_exact_at(&mut bytes, range.start)?;
                    Ok(serde_json::from_slice::<Vec<T>>(&bytes)?)
                };
                self.ready = on_disk(read).await?.into_iter();
                Ok(self.ready.next())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn order_survives_spilling_and_catching_up() {
        let (mut writer, mut reader) = queue::<usize>(8192);
        let mut read = Vec::new();
        for number in 0..30_000 {
            writer.push(number).await.unwrap();
            if number == 15_000 {
                for _ in 0..10_000 {
                    read.extend(reader.next().await.unwrap());
                }
            }
        }
        assert!(writer.file.is_some());
        writer.finish().await.unwrap();
        while let Some(number) = reader.next().await.unwrap() {
            read.push(number);
        }
        assert!(read.into_iter().eq(0..30_000));
    }
}
