//! The two directions of a `COPY` without a server, for the fuzzer.

use std::sync::Arc;

use arrow_array::RecordBatch;
use tiercel_core::Result;

use super::decode::Decoder;
use super::encode::Encoder;
use super::types::{COPY_HEADER, Shape, classify};
use crate::backend::{BatchBuilder, Layout};
use crate::{Column, Description, Kind, OnInvalid, ReadRequest, Source};

pub struct CopyCodec(Shape);

impl CopyCodec {
    /// Each column has a type's number and its modifier.
    pub fn new(types: &[(i64, i32)]) -> Self {
        let column = |(index, &(oid, modifier)): (usize, &(i64, i32))| {
            let mut column = Column::new(index.to_string(), Kind::Other, oid.to_string());
            let wire = classify(&mut column, oid, modifier, "");
            (column, wire)
        };
        let (columns, wires) = types.iter().enumerate().map(column).unzip();
        Self(Shape { description: Description { columns, primary_key: Vec::new() }, wires })
    }

    pub fn decode(&self, message: &[u8], on_invalid: OnInvalid) -> Result<Option<RecordBatch>> {
        let request = ReadRequest { on_invalid, ..ReadRequest::new(Source::Query(String::new())) };
        let batch = BatchBuilder::new(&self.0.description, &request, Arc::default());
        let mut decoder = Decoder::new(batch, self.0.wires.clone());
        decoder.message(message)?;
        decoder.batch.finish()
    }

    /// `None` if a row is rejected, or the rows went as text.
    pub fn encode(&self, batch: &RecordBatch) -> Option<Vec<u8>> {
        let columns = self.0.description.columns.clone();
        let layout = Layout { sources: (0..columns.len()).collect(), columns };
        let (encoder, mut out) = (Encoder::new(layout, &self.0), COPY_HEADER.to_vec());
        encoder.encode(batch, 1, &mut out).ok()?;
        encoder.binary.then_some(out)
    }
}
