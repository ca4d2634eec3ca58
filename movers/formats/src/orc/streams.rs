//! One column's streams in the stripe that is being written.

use std::mem;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type,
    TimestampMicrosecondType,
};
use arrow_array::{ArrayRef, ArrowPrimitiveType};
use orc_rust::proto::stream::Kind as Stream;
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{BinaryStatistics, ColumnStatistics, StringStatistics, Type};

use super::{EPOCH, runs};
use crate::{Error, HiveColumn, HiveType};

const SECOND: i64 = 1_000_000;

pub(super) struct Column {
    of: HiveColumn,
    present: Bits,
    truths: Bits,
    data: Vec<u8>,
    /// Lengths, scales or nanoseconds.
    more: Vec<u8>,
    has_null_in_stripe: bool,
    values_in_file: u64,
    bytes_in_file: i64,
}

/// The first is a byte's highest.
#[derive(Default)]
struct Bits {
    bytes: Vec<u8>,
    count: usize,
}

impl Bits {
    fn push(&mut self, bit: bool) {
        if self.count.is_multiple_of(8) {
            self.bytes.push(0);
        }
        self.bytes[self.count / 8] |= u8::from(bit) << (7 - self.count % 8);
        self.count += 1;
    }

    fn take(&mut self) -> Vec<u8> {
        let mut out = Vec::new();
        runs::bytes(&mem::take(self).bytes, &mut out);
        out
    }
}

impl Column {
    pub fn new(of: HiveColumn) -> Self {
        Self {
            of,
            present: Bits::default(),
            truths: Bits::default(),
            data: Vec::new(),
            more: Vec::new(),
            has_null_in_stripe: false,
            values_in_file: 0,
            bytes_in_file: 0,
        }
    }

    pub fn name(&self) -> &str {
        &self.of.name
    }

    pub fn memory(&self) -> usize {
        self.present.bytes.len() + self.truths.bytes.len() + self.data.len() + self.more.len()
    }

    /// `values` have been fitted to the column.
    pub fn append(&mut self, values: &ArrayRef) -> Result<(), Error> {
        (0..values.len()).for_each(|row| self.present.push(values.is_valid(row)));
        let count = values.len() - values.null_count();
        self.has_null_in_stripe |= count < values.len();
        self.values_in_file += count as u64;
        let data = &mut self.data;
        match self.of.kind {
            HiveType::Boolean => {
                values.as_boolean().iter().flatten().for_each(|truth| self.truths.push(truth));
            }
            HiveType::TinyInt => {
                runs::bytes(&Vec::from_iter(known::<Int32Type>(values).map(|it| it as u8)), data);
            }
            HiveType::SmallInt | HiveType::Int => runs::signed(&widened::<Int32Type>(values), data),
            HiveType::BigInt => runs::signed(&widened::<Int64Type>(values), data),
            HiveType::Date => runs::signed(&widened::<Date32Type>(values), data),
            HiveType::Float => data.extend(known::<Float32Type>(values).flat_map(f32::to_le_bytes)),
            HiveType::Double => {
                data.extend(known::<Float64Type>(values).flat_map(f64::to_le_bytes));
            }
            HiveType::Decimal { scale, .. } => {
                known::<Decimal128Type>(values).for_each(|it| runs::signed_varint(it, data));
                runs::signed(&vec![scale.into(); count], &mut self.more);
            }
            HiveType::Binary => self.append_bytes(values.as_binary::<i32>().iter().flatten()),
            HiveType::Timestamp => self.append_timestamps(values)?,
            HiveType::String | HiveType::Varchar(_) | HiveType::Char(_) | HiveType::Other(_) => {
                self.append_bytes(values.as_string::<i32>().iter().flatten().map(str::as_bytes));
            }
        }
        Ok(())
    }

