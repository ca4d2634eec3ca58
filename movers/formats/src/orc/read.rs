//! One stripe at a time, which is held as it is stored, in batches sized by those before them.

use std::io;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Decimal128Type, TimestampMicrosecondType};
use arrow_array::{ArrayRef, ArrowPrimitiveType, PrimitiveArray, RecordBatch};
use arrow_schema::{DataType, Schema};
use bytes::{Buf, Bytes};
use orc_rust::array_decoder::{ArrayBatchDecoder, array_decoder_factory};
use orc_rust::projection::ProjectionMask;
use orc_rust::proto::StripeFooter;
use orc_rust::reader::ChunkReader;
use orc_rust::schema::{DataType as OrcType, NamedColumn};
use orc_rust::stripe::{Stripe, StripeMetadata};
use prost::Message;

use super::clock::Clock;
use super::framing::pack;
use super::tail::Tail;
use crate::batches::{BATCH_BYTES, BATCH_ROWS};
use crate::columns::Mapping;
use crate::input::Source;
use crate::reader::TypedDecoder;
use crate::{Error, Place, ReadOptions};

const LARGEST_STRIPE: u64 = 1 << 30;
const LARGEST_DICTIONARY: u32 = 1 << 25;
/// In this type `orc-rust` gives a timestamp's nanoseconds whole.
const NANOSECONDS: DataType = DataType::Decimal128(38, 9);

pub(crate) struct Decoder {
    source: Arc<Source>,
    tail: Tail,
    /// In the mapping's order.
    columns: Vec<NamedColumn>,
    next_stripe: usize,
    decoders: Vec<(Box<dyn ArrayBatchDecoder>, Clock)>,
    rows_in_stripe: u64,
    rows_given: u64,
    batch_rows: usize,
}

impl Decoder {
    pub fn open(
        source: &Arc<Source>,
        table: &Schema,
        options: &ReadOptions,
    ) -> Result<(Self, Mapping), Error> {
        let tail = Tail::read(source)?;
        let all = tail.metadata.root_data_type().children();
        let names: Vec<_> = all.iter().map(|it| it.name().to_owned()).collect();
        // Before version 2, Hive did not store the names.
        let is_nameless = names.iter().enumerate().all(|(at, name)| *name == format!("_col{at}"));
        let mapping = match &options.hive {
            Some(hive) if is_nameless => hive.by_position(names.len(), table, options)?,
            None if is_nameless && !names.is_empty() => {
                let mapping = Mapping::by_position(table, options.columns.as_deref())?;
                if mapping.sources.len() != names.len() {
                    return Err(Error::File(format!(
                        "it has {} columns without names; name them in order with --columns",
                        names.len()
                    )));
                }
                mapping
            }
            _ => Mapping::by_name(table, &names, options)?,
        };
        let columns: Vec<_> = mapping.sources.iter().map(|&at| all[at].clone()).collect();
        if let Some(column) = columns.iter().find(|it| nests_timestamps(it.data_type())) {
            return Err(Error::File(format!(
                "the column {} is a list of timestamps; leave it out with --columns",
                column.name()
            )));
        }
        let decoder = Self {
            source: source.clone(),
            tail,
            columns,
            next_stripe: 0,
            decoders: Vec::new(),
            rows_in_stripe: 0,
            rows_given: 0,
            batch_rows: 16,
        };
        Ok((decoder, mapping))
    }

    /// A column at a time, since each decoder copies its streams.
    fn open_stripe(&mut self, stripe: &StripeMetadata) -> Result<(), Error> {
        self.decoders.clear();
        let (metadata, mut footer) =
            (&self.tail.metadata, self.tail.stripe_footer(&self.source, stripe)?);
        check_size(stripe, &footer)?;
        // `orc-rust` panics at a zone such as GMT+08:00.
        let zone = footer.writer_timezone.take().unwrap_or_else(|| "UTC".into());
        let mut packed = Vec::new();
        pack(&footer.encode_to_vec(), self.tail.compression, &mut packed)
            .map_err(Error::damaged)?;
        let (at, footer) = (stripe.footer_offset(), packed.into());
        let mut chunks = Chunks { source: &self.source, at, footer };
        let root = metadata.root_data_type();
        for column in &self.columns {
            let (wanted, zone) = match column.data_type() {
                OrcType::Timestamp { .. } => (NANOSECONDS, zone.as_str()),
                OrcType::TimestampWithLocalTimezone { .. } => (NANOSECONDS, "UTC"),
                other => (other.to_arrow_data_type(), "UTC"),
            };
            let clock = Clock::of(zone, self.tail.is_julian).ok_or_else(|| {
                Error::File(format!("its timestamps are in the zone {zone}, which is not known"))
            })?;
            let mask = ProjectionMask::roots(root, [column.data_type().column_index()]);
            let streams = Stripe::new(&mut chunks, metadata, &root.project(&mask), stripe);
            let streams = streams.map_err(Error::damaged)?;
            let only = streams.columns().first().ok_or_else(|| Error::damaged("a column is gone"));
            let decoder = array_decoder_factory(only?, &wanted, &streams);
            self.decoders.push((decoder.map_err(Error::damaged)?, clock));
        }
        self.rows_in_stripe = stripe.number_of_rows();
        Ok(())
    }

