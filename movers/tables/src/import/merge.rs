//! Merges by key. The new rows are written as they come while their keys are noted; then the
//! earlier rows are streamed past those keys, and the ones that were not replaced are written too.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::{BooleanArray, RecordBatch, new_null_array};
use arrow_row::{RowConverter, SortField};
use arrow_schema::{FieldRef, Schema, SchemaRef};
use arrow_select::filter::filter_record_batch;
use futures::{StreamExt, stream};
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tiercel_database::{Batches, Description};
use tiercel_formats::ReadOptions;
use tiercel_storage::{Entry, Location};
use tokio::sync::mpsc::{Sender, channel};

use super::keys::{Keys, KeysBuilder};
use super::lanes::{Output, Written};
use super::receipt::StoredColumn;
use crate::connect::misconfigured;
use crate::input::{READER_MEMORY, Stored, arrow_error};
use crate::tasks::blocking;

/// Each lane's part in the memory of the key set.
pub(super) const KEY_MEMORY: u64 = 16 * MIB;
/// Fewer bytes than this are not worth a lane and a file of their own.
const BYTES_FOR_EACH_LANE: u64 = 4 * MIB;

/// The rows to merge with.
pub(crate) struct Earlier {
    pub directory: Location,
    pub files: Vec<Entry>,
    pub options: ReadOptions,
    /// `None` where another tool wrote them.
    pub columns: Option<Vec<StoredColumn>>,
}

pub(super) struct Merge {
    names: Vec<String>,
    columns: Vec<usize>,
    converter: RowConverter,
    halves: [RandomState; 2],
    /// `None` if the keys need not be known.
    seen: Mutex<Option<KeysBuilder>>,
}

impl Merge {
    /// No `key` means the primary key.
    pub(super) fn by(key: &[String], table: &Description, has_earlier: bool) -> Result<Self> {
        let wanted = if key.is_empty() { &table.primary_key[..] } else { key };
        if wanted.is_empty() {
            return Err(misconfigured(
                "a merge needs a key, and no primary key is among the imported columns; \
                 name one with --merge-key",
            ));
        }
        let name = |name: &String| table.column(name).map(|column| column.name.clone());
        let names = wanted.iter().map(name).collect::<Result<Vec<_>>>()?;
        let schema = table.schema();
        let columns = names.iter().map(|name| schema.index_of(name).map_err(arrow_error));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let fields = columns.iter().map(|&it| SortField::new(schema.field(it).data_type().clone()));
        let is_needed = has_earlier || names != table.primary_key;
        Ok(Self {
            converter: RowConverter::new(fields.collect()).map_err(arrow_error)?,
            names,
            columns,
            halves: Default::default(),
            seen: Mutex::new(is_needed.then(KeysBuilder::default)),
        })
    }

    pub(super) fn note(&self, batch: &RecordBatch) -> Result<()> {
        let seen = || self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        if seen().is_none() {
            return Ok(());
        }
        let keys = self.keys_of(batch)?;
        seen().as_mut().map_or(Ok(()), |seen| seen.extend(&keys).map_err(scratch_error))
    }

    /// Call once every new row is noted.
    pub(super) async fn keep_the_rest(
        self: &Arc<Self>,
        earlier: Option<Earlier>,
        output: &Arc<Output>,
    ) -> Result<Written> {
        let seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner).take();
        let keys = blocking(|| seen.unwrap_or_default().finish().map_err(scratch_error)).await?;
        if keys.repeats > 0 {
            let (count, key) = (keys.repeats, self.names.join(", "));
            let problem = format!(
                "the merge key ({key}) is not unique: {count} of the new rows repeat another's; \
                 name a unique one with --merge-key"
            );
            return Err(Error::new(ErrorKind::Conflict, problem));
        }
        let Some(earlier) = earlier else { return Ok(Written::default()) };

