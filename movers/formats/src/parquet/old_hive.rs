//! The layout that Hive 2 and 3 read: decimals of fixed length, and timestamps as INT96, which
//! Arrow's own writer cannot produce.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_schema::{DataType, Schema};
use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::data_type::{Int96, Int96Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::writer::SerializedRowGroupWriter;
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};
use tiercel_database::text::DAY_MICROS;

const JULIAN_DAY_OF_1970: i64 = 2_440_588;

pub(super) fn layout(usual: &SchemaDescriptor, schema: &Schema) -> Result<TypePtr> {
    let columns = usual.root_schema().get_fields().iter().zip(schema.fields());
    let columns = columns.map(|(column, field)| {
        let builder = match *field.data_type() {
            DataType::Timestamp(..) => Type::primitive_type_builder(field.name(), Physical::INT96)
                .with_repetition(Repetition::OPTIONAL),
            DataType::Decimal128(precision, scale) => {
                Type::primitive_type_builder(field.name(), Physical::FIXED_LEN_BYTE_ARRAY)
                    .with_repetition(column.get_basic_info().repetition())
                    .with_length(decimal_bytes(precision))
                    .with_logical_type(Some(LogicalType::decimal(scale.into(), precision.into())))
                    .with_precision(precision.into())
                    .with_scale(scale.into())
            }
            _ => return Ok(Arc::clone(column)),
        };
        builder.build().map(Arc::new)
    });
    let root = Type::group_type_builder("hive_schema").with_fields(columns.collect::<Result<_>>()?);
    root.build().map(Arc::new)
}

/// The fewest that hold so many digits and a sign.
fn decimal_bytes(precision: u8) -> i32 {
    let bits = 10_u128.saturating_pow(precision.into()).ilog2() + 2;
    bits.div_ceil(8) as i32
}

#[derive(Default)]
pub(super) struct Int96Column {
    values: Vec<Int96>,
    present: Vec<i16>,
}

impl Int96Column {
    pub fn append(&mut self, timestamps: &ArrayRef) {
        for timestamp in timestamps.as_primitive::<TimestampMicrosecondType>() {
            self.present.push(timestamp.is_some().into());
            self.values.extend(timestamp.map(|micros| {
                let day = micros.div_euclid(DAY_MICROS) + JULIAN_DAY_OF_1970;
                let nanos = micros.rem_euclid(DAY_MICROS) * 1000;
                let mut value = Int96::new();
                value.set_data(nanos as u32, (nanos >> 32) as u32, day as u32);
                value
            }));
        }
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.values[..]) + size_of_val(&self.present[..])
    }

    pub fn write(self, group: &mut SerializedRowGroupWriter<'_, Vec<u8>>) -> Result<()> {
        let missing = || ParquetError::General("a row group has too many columns".into());
        let mut column = group.next_column()?.ok_or_else(missing)?;
        column.typed::<Int96Type>().write_batch(&self.values, Some(&self.present), None)?;
        column.close()
    }
}