    fn next_batch(&mut self) -> Result<RecordBatch, Error> {
        let rows = self.rows_in_stripe.min(self.batch_rows as u64) as usize;
        let mut columns = Vec::new();
        for ((decoder, clock), column) in self.decoders.iter_mut().zip(&self.columns) {
            let values = decoder.next_batch(rows, None).map_err(Error::damaged)?;
            let values = on_our_clock(values, column, clock).map_err(|(row, problem)| {
                let place = Place::Row(self.rows_given + row as u64 + 1);
                Error::Row { place, column: Some(column.name().into()), problem: problem.into() }
            })?;
            columns.push((column.name(), values));
        }
        let batch = RecordBatch::try_from_iter(columns).map_err(Error::damaged)?;
        let row_bytes = (batch.get_array_memory_size() / rows).max(1);
        self.batch_rows = (BATCH_BYTES / row_bytes).clamp(1, BATCH_ROWS.min(4 * self.batch_rows));
        self.rows_in_stripe -= rows as u64;
        self.rows_given += rows as u64;
        Ok(batch)
    }
}

impl TypedDecoder for Decoder {
    fn is_from_sqoop(&self) -> bool {
        false
    }

    fn decode(&mut self) -> Result<Option<RecordBatch>, Error> {
        while self.rows_in_stripe == 0 {
            let metadata = &self.tail.metadata;
            match metadata.stripe_metadatas().get(self.next_stripe).cloned() {
                Some(stripe) => self.open_stripe(&stripe)?,
                None if self.rows_given == metadata.number_of_rows() => return Ok(None),
                None => return Err(Error::damaged("its rows are not as many as its footer says")),
            }
            self.next_stripe += 1;
        }
        self.next_batch().map(Some)
    }
}

fn check_size(stripe: &StripeMetadata, footer: &StripeFooter) -> Result<(), Error> {
    let is_huge = stripe.data_length() > LARGEST_STRIPE
        || footer.columns.iter().any(|it| it.dictionary_size() > LARGEST_DICTIONARY);
    match is_huge {
        true => Err(Error::File("it has a stripe too large to hold; lower orc.stripe.size".into())),
        false => Ok(()),
    }
}

/// Maps and structs are not loaded at all.
fn nests_timestamps(kind: &OrcType) -> bool {
    let OrcType::List { child, .. } = kind else { return false };
    matches!(**child, OrcType::Timestamp { .. }) || nests_timestamps(child)
}

/// The error has the row.
type Converted<T> = Result<T, (usize, &'static str)>;

fn on_our_clock(values: ArrayRef, column: &NamedColumn, clock: &Clock) -> Converted<ArrayRef> {
    let timestamps =
        || each::<Decimal128Type, TimestampMicrosecondType>(&values, |it| clock.timestamp(it));
    Ok(match column.data_type() {
        OrcType::Date { .. } => {
            Arc::new(each::<Date32Type, Date32Type>(&values, |it| clock.date(it))?)
        }
        OrcType::Timestamp { .. } => Arc::new(timestamps()?),
        OrcType::TimestampWithLocalTimezone { .. } => Arc::new(timestamps()?.with_timezone("UTC")),
        _ => values,
    })
}

fn each<From: ArrowPrimitiveType, To: ArrowPrimitiveType>(
    values: &ArrayRef,
    change: impl Fn(From::Native) -> Result<To::Native, &'static str>,
) -> Converted<PrimitiveArray<To>> {
    let values = values.as_primitive::<From>().iter().enumerate();
    values.map(|(row, value)| value.map(&change).transpose().map_err(|why| (row, why))).collect()
}

/// The file, with another footer for one of its stripes.
struct Chunks<'a> {
    source: &'a Source,
    at: u64,
    footer: Bytes,
}

impl ChunkReader for Chunks<'_> {
    type T = bytes::buf::Reader<Bytes>;

    fn len(&self) -> u64 {
        self.source.size()
    }

    fn get_read(&self, offset: u64) -> io::Result<Self::T> {
        Ok(self.source.read(offset..self.len())?.reader())
    }

    fn get_bytes(&self, offset: u64, length: u64) -> io::Result<Bytes> {
        match length {
            0 => Ok(Bytes::new()),
            _ if offset == self.at => Ok(self.footer.clone()),
            _ => self.source.read(offset..offset.saturating_add(length)),
        }
    }
}
