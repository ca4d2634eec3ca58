//! One row group at a time, in batches sized from its statistics.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type as Physical;
use parquet::errors::ParquetError;
use parquet::schema::types::Type;

use super::calendar;
use super::pages::Pages;
use crate::avro::is_sqoop_schema;
use crate::batches::{BATCH_BYTES, BATCH_ROWS};
use crate::columns::{Mapping, find};
use crate::input::Source;
use crate::reader::TypedDecoder;
use crate::{Error, ReadOptions};

pub(crate) struct Decoder {
    source: Arc<Source>,
    metadata: ArrowReaderMetadata,
    mask: ProjectionMask,
    /// From the masked columns, which come in the file's order, to the mapping's order.
    order: Vec<usize>,
    groups: Range<usize>,
    batches: Option<ParquetRecordBatchReader>,
    rows_owed: i64,
    is_julian: bool,
}

impl Decoder {
    pub fn open(
        source: &Arc<Source>,
        table: &Schema,
        options: &ReadOptions,
    ) -> Result<(Self, Mapping), Error> {
        let metadata = load_metadata(source, table).map_err(Error::damaged)?;
        let names: Vec<_> = metadata.schema().fields().iter().map(|f| f.name().clone()).collect();
        let mapping = Mapping::by_name(table, &names, options)?;
        let sources = &mapping.sources;
        let decoder = Self {
            source: Arc::clone(source),
            mask: ProjectionMask::roots(metadata.parquet_schema(), sources.iter().copied()),
            order: sources.iter().map(|a| sources.iter().filter(|b| *b < a).count()).collect(),
            groups: 0..metadata.metadata().num_row_groups(),
            batches: None,
            is_julian: calendar::is_julian(metadata.metadata().file_metadata()),
            rows_owed: metadata.metadata().row_groups().iter().map(|group| group.num_rows()).sum(),
            metadata,
        };
        Ok((decoder, mapping))
    }

    fn open_group(&self, index: usize) -> Result<ParquetRecordBatchReader, ParquetError> {
        let group = self.metadata.metadata().row_group(index);
        let leaves = (0..group.num_columns()).filter(|&leaf| self.mask.leaf_included(leaf));
        let chunks: Vec<_> = leaves.map(|leaf| group.column(leaf)).collect();
        let bytes: i64 = chunks
            .iter()
            .map(|c| c.uncompressed_size().max(c.unencoded_byte_array_data_bytes().unwrap_or(0)))
            .sum();
        let row_bytes = (bytes / group.num_rows().max(1)).max(1) as usize;
        let ranges = chunks.iter().map(|c| c.byte_range()).map(|(start, size)| start..start + size);
        let pages = Pages::new(&self.source, ranges);
        ParquetRecordBatchReaderBuilder::new_with_metadata(pages, self.metadata.clone())
            .with_row_groups(vec![index])
            .with_projection(self.mask.clone())
            .with_batch_size((BATCH_BYTES / row_bytes).clamp(1, BATCH_ROWS))
            .build()
    }
}

impl TypedDecoder for Decoder {
    fn is_from_sqoop(&self) -> bool {
        let pairs = self.metadata.metadata().file_metadata().key_value_metadata();
        let mut schemas = pairs.into_iter().flatten().filter(|it| it.key.ends_with("avro.schema"));
        schemas.any(|schema| schema.value.as_deref().is_some_and(is_sqoop_schema))
    }

    fn decode(&mut self) -> Result<Option<RecordBatch>, Error> {
        loop {
            if let Some(batch) = self.batches.as_mut().and_then(Iterator::next) {
                let batch = batch.and_then(|b| b.project(&self.order)).map_err(Error::damaged)?;
                self.rows_owed -= batch.num_rows() as i64;
                return if self.is_julian { calendar::shifted(batch) } else { Ok(batch) }.map(Some);
            }
            match self.groups.next() {
                Some(index) => self.batches = Some(self.open_group(index).map_err(Error::damaged)?),
                None if self.rows_owed == 0 => return Ok(None),
                None => return Err(Error::damaged("its rows are not as many as its footer says")),
            }
        }
    }
}

fn load_metadata(
    source: &Arc<Source>,
    table: &Schema,
) -> Result<ArrowReaderMetadata, ParquetError> {
    let plain = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let found = ArrowReaderMetadata::load(&Pages::new(source, []), plain)?;
    let columns = found.parquet_schema().root_schema().get_fields();
    // INT96 does not say whether it has a zone. Hive and Spark shift it to UTC; others do not.
    let writer = found.metadata().file_metadata().created_by();
    let shifted = writer.is_some_and(|writer| writer.starts_with("parquet-mr"));
    let fields = found.schema().fields().iter().zip(columns).map(|(field, column)| {
        let target = find(table, field.name()).map(|at| table.field(at).data_type());
        as_read(field, column, shifted || matches!(target, Some(DataType::Timestamp(_, Some(_)))))
    });
    let wanted = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    ArrowReaderMetadata::try_new(
        Arc::clone(found.metadata()),
        ArrowReaderOptions::new().with_schema(wanted),
    )
}

fn as_read(field: &Field, column: &Type, int96_is_utc: bool) -> Field {
    field.clone().with_data_type(match field.data_type() {
        // Views share a dictionary's values, which could otherwise swell a batch without bound.
        DataType::Utf8 => DataType::Utf8View,
        DataType::Binary => DataType::BinaryView,
        // As nanoseconds it would wrap after the year 2262.
        DataType::Timestamp(..) if column.get_physical_type() == Physical::INT96 => {
            DataType::Timestamp(TimeUnit::Microsecond, int96_is_utc.then(|| "UTC".into()))
        }
        other => other.clone(),
    })
}
