//! Row groups that are bounded in bytes.

use std::mem;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Schema, SchemaRef};
use parquet::arrow::ArrowSchemaConverter;
use parquet::arrow::arrow_writer::{ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;

use super::old_hive::{self, Int96Column};
use crate::{Clashes, Codec, Error, WriteOptions, stored, writer};

/// A row group waits in memory until it is whole, and each split of an import holds one.
pub(crate) const ROW_GROUP_BYTES: usize = 16 << 20;
const ROW_GROUP_ROWS: usize = 1 << 20;
/// Hashing is the dearest step, so a column of many different values should give it up early.
const DICTIONARY_BYTES: usize = 64 << 10;
const PAGE_BYTES: usize = 256 << 10;

pub(crate) fn compression(codec: Codec) -> Result<Compression, Error> {
    Ok(match codec {
        Codec::None => Compression::UNCOMPRESSED,
        Codec::Gzip | Codec::Deflate => Compression::GZIP(Default::default()),
        Codec::Snappy => Compression::SNAPPY,
        Codec::Lz4 => Compression::LZ4_RAW,
        Codec::Zstd => Compression::ZSTD(Default::default()),
        Codec::Bzip2 => {
            return Err(Error::Options("Parquet has no bzip2; use snappy, zstd or gzip".into()));
        }
    })
}

/// Snappy is at its slowest on digests, tokens and packed files, and saves almost nothing.
fn resists_compression(array: &ArrayRef) -> bool {
    const SAMPLE_BYTES: usize = 64 << 10;
    let (offsets, data) = match (array.as_string_opt::<i32>(), array.as_binary_opt::<i32>()) {
        (Some(texts), _) => (texts.offsets(), texts.value_data()),
        (_, Some(blobs)) => (blobs.offsets(), blobs.value_data()),
        _ => return false,
    };
    let values = &data[offsets[0] as usize..offsets[array.len()] as usize];
    let packed = values.get(..SAMPLE_BYTES).map(|it| snap::raw::Encoder::new().compress_vec(it));
    matches!(packed, Some(Ok(packed)) if packed.len() > SAMPLE_BYTES - SAMPLE_BYTES / 16)
}

enum Column {
    Arrow(Box<ArrowColumnWriter>),
    Int96(Int96Column),
}

impl Column {
    fn memory(&self) -> usize {
        match self {
            Self::Arrow(writer) => writer.memory_size(),
            Self::Int96(column) => column.memory(),
        }
    }

    fn size(&self) -> usize {
        match self {
            Self::Arrow(writer) => writer.get_estimated_total_bytes(),
            Self::Int96(column) => column.memory(),
        }
    }
}

pub(crate) struct Encoder {
    file: SerializedFileWriter<Vec<u8>>,
    factory: ArrowRowGroupWriterFactory,
    /// Makes writers that do not compress, unless the user has named a codec.
    plain: Option<ArrowRowGroupWriterFactory>,
    schema: SchemaRef,
    old_hive: bool,
    /// The row group under way: empty between two.
    columns: Vec<Column>,
    rows: usize,
    /// What its writers held before their first row, which is much in a wide table.
    overhead: usize,
}

impl Encoder {
    pub fn new(schema: &Schema, options: &WriteOptions) -> Result<Self, Error> {
        let fields =
            schema.fields().iter().map(|field| stored::field(field.name(), field, options));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let layout = ArrowSchemaConverter::new().convert(&schema).map_err(Error::write)?;
        let root = match options.old_hive {
            true => old_hive::layout(&layout, &schema).map_err(Error::write)?,
            false => layout.root_schema_ptr(),
        };
        let properties = WriterProperties::builder()
            .set_dictionary_page_size_limit(DICTIONARY_BYTES)
            .set_data_page_size_limit(PAGE_BYTES)
            .set_statistics_enabled(EnabledStatistics::Chunk);
        let start = |compression| {
            let properties = properties.clone().set_compression(compression).build();
            let file = SerializedFileWriter::new(Vec::new(), root.clone(), properties.into());
            let file = file.map_err(Error::write)?;
            Ok((ArrowRowGroupWriterFactory::new(&file, schema.clone()), file))
        };
        let (factory, file) = start(compression(options.chosen_codec())?)?;
        let plain = options.codec.is_none().then(|| start(Compression::UNCOMPRESSED));
        let plain = plain.transpose()?.map(|(factory, _)| factory);
        let old_hive = options.old_hive;
        Ok(Self {
            file,
            factory,
            plain,
            schema,
            old_hive,
            columns: Vec::new(),
            rows: 0,
            overhead: 0,
        })
    }

    fn memory(&self) -> usize {
        self.columns.iter().map(Column::memory).sum()
    }

    fn begin_row_group(&mut self, first: &[ArrayRef]) -> Result<(), ParquetError> {
        let number = self.file.flushed_row_groups().len();
        let mut writers = self.factory.create_column_writers(number)?;
        if let Some(plain) = &self.plain {
            let choices = writers.iter_mut().zip(plain.create_column_writers(number)?);
            for ((writer, plain), array) in choices.zip(first) {
                if resists_compression(array) {
                    *writer = plain;
                }
            }
        }
        let columns = writers.into_iter().zip(self.schema.fields()).map(|(writer, field)| {
            match field.data_type() {
                DataType::Timestamp(..) if self.old_hive => Column::Int96(Int96Column::default()),
                _ => Column::Arrow(Box::new(writer)),
            }
        });
        self.columns = columns.collect();
        self.overhead = self.memory();
        Ok(())
    }

    fn append(&mut self, arrays: &[ArrayRef], rows: usize) -> Result<(), ParquetError> {
        if self.columns.is_empty() {
            self.begin_row_group(arrays)?;
        }
        for ((column, field), array) in
            self.columns.iter_mut().zip(self.schema.fields()).zip(arrays)
        {
            match column {
                Column::Int96(column) => column.append(array),
                Column::Arrow(writer) => {
                    compute_leaves(field, array)?.iter().try_for_each(|leaf| writer.write(leaf))?;
                }
            }
        }
        self.rows += rows;
        if self.rows >= ROW_GROUP_ROWS || self.memory() >= self.overhead + ROW_GROUP_BYTES {
            self.end_row_group()?;
        }
        Ok(())
    }

    fn end_row_group(&mut self) -> Result<(), ParquetError> {
        if mem::take(&mut self.rows) == 0 {
            return Ok(());
        }
        let size = writer::Encoder::held(self);
        self.file.inner_mut().reserve(size);
        let mut group = self.file.next_row_group()?;
        for column in self.columns.drain(..) {
            match column {
                Column::Arrow(writer) => writer.close()?.append_to_row_group(&mut group)?,
                Column::Int96(column) => column.write(&mut group)?,
            }
        }
        group.close()?;
        Ok(self.file.flush()?)
    }
}

impl writer::Encoder for Encoder {
    fn encode(&mut self, batch: &RecordBatch) -> Result<(), Error> {
        let arrays = stored::columns(batch, &self.schema)?;
        self.append(&arrays, batch.num_rows()).map_err(Error::write)
    }

    fn take(&mut self) -> Vec<u8> {
        mem::take(self.file.inner_mut())
    }

    fn held(&self) -> usize {
        self.columns.iter().map(Column::size).sum()
    }

    fn finish(mut self: Box<Self>) -> Result<(Vec<u8>, Clashes), Error> {
        self.end_row_group().map_err(Error::write)?;
        Ok((self.file.into_inner().map_err(Error::write)?, Clashes::default()))
    }
}