        let bytes: u64 = earlier.files.iter().map(|file| file.size).sum();
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let lanes = cores.min(1 + (bytes / BYTES_FOR_EACH_LANE) as usize);
        let mut files: Vec<_> = earlier.files.iter().collect();
        files.sort_by_key(|file| std::cmp::Reverse(file.size));
        let rereading = Arc::new(Rereading {
            was: schema_of(earlier.columns.as_deref(), &output.schema),
            now: output.schema.clone(),
            options: earlier.options.clone(),
            key: self.names.clone(),
        });
        let lane = |index| {
            let stored = |file: &&Entry| Stored::new(&output.context, &earlier.directory, file);
            rereading.clone().stream(files.iter().skip(index).step_by(lanes).map(stored).collect())
        };
        let lanes = (0..lanes).map(lane).collect();
        let merge = self.clone();
        let sieve = Arc::new(move |batch: RecordBatch| merge.without(&keys, &batch));
        output.write(lanes, READER_MEMORY + KEY_MEMORY, sieve).await
    }

    fn without(&self, keys: &Keys, batch: &RecordBatch) -> Result<RecordBatch> {
        let stays = |key| keys.contains(key).map(|found| !found).map_err(scratch_error);
        let stays = self.keys_of(batch)?.into_iter().map(stays).collect::<Result<Vec<_>>>()?;
        filter_record_batch(batch, &BooleanArray::from(stays)).map_err(arrow_error)
    }

    fn keys_of(&self, batch: &RecordBatch) -> Result<Vec<u128>> {
        let columns: Vec<_> = self.columns.iter().map(|&it| batch.column(it).clone()).collect();
        let rows = self.converter.convert_columns(&columns).map_err(arrow_error)?;
        let hash = |key: &[u8]| {
            let [high, low] = self.halves.each_ref().map(|half| u128::from(half.hash_one(key)));
            high << 64 | low
        };
        Ok(rows.iter().map(|row| hash(row.as_ref())).collect())
    }
}

/// The earlier columns in their order, with today's types for those that are still there.
fn schema_of(earlier: Option<&[StoredColumn]>, now: &SchemaRef) -> SchemaRef {
    let Some(earlier) = earlier else { return now.clone() };
    let field = |column: &StoredColumn| {
        now.field_with_name(&column.name).cloned().unwrap_or_else(|_| column.field())
    };
    Arc::new(Schema::new(earlier.iter().map(field).collect::<Vec<_>>()))
}

/// Reads earlier files as rows of today's schema.
struct Rereading {
    was: SchemaRef,
    now: SchemaRef,
    options: ReadOptions,
    key: Vec<String>,
}

impl Rereading {
    /// Nothing is read before the stream is polled.
    fn stream(self: Arc<Self>, files: Vec<Stored>) -> Batches {
        let start = async move {
            let (sender, mut batches) = channel(1);
            let reading = blocking(move || files.iter().try_for_each(|it| self.read(it, &sender)));
            let failure = stream::once(reading).filter_map(|it| async { it.err().map(Err) });
            stream::poll_fn(move |task| batches.poll_recv(task)).map(Ok).chain(failure)
        };
        stream::once(start).flatten().boxed()
    }

    fn read(&self, file: &Stored, batches: &Sender<RecordBatch>) -> Result<()> {
        for rows in file.open(&self.was, &self.options)? {
            let batch = rows.map_err(|error| file.explain(error))?.batch;
            if let Some(name) = self.key.iter().find(|it| batch.column_by_name(it).is_none()) {
                let problem = format!("it lacks the merge key's column {name}");
                return Err(Error::new(ErrorKind::Conflict, problem).during("merge", &file.at));
            }
            let column = |field: &FieldRef| match batch.column_by_name(field.name()) {
                Some(column) => column.clone(),
                None => new_null_array(field.data_type(), batch.num_rows()),
            };
            let columns = self.now.fields().iter().map(column).collect();
            let batch = RecordBatch::try_new(self.now.clone(), columns).map_err(arrow_error)?;
            batches.blocking_send(batch).map_err(|_| Error::cancelled())?;
        }
        Ok(())
    }
}

fn scratch_error(cause: std::io::Error) -> Error {
    Error::from(cause).during("keep a merge's keys in", std::env::temp_dir().display())
}
