//! Stripes that are bounded in bytes.

use std::{io, iter, mem};

use arrow_array::RecordBatch;
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{
    CalendarKind, ColumnEncoding, ColumnStatistics, CompressionKind, Footer, Stream, StripeFooter,
    StripeInformation, Type, column_encoding,
};
use prost::Message;

use super::framing::{compression, end, pack};
use super::streams::Column;
use crate::parquet::ROW_GROUP_BYTES;
use crate::{Clashes, Error, HiveColumn, WriteOptions, writer};

const MAGIC: &[u8] = b"ORC";
const STRIPE_ROWS: u64 = 1 << 20;

pub(crate) struct Encoder {
    columns: Vec<Column>,
    compression: CompressionKind,
    stripes: Vec<StripeInformation>,
    /// In the stripe under way.
    rows: u64,
    /// Where that will start.
    offset: u64,
    out: Vec<u8>,
}

impl Encoder {
    pub fn new(columns: &[HiveColumn], options: &WriteOptions) -> Result<Self, Error> {
        Ok(Self {
            columns: columns.iter().cloned().map(Column::new).collect(),
            compression: compression(options.chosen_codec())?,
            stripes: Vec::new(),
            rows: 0,
            offset: MAGIC.len() as u64,
            out: MAGIC.to_vec(),
        })
    }

    fn end_stripe(&mut self) -> io::Result<()> {
        if self.rows == 0 {
            return Ok(());
        }
        let mut streams = Vec::new();
        for (column, number) in self.columns.iter_mut().zip(1..) {
            for (kind, bytes) in column.take() {
                let length = Some(pack(&bytes, self.compression, &mut self.out)?);
                streams.push(Stream { kind: Some(kind.into()), column: Some(number), length });
            }
        }
        let data_length: u64 = streams.iter().map(Stream::length).sum();
        let kind = Some(column_encoding::Kind::Direct.into());
        let footer = StripeFooter {
            streams,
            columns: vec![ColumnEncoding { kind, ..Default::default() }; self.columns.len() + 1],
            // A reader shows the wall clock that the writer had, and UTC's skips no hour.
            writer_timezone: Some("UTC".into()),
            encryption: Vec::new(),
        };
        let footer_length = pack(&footer.encode_to_vec(), self.compression, &mut self.out)?;
        self.stripes.push(StripeInformation {
            offset: Some(self.offset),
            index_length: Some(0),
            data_length: Some(data_length),
            footer_length: Some(footer_length),
            number_of_rows: Some(mem::take(&mut self.rows)),
            ..StripeInformation::default()
        });
        self.offset += data_length + footer_length;
        Ok(())
    }

    fn footer(&self) -> Footer {
        let rows = self.stripes.iter().map(StripeInformation::number_of_rows).sum();
        let root = Type {
            kind: Some(Kind::Struct.into()),
            subtypes: (1..=self.columns.len() as u32).collect(),
            field_names: self.columns.iter().map(|it| it.name().to_owned()).collect(),
            ..Type::default()
        };
        let all = ColumnStatistics {
            number_of_values: Some(rows),
            has_null: Some(false),
            ..ColumnStatistics::default()
        };
        let columns = || self.columns.iter();
        Footer {
            header_length: Some(MAGIC.len() as u64),
            content_length: Some(self.offset),
            stripes: self.stripes.clone(),
            types: iter::once(root).chain(columns().map(Column::description)).collect(),
            number_of_rows: Some(rows),
            statistics: iter::once(all).chain(columns().map(|it| it.statistics(rows))).collect(),
            row_index_stride: Some(0),
            calendar: Some(CalendarKind::ProlepticGregorian.into()),
            ..Footer::default()
        }
    }
}

impl writer::Encoder for Encoder {
    fn encode(&mut self, batch: &RecordBatch) -> Result<(), Error> {
        for (column, values) in self.columns.iter_mut().zip(batch.columns()) {
            column.append(values)?;
        }
        self.rows += batch.num_rows() as u64;
        if self.rows >= STRIPE_ROWS || self.held() >= ROW_GROUP_BYTES {
            self.end_stripe().map_err(Error::write)?;
        }
        Ok(())
    }

    fn take(&mut self) -> Vec<u8> {
        mem::take(&mut self.out)
    }

    fn held(&self) -> usize {
        self.columns.iter().map(Column::memory).sum()
    }

    fn finish(mut self: Box<Self>) -> Result<(Vec<u8>, Clashes), Error> {
        self.end_stripe().map_err(Error::write)?;
        end(&self.footer(), (self.compression, None), &mut self.out).map_err(Error::write)?;
        Ok((self.out, Clashes::default()))
    }
}
