//! Reading and writing through `hdrs`. Hadoop's client checks every packet's CRCs.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use async_trait::async_trait;
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use tiercel_core::{Error, ErrorKind, MIB, Result};

use super::client::{Client, Hadoop, blocking, classify};
use crate::hadoop::{Shape, Sink, Status};
use crate::{ByteStream, Details, Download, Reader, StorePath};

/// Each is copied once more, on Java's heap.
const PIECE: u64 = MIB;

/// Closing may wait for the cluster, so a dropped one is closed on another thread.
struct Open(Option<hdrs::File>);

impl Open {
    async fn with<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut hdrs::File) -> io::Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut file = self.take()?;
        let (value, open) =
            blocking(|| Ok((work(&mut file).map_err(classify)?, Self(Some(file))))).await?;
        *self = open;
        Ok(value)
    }

    async fn close(&mut self) -> Result<()> {
        let file = self.take()?;
        blocking(|| file.try_close().map_err(classify)).await
    }

    fn take(&mut self) -> Result<hdrs::File> {
        self.0.take().ok_or_else(|| Error::new(ErrorKind::Other, "the file is closed"))
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        if let (Some(file), Ok(runtime)) = (self.0.take(), tokio::runtime::Handle::try_current()) {
            runtime.spawn_blocking(|| drop(file));
        }
    }
}

/// libhdfs garbles characters that take four bytes, such as emoji.
fn is_garbled(path: &str) -> bool {
    path.chars().any(|character| character.len_utf8() == 4)
}

fn open(hadoop: &Hadoop, path: &str, options: &hdrs::OpenOptions) -> Result<Open> {
    let path = if is_garbled(path) { &hadoop.names.by_number(path)? } else { path };
    Ok(Open(Some(options.open(path).map_err(classify)?)))
}

pub(super) struct FileReader {
    pub client: Client,
    pub path: StorePath,
}

#[async_trait]
impl Reader for FileReader {
    async fn read(&self, range: Range<u64>) -> Result<Download> {
        let opening =
            |hadoop: &Hadoop, path: &str| open(hadoop, path, hadoop.files.open_file().read(true));
        let mut file = self.client.at(&self.path, opening).await?;
        file.with(move |file| file.seek(SeekFrom::Start(range.start))).await?;
        let body =
            stream::try_unfold((file, range.end - range.start), |(mut file, left)| async move {
                if left == 0 {
                    return Ok(None);
                }
                let mut piece = vec![0; left.min(PIECE) as usize];
                let piece = file.with(|file| file.read_exact(&mut piece).map(|()| piece)).await?;
                Ok(Some((Bytes::from(piece), (file, left.saturating_sub(PIECE)))))
            });
        Ok(Download { body: body.boxed(), details: Details::default() })
    }
}

pub(super) struct FileSink {
    client: Client,
    path: StorePath,
    file: Open,
    written: u64,
    size: u64,
}

impl FileSink {
    pub(super) async fn create(
        client: &Client,
        path: &StorePath,
        size: u64,
        shape: Shape,
    ) -> Result<Self> {
        let create = client.change(path, move |hadoop, path| {
            let mut options = hadoop.files.open_file();
            options.with_blocksize(shape.block_size.unwrap_or(0) as usize);
            options.with_replication(shape.replication.unwrap_or(0) as usize);
            if is_garbled(path) {
                hadoop.names.create_empty(path)?;
            }
            let file = open(hadoop, path, options.write(true).append(is_garbled(path)))?;
            shape.mode.map_or(Ok(()), |mode| hadoop.names.set_mode(path, mode)).map(|()| file)
        });
        let (client, path) = (client.clone(), path.clone());
        let mut sink = Self { client, path, file: create.await?, written: 0, size };
        sink.close_if_whole().await.map(|()| sink)
    }

    pub(super) async fn append(
        client: &Client,
        path: &StorePath,
        written: u64,
        size: u64,
    ) -> Result<Self> {
        let append =
            |hadoop: &Hadoop, path: &str| open(hadoop, path, hadoop.files.open_file().append(true));
        let file = if written == size { Open(None) } else { client.change(path, append).await? };
        Ok(Self { client: client.clone(), path: path.clone(), file, written, size })
    }

    async fn close_if_whole(&mut self) -> Result<()> {
        if self.written == self.size { self.file.close().await } else { Ok(()) }
    }
}

#[async_trait]
impl Sink for FileSink {
    /// A kill may lose the last packets. A resume goes by the file's real length.
    async fn write(&mut self, mut body: ByteStream, len: u64) -> Result<()> {
        while let Some(chunk) = body.try_next().await? {
            let write = move |file: &mut hdrs::File| {
                chunk.chunks(PIECE as usize).try_for_each(|piece| file.write_all(piece))
            };
            self.file.with(write).await?;
        }
        self.written += len;
        self.close_if_whole().await
    }

    fn end_at(&mut self, size: u64) {
        self.size = size;
    }

    async fn finish(&self, _crc: Option<u64>) -> Result<Status> {
        self.client.status(&self.path).await
    }
}
