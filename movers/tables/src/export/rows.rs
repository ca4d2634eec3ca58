//! Decodes an export's files into rows of its table. Everything here blocks.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use tiercel_core::{Error, Result};
use tiercel_formats::{Place, ReadOptions};
use tokio::sync::mpsc::Sender;

use super::partition::Partition;
use crate::input::Stored;

pub(super) enum Item {
    Rows(RecordBatch),
    /// With its size.
    EndOfFile(u64),
}

pub(super) struct Decoder {
    pub table: SchemaRef,
    pub options: ReadOptions,
}

impl Decoder {
    pub(super) fn decode(&self, file: &Stored, items: &Sender<Item>) -> Result<()> {
        let send = |item| items.blocking_send(item).map_err(|_| Error::cancelled());
        if file.file.size > 0 {
            let reader = file.open(&self.table, &self.options)?;
            let partition = Partition::of(file, &self.table, &reader.schema(), &self.options)?;
            for rows in reader {
                let batch = rows.map_err(|error| file.explain(error))?.batch;
                send(Item::Rows(partition.add_to(batch)?))?;
            }
        }
        send(Item::EndOfFile(file.file.size))
    }

    /// `row` is counted from 0.
    pub(super) fn place_of(&self, file: &Stored, mut row: u64) -> Option<Place> {
        for rows in file.open(&self.table, &self.options).ok()? {
            let rows = rows.ok()?;
            match row.checked_sub(rows.batch.num_rows() as u64) {
                Some(rest) => row = rest,
                None => return Some(rows.places.of(row as usize)),
            }
        }
        None
    }
}
