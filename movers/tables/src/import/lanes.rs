//! Turns streams of rows into files. Each lane reads, encodes and uploads at the same time, and as
//! many lanes run at once as the budget has memory for.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use bytes::Bytes;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tiercel_database::Batches;
use tiercel_formats::{Clashes, Format, WRITER_MEMORY, WriteOptions, Writer};
use tiercel_storage::{Entry, Location, Payload, StorePath};
use tokio::sync::mpsc::{Receiver, Sender, channel};
use tokio_util::sync::CancellationToken;

use super::piles;
use super::upload::{Cutter, Outgoing, PART};
use crate::TableProgress;
use crate::hive::Folders;
use crate::input::format_error;
use crate::tasks::{blocking, spawn};

const QUEUED_BATCHES: usize = 4;
/// A row group's worth, so that the database need not wait while one is stored.
const QUEUED_PARTS: usize = 3;
/// The queues, and a part each being filled and sent.
const IN_FLIGHT: u64 = (QUEUED_BATCHES as u64 + 4) * MIB + (QUEUED_PARTS as u64 + 2) * PART;
const STEM: &str = "part-m-";

/// Looks at each batch before it is written, and may drop rows. It runs on the encoder's thread.
pub(super) type Sieve = Arc<dyn Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync>;

pub(super) struct Output {
    pub context: Context,
    pub directory: Location,
    pub schema: SchemaRef,
    pub options: WriteOptions,
    pub file_size: u64,
    pub next_number: AtomicU64,
    pub progress: Arc<TableProgress>,
    /// A table's partitions below the directory.
    pub folders: Option<Arc<Folders>>,
    /// Follows each file's number. In a table, it keeps the names apart from all others.
    pub tag: String,
}

#[derive(Default)]
pub(super) struct Written {
    pub files: Vec<Entry>,
    pub rows: u64,
    pub clashes: Clashes,
}

enum Piece {
    Part(Payload),
    Last(Payload),
}

/// The first number that none of `files` has, among those named as Hadoop names them.
pub(super) fn number_after(files: &[Entry]) -> u64 {
    let number = |file: &Entry| {
        let digits = file.path.as_str().strip_prefix("part-")?.split('.').next()?;
        digits.rsplit('-').next()?.parse::<u32>().ok()
    };
    files.iter().filter_map(number).max().map_or(0, |last| u64::from(last) + 1)
}

/// Whether `name` is like those of Sqoop's data files.
pub(crate) fn is_part_name(name: &str) -> bool {
    name.starts_with(STEM)
}

impl Written {
    pub(super) fn add(&mut self, other: Self) {
        self.files.extend(other.files);
        self.rows += other.rows;
        self.clashes.merge(other.clashes);
    }
}

impl Output {
    /// Each lane's first file has the lane's number, as Sqoop's mappers' do. A lane without rows
    /// writes no file. `source_memory` is what one of the streams holds.
    pub(super) async fn write(
        self: &Arc<Self>,
        lanes: Vec<Batches>,
        source_memory: u64,
        sieve: Sieve,
    ) -> Result<Written> {
        let folder = self.folders.as_ref().map_or(Some(String::new()), |it| it.fixed());
        match (folder, self.folders.clone()) {
            (None, Some(folders)) => {
                let lanes = piles::sort(&self.context, folders, lanes, sieve).await?;
                self.write_in(lanes, 0, Arc::new(Ok)).await
            }
            (folder, _) => {
                let lanes = lanes.into_iter().map(|it| (folder.clone().unwrap_or_default(), it));
                self.write_in(lanes.collect(), source_memory, sieve).await
            }
        }
    }

    /// Each lane comes with its folder. When one fails the others stop, but every write that has
    /// begun is waited for, or its file could appear after the stage has been cleared.
    async fn write_in(
        self: &Arc<Self>,
        lanes: Vec<(String, Batches)>,
        source_memory: u64,
        sieve: Sieve,
    ) -> Result<Written> {
        let first = self.next_number.fetch_add(lanes.len() as u64, Relaxed);
        let encoder = match self.options.format {
            // A finished row group stays in memory until its last part has been sent.
            Format::Parquet | Format::Orc => WRITER_MEMORY as u64 + 24 * MIB,
            _ => 16 * MIB,
        };
        let failed = CancellationToken::new();
        let run = |((folder, rows), number): ((String, Batches), u64)| {
            let (output, sieve, failed) = (self.clone(), sieve.clone(), failed.clone());
            async move {
                let memory = source_memory + encoder + IN_FLIGHT;
                let _reservation = unless(&failed, output.context.budget.reserve(memory)).await?;
                output.lane(rows, (StorePath::new(folder), number), sieve, failed).await
            }
            .boxed()
        };
        let mut lanes: FuturesUnordered<_> = lanes.into_iter().zip(first..).map(run).collect();
        let (mut all, mut errors) = (Written::default(), Vec::new());
        while let Some(written) = lanes.next().await {
            match written {
                Ok(written) => all.add(written),
                Err(error) => errors.push(error),
            }
        }
        errors.into_iter().min_by_key(is_echo).map_or(Ok(all), Err)
    }

    /// A file without rows, which still tells a reader the schema.
    pub(super) async fn write_empty(&self, number: u64) -> Result<Entry> {
        let (bytes, _) = self.writer()?.finish().map_err(format_error)?;
        let name = self.name(number);
        let file = Outgoing::to(&self.context, self.directory.join(&name));
        let (size, version) = file.finish(bytes.into()).await?;
        Ok(Entry::file(name, size, version))
    }

