//! Sorts rows into partitions through a temporary file, so that each partition gets whole files,
//! in bounded memory, however the database orders its rows.

use std::collections::HashMap;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_select::interleave::interleave_record_batch;
use futures::{StreamExt, TryStreamExt, stream};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tiercel_database::Batches;
use tokio::sync::mpsc::channel;

use super::lanes::Sieve;
use crate::hive::Folders;
use crate::input::arrow_error;
use crate::tasks::blocking;

const MOST_PARTITIONS: usize = 10_000;
const HELD: usize = 24 << 20;
const CHUNK: usize = 1 << 20;
const SPLITS_AT_ONCE: usize = 4;
const MEMORY: u64 = 2 * HELD as u64 + 16 * MIB;

/// One partition's rows.
struct Pile {
    folder: String,
    /// Each as the place of a held batch, and a row in it.
    held: Vec<(usize, usize)>,
    chunks: Vec<Range<u64>>,
}

struct Piles {
    folders: Arc<Folders>,
    /// By their values, with a byte between them that no text has.
    piles: HashMap<Vec<u8>, Pile>,
    held: Vec<RecordBatch>,
    bytes_held: usize,
    file: File,
    end: u64,
}

/// Reads all of `splits`, and returns each folder with its rows.
pub(super) async fn sort(
    context: &Context,
    folders: Arc<Folders>,
    splits: Vec<Batches>,
    sieve: Sieve,
) -> Result<Vec<(String, Batches)>> {
    let _reservation = context.budget.reserve(MEMORY).await?;
    let (sender, mut batches) = channel(SPLITS_AT_ONCE);
    let reading = async move {
        let mut rows = stream::iter(splits).flatten_unordered(SPLITS_AT_ONCE);
        while let Some(batch) = rows.try_next().await?
            && sender.send(batch).await.is_ok()
        {}
        Ok(())
    };
    let sorting = blocking(move || {
        let file = tempfile::tempfile().map_err(scratch_error)?;
        let (piles, held) = Default::default();
        let mut piles = Piles { folders, piles, held, bytes_held: 0, file, end: 0 };
        while let Some(batch) = batches.blocking_recv() {
            piles.push(sieve(batch)?)?;
        }
        piles.put_away().map(|()| piles)
    });
    let ((), Piles { piles, file, .. }) = futures::try_join!(reading, sorting)?;
    let (file, mut piles) = (Arc::new(file), Vec::from_iter(piles.into_values()));
    piles.sort_by(|a, b| a.folder.cmp(&b.folder));
    let lane = |Pile { folder, chunks, .. }| {
        let file = file.clone();
        let read = move |chunk| {
            let file = file.clone();
            blocking(move || read_back(&file, chunk))
        };
        (folder, stream::iter(chunks).then(read).boxed())
    };
    Ok(piles.into_iter().map(lane).collect())
}

impl Piles {
    fn push(&mut self, batch: RecordBatch) -> Result<()> {
        let (values, mut key) = (self.folders.values(&batch)?, Vec::new());
        for row in 0..batch.num_rows() {
            key.clear();
            values.iter().for_each(|it| key.extend(Folders::value(it, row).bytes().chain([0xff])));
            let place = (self.held.len(), row);
            if let Some(pile) = self.piles.get_mut(&key) {
                pile.held.push(place);
            } else if self.piles.len() < MOST_PARTITIONS {
                let folder = self.folders.of_row(&values, row);
                self.piles
                    .insert(key.clone(), Pile { folder, held: vec![place], chunks: Vec::new() });
            } else {
                let problem = format!(
                    "the rows fall in more than {MOST_PARTITIONS} partitions; import some at a \
                     time with --where"
                );
                return Err(Error::new(ErrorKind::Other, problem));
            }
        }
        self.bytes_held += batch.get_array_memory_size() + 16 * batch.num_rows();
        self.held.push(batch);
        if self.bytes_held >= HELD { self.put_away() } else { Ok(()) }
    }

    fn put_away(&mut self) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        let rows: usize = held.iter().map(RecordBatch::num_rows).sum();
        let row_bytes = std::mem::take(&mut self.bytes_held) / rows.max(1);
        let held = Vec::from_iter(&held);
        for pile in self.piles.values_mut() {
            for rows in std::mem::take(&mut pile.held).chunks((CHUNK / row_bytes.max(1)).max(1)) {
                let bytes = interleave_record_batch(&held, rows).and_then(|batch| {
                    let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
                    writer.write(&batch).and_then(|()| writer.into_inner())
                });
                let bytes = bytes.map_err(arrow_error)?;
                self.file.write_all(&bytes).map_err(scratch_error)?;
                pile.chunks.push(self.end..self.end + bytes.len() as u64);
                self.end += bytes.len() as u64;
            }
        }
        Ok(())
    }
}

fn read_back(file: &File, chunk: Range<u64>) -> Result<RecordBatch> {
    let mut bytes = vec![0; (chunk.end - chunk.start) as usize];
    file.read_exact_at(&mut bytes, chunk.start).map_err(scratch_error)?;
    let batch = StreamReader::try_new(&bytes[..], None).and_then(|mut it| it.next().transpose());
    batch
        .map_err(arrow_error)?
        .ok_or_else(|| scratch_error(std::io::ErrorKind::UnexpectedEof.into()))
}

fn scratch_error(cause: std::io::Error) -> Error {
    Error::from(cause).during("sort rows into partitions in", std::env::temp_dir().display())
}
