//! One file being written, in any format.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Decimal128Type;
use arrow_schema::{DataType, SchemaRef};
use bytes::Bytes;

use crate::batches::pieces;
use crate::hive::Fitting;
use crate::{Clashes, Error, Format, HiveLayout, WriteOptions, avro, delimited, orc, parquet};

/// About the most that a writer holds, besides the batch that it is given.
pub const WRITER_MEMORY: usize = 2 * parquet::ROW_GROUP_BYTES + (8 << 20);

pub(crate) trait Encoder: Send {
    /// `batch` is small and not empty.
    fn encode(&mut self, batch: &RecordBatch) -> Result<(), Error>;

    /// The bytes that are ready.
    fn take(&mut self) -> Vec<u8>;

    /// About how many more there would be if the file ended here.
    fn held(&self) -> usize {
        0
    }

    fn finish(self: Box<Self>) -> Result<(Vec<u8>, Clashes), Error>;
}

/// Turns batches into the bytes of one file, which the caller stores in order.
pub struct Writer {
    encoder: Box<dyn Encoder>,
    schema: SchemaRef,
    fitting: Option<Fitting>,
    handed_back: u64,
}

impl Writer {
    pub fn new(schema: SchemaRef, options: &WriteOptions) -> Result<Self, Error> {
        options.check()?;
        let hive = options.hive.clone().unwrap_or_else(|| HiveLayout::holding(&schema));
        let is_fitted = options.hive.is_some() || options.format == Format::Orc;
        let fitting = is_fitted.then(|| Fitting::new(&schema, &hive.columns, options));
        let fitting = fitting.transpose()?;
        let stored = fitting.as_ref().map_or(&schema, |fitting| &fitting.schema);
        let encoder: Box<dyn Encoder> = match options.format {
            Format::Parquet => Box::new(parquet::Encoder::new(stored, options)?),
            Format::Orc => Box::new(orc::Encoder::new(&hive.columns, options)?),
            Format::Avro => Box::new(avro::Encoder::new(stored, options)?),
            Format::Text if is_fitted => Box::new(delimited::HiveEncoder::new(&hive, options)?),
            Format::Csv | Format::Text => Box::new(delimited::Encoder::new(stored, options)?),
        };
        Ok(Self { encoder, schema, fitting, handed_back: 0 })
    }

    /// Returns the file's next bytes, of which there are often none yet.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<Bytes, Error> {
        self.check(batch)?;
        for piece in pieces(batch) {
            let fitted = self.fitting.as_ref().map(|it| it.apply(&piece)).transpose()?;
            self.encoder.encode(&fitted.unwrap_or(piece))?;
        }
        let bytes = self.encoder.take();
        self.handed_back += bytes.len() as u64;
        Ok(bytes.into())
    }

    /// About how large the file would be if it ended here.
    pub fn size(&self) -> u64 {
        self.handed_back + self.encoder.held() as u64
    }

    /// Returns the file's last bytes.
    pub fn finish(self) -> Result<(Bytes, Clashes), Error> {
        let (bytes, clashes) = self.encoder.finish()?;
        Ok((bytes.into(), clashes))
    }

    /// The encoders trust the types, and Parquet's narrows decimals without looking.
    fn check(&self, batch: &RecordBatch) -> Result<(), Error> {
        let expected = self.schema.fields().iter().map(|field| field.data_type());
        if !expected.eq(batch.columns().iter().map(|column| column.data_type())) {
            return Err(Error::write("a batch's types differ from its file's"));
        }
        for (field, column) in self.schema.fields().iter().zip(batch.columns()) {
            let name = field.name();
            if !field.is_nullable() && column.null_count() > 0 {
                return Err(Error::Write(format!("column {name} is NOT NULL, but holds a NULL")));
            }
            if let DataType::Decimal128(precision, _) = field.data_type() {
                let decimals = column.as_primitive::<Decimal128Type>();
                decimals
                    .validate_decimal_precision(*precision)
                    .map_err(|cause| Error::Write(format!("column {name}: {cause}")))?;
            }
        }
        Ok(())
    }
}