    async fn lane(
        self: Arc<Self>,
        mut rows: Batches,
        (folder, number): (StorePath, u64),
        sieve: Sieve,
        failed: CancellationToken,
    ) -> Result<Written> {
        let (to_encoder, batches) = channel(QUEUED_BATCHES);
        let (to_store, pieces) = channel(QUEUED_PARTS);
        let another_failed = failed.clone();
        let reading = spawn(async move {
            loop {
                let batch = unless(&another_failed, rows.try_next()).await?;
                let is_over = batch.is_none();
                if to_encoder.send(batch).await.is_err() || is_over {
                    return Ok(());
                }
            }
        });
        let encoder = self.clone();
        let encoding = blocking(move || encoder.encode(batches, &sieve, &to_store));
        let stop = |_: &Error| failed.cancel();
        match futures::join!(
            reading.inspect_err(stop),
            encoding.inspect_err(stop),
            self.store(pieces, (&folder, number), &failed).inspect_err(stop),
        ) {
            (Ok(()), Ok(encoded), Ok(files)) => Ok(Written { files, ..encoded }),
            (read, encoded, stored) => {
                let errors = [read.err(), encoded.err(), stored.err()].into_iter().flatten();
                Err(errors.min_by_key(is_echo).unwrap_or_else(Error::cancelled))
            }
        }
    }

    /// `batches` ends with `None`, or else it was cut short.
    fn encode(
        &self,
        mut batches: Receiver<Option<RecordBatch>>,
        sieve: &Sieve,
        pieces: &Sender<Piece>,
    ) -> Result<Written> {
        let (mut written, mut cutter, mut open) = (Written::default(), Cutter::default(), None);
        let send = |piece| pieces.blocking_send(piece).map_err(|_| Error::cancelled());
        let mut pass_on = |bytes: Bytes, is_last: bool| {
            self.progress.add_bytes(bytes.len());
            cutter.push(bytes).into_iter().map(Piece::Part).try_for_each(send)?;
            if is_last { send(Piece::Last(cutter.rest())) } else { Ok(()) }
        };
        loop {
            let batch = batches.blocking_recv().ok_or_else(Error::cancelled)?;
            let batch = batch.map(|batch| sieve(batch)).transpose()?;
            if let Some(batch) = batch.as_ref().filter(|batch| batch.num_rows() > 0) {
                let writer = open.take().map_or_else(|| self.writer(), Ok)?;
                pass_on(open.insert(writer).write(batch).map_err(format_error)?, false)?;
                written.rows += batch.num_rows() as u64;
                self.progress.add_rows(batch.num_rows());
            }
            let is_due = |it: &mut Writer| batch.is_none() || it.size() >= self.file_size;
            if let Some(writer) = open.take_if(is_due) {
                let (bytes, clashes) = writer.finish().map_err(format_error)?;
                written.clashes.merge(clashes);
                pass_on(bytes, true)?;
            }
            if batch.is_none() {
                return Ok(written);
            }
        }
    }

    async fn store(
        &self,
        mut pieces: Receiver<Piece>,
        (folder, first): (&StorePath, u64),
        failed: &CancellationToken,
    ) -> Result<Vec<Entry>> {
        let (mut files, mut open) = (Vec::new(), None);
        while let Some(piece) = unless(failed, pieces.recv().map(Ok)).await? {
            let (name, mut file) = open.take().unwrap_or_else(|| {
                let is_first = files.is_empty();
                let number = if is_first { first } else { self.next_number.fetch_add(1, Relaxed) };
                let name = folder.join(self.name(number));
                let file = Outgoing::to(&self.context, self.directory.join(&name));
                (name, file)
            });
            match piece {
                Piece::Part(part) => {
                    file.send(part).await?;
                    open = Some((name, file));
                }
                Piece::Last(part) => {
                    let (size, version) = file.finish(part).await?;
                    files.push(Entry::file(name, size, version));
                }
            }
        }
        Ok(files)
    }

    fn writer(&self) -> Result<Writer> {
        Writer::new(self.schema.clone(), &self.options).map_err(format_error)
    }

    /// `None` if no file of this format gets that name.
    pub(super) fn number_of(&self, name: &str) -> Option<u64> {
        let number = name.strip_prefix(STEM)?.split('.').next()?.parse().ok()?;
        (self.name(number).as_str() == name).then_some(number)
    }

    fn name(&self, number: u64) -> StorePath {
        StorePath::new(format!("{STEM}{number:05}{}{}", self.tag, self.options.extension()))
    }
}

async fn unless<T>(failed: &CancellationToken, work: impl Future<Output = Result<T>>) -> Result<T> {
    failed.run_until_cancelled(work).await.unwrap_or_else(|| Err(Error::cancelled()))
}

/// Whether it only says that some other step has failed.
fn is_echo(error: &Error) -> bool {
    error.is(ErrorKind::Cancelled)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn appended_files_are_numbered_after_those_that_are_there() {
        let after = |names: &[&str]| {
            let file = |name: &&str| Entry::file((*name).into(), 0, Default::default());
            number_after(&names.iter().map(file).collect::<Vec<_>>())
        };
        assert_eq!(after(&["notes.csv"]), 0);
        assert_eq!(after(&["part-m-00002.csv.gz", "part-r-00007", "part-00003"]), 8);
    }
}