    fn append_bytes<'a>(&mut self, values: impl Iterator<Item = &'a [u8]>) {
        let mut lengths = Vec::new();
        for value in values {
            self.data.extend_from_slice(value);
            lengths.push(value.len() as i64);
        }
        self.bytes_in_file += lengths.iter().sum::<i64>();
        runs::unsigned(&lengths, &mut self.more);
    }

    fn append_timestamps(&mut self, values: &ArrayRef) -> Result<(), Error> {
        let (mut seconds, mut fractions) = (Vec::new(), Vec::new());
        for micros in known::<TimestampMicrosecondType>(values) {
            let (second, fraction) = (micros.div_euclid(SECOND), micros.rem_euclid(SECOND));
            // Readers take a second off such a time, as Java once rounded it towards 1970.
            let is_rounded = second < 0 && fraction >= 1000;
            if is_rounded && second == -1 {
                return Err(Error::Write(format!(
                    "column {}: ORC cannot hold a fraction of the last second of 1969; use Parquet",
                    self.of.name
                )));
            }
            seconds.push(second + i64::from(is_rounded) - EPOCH);
            fractions.push(without_zeros(fraction * 1000));
        }
        runs::signed(&seconds, &mut self.data);
        runs::unsigned(&fractions, &mut self.more);
        Ok(())
    }

    /// Ends the stripe.
    pub fn take(&mut self) -> Vec<(Stream, Vec<u8>)> {
        let (mut streams, present) = (Vec::new(), self.present.take());
        if mem::take(&mut self.has_null_in_stripe) {
            streams.push((Stream::Present, present));
        }
        let (data, more) = (mem::take(&mut self.data), mem::take(&mut self.more));
        match self.description().kind() {
            Kind::Boolean => streams.push((Stream::Data, self.truths.take())),
            Kind::Decimal | Kind::Timestamp => {
                streams.extend([(Stream::Data, data), (Stream::Secondary, more)]);
            }
            Kind::String | Kind::Varchar | Kind::Char | Kind::Binary => {
                streams.extend([(Stream::Data, data), (Stream::Length, more)]);
            }
            _ => streams.push((Stream::Data, data)),
        }
        streams
    }

    pub fn description(&self) -> Type {
        let plain = |kind: Kind| Type { kind: Some(kind.into()), ..Type::default() };
        match self.of.kind {
            HiveType::Boolean => plain(Kind::Boolean),
            HiveType::TinyInt => plain(Kind::Byte),
            HiveType::SmallInt => plain(Kind::Short),
            HiveType::Int => plain(Kind::Int),
            HiveType::BigInt => plain(Kind::Long),
            HiveType::Float => plain(Kind::Float),
            HiveType::Double => plain(Kind::Double),
            HiveType::Decimal { precision, scale } => Type {
                precision: Some(precision.into()),
                scale: Some(scale as u32),
                ..plain(Kind::Decimal)
            },
            HiveType::String | HiveType::Other(_) => plain(Kind::String),
            HiveType::Varchar(most) => Type { maximum_length: Some(most), ..plain(Kind::Varchar) },
            HiveType::Char(most) => Type { maximum_length: Some(most), ..plain(Kind::Char) },
            HiveType::Binary => plain(Kind::Binary),
            HiveType::Date => plain(Kind::Date),
            HiveType::Timestamp => plain(Kind::Timestamp),
        }
    }

    /// What Hive sizes its splits by.
    pub fn statistics(&self, rows: u64) -> ColumnStatistics {
        let (kind, sum) = (self.description().kind(), Some(self.bytes_in_file));
        let is_text = matches!(kind, Kind::String | Kind::Varchar | Kind::Char);
        ColumnStatistics {
            number_of_values: Some(self.values_in_file),
            has_null: Some(self.values_in_file < rows),
            string_statistics: is_text.then(|| StringStatistics { sum, ..Default::default() }),
            binary_statistics: (kind == Kind::Binary).then_some(BinaryStatistics { sum }),
            ..ColumnStatistics::default()
        }
    }
}

fn known<T: ArrowPrimitiveType>(values: &ArrayRef) -> impl Iterator<Item = T::Native> {
    values.as_primitive::<T>().iter().flatten()
}

fn widened<T: ArrowPrimitiveType<Native: Into<i64>>>(values: &ArrayRef) -> Vec<i64> {
    known::<T>(values).map(Into::into).collect()
}

/// The low three bits say how many zeros were dropped, less one. Microseconds have at least three.
fn without_zeros(mut nanos: i64) -> i64 {
    let mut zeros = 0;
    while nanos != 0 && nanos % 10 == 0 {
        nanos /= 10;
        zeros += 1;
    }
    nanos << 3 | (zeros - 1).max(0)
}
