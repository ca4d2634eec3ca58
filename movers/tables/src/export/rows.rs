//! Decodes an export's files into rows of its table. Everything here blocks.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_formats::{Place, ReadOptions, Reader};
use tokio::sync::mpsc::Sender;

use super::partition::{Partition, in_path};
use crate::hive::{Parts, Selection};
use crate::input::Stored;

pub(super) enum Item {
    Rows(RecordBatch),
    /// With its size.
    EndOfFile(u64),
}

pub(super) struct Decoder {
    pub table: SchemaRef,
    pub options: ReadOptions,
    /// The table that the files are of, and what is taken from it.
    pub hive: Option<(Arc<Parts>, Selection)>,
    /// The columns that some file of that table has had.
    pub seen: Mutex<BTreeSet<String>>,
}

impl Decoder {
    pub(super) fn decode(&self, file: &Stored, items: &Sender<Item>) -> Result<()> {
        let send = |item| items.blocking_send(item).map_err(|_| Error::cancelled());
        if file.file.size > 0 {
            let reader = self.open(file)?;
            let (in_file, options) = (reader.schema(), &self.options);
            let partition = match &self.hive {
                Some((parts, selection)) => {
                    let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
                    seen.extend(in_file.fields().iter().map(|it| it.name().clone()));
                    let values = &parts.find(&file.file.path)?.0.values;
                    Partition::in_table(file, (selection, values), &in_file, options)?
                }
                None => Partition::of(file, &self.table, &in_file, options)?,
            };
            for rows in reader {
                let batch = rows.map_err(|error| file.explain(error))?.batch;
                send(Item::Rows(partition.add_to(batch)?))?;
            }
        } else if is_never_empty(file.at.path.name()) {
            let problem =
                "it is empty, as no whole file of its format is; write it again, or remove it";
            return Err(Error::new(ErrorKind::Other, problem).during("read", &file.at));
        }
        send(Item::EndOfFile(file.file.size))
    }

    /// Call once every file is decoded. A column that was renamed in Hive looks like a new one.
    pub(super) fn warnings(&self) -> Vec<String> {
        let seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        let chosen = self.hive.iter().flat_map(|(_, selection)| &selection.from_files);
        let unseen = chosen.filter(|it| !seen.is_empty() && !seen.contains(it.name()));
        unseen.map(|it| format!("no file has the column {}, so it is NULL", it.name())).collect()
    }

    fn open(&self, file: &Stored) -> Result<Reader> {
        if let Some((parts, selection)) = &self.hive {
            let names = Vec::from_iter(selection.from_files.iter().map(|it| it.name().clone()));
            let usual = parts.find(&file.file.path)?.0.storage.reading(&self.options.zone);
            let options = ReadOptions { columns: Some(names.clone()), may_lack: names, ..usual };
            return file.open(&self.table, &options);
        }
        let in_path = in_path(file, &self.table, &self.options);
        let may_lack = in_path.map(|(field, _)| field.name().clone()).collect();
        file.open(&self.table, &ReadOptions { may_lack, ..self.options.clone() })
    }

    /// `row` is counted from 0.
    pub(super) fn place_of(&self, file: &Stored, mut row: u64) -> Option<Place> {
        for rows in self.open(file).ok()? {
            let rows = rows.ok()?;
            match row.checked_sub(rows.batch.num_rows() as u64) {
                Some(rest) => row = rest,
                None => return Some(rows.places.of(row as usize)),
            }
        }
        None
    }
}

fn is_never_empty(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    [".parquet", ".avro", ".orc"].iter().any(|extension| name.ends_with(extension))
}
