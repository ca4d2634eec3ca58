//! One block at a time, since its writer had to hold that much.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_avro::reader::{ReaderBuilder, read_header_info};
use arrow_schema::Schema;
use bytes::Bytes;
use serde_json::Value;

use super::{COLUMN_NAME, is_sqoop_schema, read_long, write_long};
use crate::columns::Mapping;
use crate::input::{Source, Stream};
use crate::reader::TypedDecoder;
use crate::{Error, ReadOptions};

const LARGEST_BLOCK: u64 = 256 << 20;

pub(crate) struct Decoder {
    file: Stream,
    header: Bytes,
    sync: [u8; 16],
    sources: Vec<usize>,
    is_from_sqoop: bool,
}

impl Decoder {
    pub fn open(
        source: &Arc<Source>,
        table: &Schema,
        options: &ReadOptions,
    ) -> Result<(Self, Mapping), Error> {
        let mut file = source.stream();
        let info = read_header_info(&mut file).map_err(Error::damaged)?;
        let json = info.writer_schema().map_err(Error::damaged)?.json_string;
        let record: Value = serde_json::from_str(&json).map_err(Error::damaged)?;
        let fields = record["fields"].as_array().into_iter().flatten();
        let names = fields.map(|field| field[COLUMN_NAME].as_str().or(field["name"].as_str()));
        let names: Vec<_> = names.map(|name| name.unwrap_or_default().to_owned()).collect();
        let mapping = Mapping::by_name(table, &names, options)?;
        let header = source.read(0..info.header_len()).map_err(Error::damaged)?;
        let (sources, is_from_sqoop) = (mapping.sources.clone(), is_sqoop_schema(&json));
        Ok((Self { file, header, sync: info.sync(), sources, is_from_sqoop }, mapping))
    }

    /// Its row count, and all its bytes.
    fn next_block(&mut self) -> io::Result<Option<(usize, Vec<u8>)>> {
        if self.file.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let (rows, size) = (read_long(&mut self.file)?, read_long(&mut self.file)?);
        if rows.max(size) > LARGEST_BLOCK {
            return Err(io::Error::other("a block is larger than 256 MiB"));
        }
        let mut block = Vec::new();
        write_long(rows, &mut block);
        write_long(size, &mut block);
        let rest = size + self.sync.len() as u64;
        let found = (&mut self.file).take(rest).read_to_end(&mut block)?;
        if found as u64 != rest || !block.ends_with(&self.sync) {
            return Err(io::Error::other("a block does not end with the file's marker"));
        }
        Ok(Some((rows as usize, block)))
    }
}

impl TypedDecoder for Decoder {
    fn is_from_sqoop(&self) -> bool {
        self.is_from_sqoop
    }

    fn decode(&mut self) -> Result<Option<RecordBatch>, Error> {
        let (rows, block) = loop {
            match self.next_block().map_err(Error::damaged)? {
                None => return Ok(None),
                Some((0, _)) => {}
                Some(block) => break block,
            }
        };
        let builder = ReaderBuilder::new().with_batch_size(rows);
        let mut reader =
            builder.build((&self.header[..]).chain(&block[..])).map_err(Error::damaged)?;
        match reader.next().transpose().map_err(Error::damaged)? {
            Some(batch) if batch.num_rows() == rows => {
                batch.project(&self.sources).map(Some).map_err(Error::damaged)
            }
            _ => Err(Error::damaged("a block has fewer rows than it says")),
        }
    }
}
