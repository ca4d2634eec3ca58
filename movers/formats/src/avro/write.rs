use std::collections::HashSet;
use std::io::{self, Write};
use std::mem;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::RecordBatch;
use arrow_avro::compression::CompressionCodec;
use arrow_avro::reader::read_header_info;
use arrow_avro::writer::{AvroWriter, WriterBuilder};
use arrow_schema::{Schema, SchemaRef};
use serde_json::Value;

use super::{COLUMN_NAME, write_long};
use crate::{Clashes, Codec, Error, WriteOptions, stored, writer};

/// The library's codec, and its name in a header.
pub(crate) fn compression(codec: Codec) -> Result<(Option<CompressionCodec>, &'static str), Error> {
    Ok(match codec {
        Codec::None => (None, "null"),
        Codec::Gzip | Codec::Deflate => (Some(CompressionCodec::Deflate), "deflate"),
        Codec::Bzip2 => (Some(CompressionCodec::Bzip2), "bzip2"),
        Codec::Snappy => (Some(CompressionCodec::Snappy), "snappy"),
        Codec::Zstd => (Some(CompressionCodec::ZStandard), "zstandard"),
        Codec::Lz4 => {
            return Err(Error::Options("Avro has no lz4; use snappy, zstd or deflate".into()));
        }
    })
}

/// The library's writer keeps its sink to itself until the file ends.
#[derive(Clone, Default)]
struct Sink(Arc<Mutex<Vec<u8>>>);

impl Sink {
    fn replace(&self, bytes: Vec<u8>) -> Vec<u8> {
        mem::replace(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner), bytes)
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) struct Encoder {
    writer: AvroWriter<Sink>,
    sink: Sink,
    schema: SchemaRef,
}

impl Encoder {
    pub fn new(table: &Schema, options: &WriteOptions) -> Result<Self, Error> {
        let fields = table.fields().iter().zip(avro_names(table));
        let fields = fields.map(|(field, name)| stored::field(&name, field, options));
        let schema = Schema::new(fields.collect::<Vec<_>>());
        let (codec, codec_name) = compression(options.chosen_codec())?;
        let sink = Sink::default();
        let builder = WriterBuilder::new(schema.clone()).with_compression(codec);
        let writer = builder.build(sink.clone()).map_err(Error::write)?;
        sink.replace(with_column_names(&sink.replace(Vec::new()), table, codec_name)?);
        Ok(Self { writer, sink, schema: Arc::new(schema) })
    }
}

impl writer::Encoder for Encoder {
    fn encode(&mut self, batch: &RecordBatch) -> Result<(), Error> {
        let arrays = stored::columns(batch, &self.schema)?;
        let batch = RecordBatch::try_new(self.schema.clone(), arrays).map_err(Error::write)?;
        self.writer.write(&batch).map_err(Error::write)
    }

    fn take(&mut self) -> Vec<u8> {
        self.sink.replace(Vec::new())
    }

    fn finish(mut self: Box<Self>) -> Result<(Vec<u8>, Clashes), Error> {
        Ok((self.take(), Clashes::default()))
    }
}

/// Names that Avro allows, all different. One that it allows already is never changed.
fn avro_names(table: &Schema) -> Vec<String> {
    let legal = |name: &str| {
        let kept = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let starts_well = kept.starts_with(|c: char| !c.is_ascii_digit());
        if starts_well { kept } else { format!("_{kept}") }
    };
    let names = || table.fields().iter().map(|field| field.name());
    let mut taken: HashSet<String> = names().cloned().collect();
    let rename = |name: &String| {
        let base = legal(name);
        let (mut candidate, mut number) = (base.clone(), 1);
        while candidate != *name && !taken.insert(candidate.clone()) {
            number += 1;
            candidate = format!("{base}_{number}");
        }
        candidate
    };
    names().map(rename).collect()
}

/// `header` again, with each field's real name, and the default that lets a column be added.
fn with_column_names(header: &[u8], table: &Schema, codec: &str) -> Result<Vec<u8>, Error> {
    let header = read_header_info(header).map_err(Error::write)?;
    let json = header.writer_schema().map_err(Error::write)?.json_string;
    let mut record: Value = serde_json::from_str(&json).map_err(Error::write)?;
    let fields = record["fields"].as_array_mut().into_iter().flatten();
    for (field, column) in fields.zip(table.fields()) {
        field[COLUMN_NAME] = column.name().as_str().into();
        if column.is_nullable() {
            field["default"] = Value::Null;
        }
    }
    let mut out = b"Obj\x01".to_vec();
    write_long(2, &mut out);
    for text in ["avro.schema", &record.to_string(), "avro.codec", codec] {
        write_long(text.len() as u64, &mut out);
        out.extend(text.as_bytes());
    }
    write_long(0, &mut out);
    out.extend(header.sync());
    Ok(out)
}
