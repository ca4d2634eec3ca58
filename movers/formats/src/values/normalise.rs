//! The many Arrow types that files have, as the few that tables have.

use std::sync::Arc;

use arrow_array::builder::{PrimitiveBuilder, StringBuilder};
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Date64Type, Decimal128Type, Decimal256Type, Int8Type, Int16Type, Int32Type,
    Int64Type, Time32MillisecondType, Time64MicrosecondType, Time64NanosecondType,
    TimestampMicrosecondType, TimestampMillisecondType, TimestampNanosecondType, UInt8Type,
    UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, BinaryArray, StringArray};
use arrow_schema::{DataType, TimeUnit};

use super::Fault;

pub(super) const OUT_OF_RANGE: &str = "is out of the column's range";

/// A type that no table has comes back as it is.
pub(super) fn normalise(column: &ArrayRef) -> Result<ArrayRef, Fault> {
    use DataType as Arrow;
    use TimeUnit::{Microsecond, Millisecond, Nanosecond};
    let whole_micros = |nanos: i64| match nanos % 1000 {
        0 => Ok(nanos / 1000),
        _ => Err("has nanoseconds, and the column holds microseconds"),
    };
    let (time, stamp) = (Arrow::Time64(Microsecond), |zone| Arrow::Timestamp(Microsecond, zone));
    match column.data_type() {
        Arrow::Int8 => widen::<Int8Type, Int32Type>(column),
        Arrow::Int16 => widen::<Int16Type, Int32Type>(column),
        Arrow::UInt8 => widen::<UInt8Type, Int32Type>(column),
        Arrow::UInt16 => widen::<UInt16Type, Int32Type>(column),
        Arrow::UInt32 => widen::<UInt32Type, Int64Type>(column),
        Arrow::UInt64 => {
            map::<UInt64Type, Decimal128Type>(column, Arrow::Decimal128(20, 0), |n| Ok(n.into()))
        }
        Arrow::Decimal256(..) => {
            let decimals = column.as_primitive::<Decimal256Type>();
            let text = |row| decimals.is_valid(row).then(|| decimals.value_as_string(row));
            Ok(Arc::new((0..decimals.len()).map(text).collect::<StringArray>()))
        }
        Arrow::Utf8View => {
            let views = column.as_string_view();
            let bytes = views.lengths().map(|length| length as usize).sum();
            let mut texts = StringBuilder::with_capacity(views.len(), bytes);
            texts.extend(views);
            Ok(Arc::new(texts.finish()))
        }
        Arrow::BinaryView => Ok(Arc::new(BinaryArray::from_iter(column.as_binary_view()))),
        Arrow::FixedSizeBinary(_) => {
            Ok(Arc::new(BinaryArray::from_iter(column.as_fixed_size_binary())))
        }
        Arrow::Dictionary(..) => {
            let coded = column.as_any_dictionary();
            let plain = arrow_select::take::take(coded.values(), coded.keys(), None);
            normalise(&plain.map_err(|cause| Fault::at(0, cause.to_string()))?)
        }
        Arrow::Date64 => map::<Date64Type, Date32Type>(column, Arrow::Date32, |millis| {
            i32::try_from(millis.div_euclid(86_400_000)).map_err(|_| OUT_OF_RANGE)
        }),
        Arrow::Time32(Millisecond) => {
            map::<Time32MillisecondType, Time64MicrosecondType>(column, time, |millis| {
                Ok(i64::from(millis) * 1000)
            })
        }
        Arrow::Time64(Nanosecond) => {
            map::<Time64NanosecondType, Time64MicrosecondType>(column, time, whole_micros)
        }
        Arrow::Timestamp(Millisecond, zone) => {
            let to = stamp(zone.clone());
            map::<TimestampMillisecondType, TimestampMicrosecondType>(column, to, |millis| {
                millis.checked_mul(1000).ok_or(OUT_OF_RANGE)
            })
        }
        Arrow::Timestamp(Nanosecond, zone) => {
            let to = stamp(zone.clone());
            map::<TimestampNanosecondType, TimestampMicrosecondType>(column, to, whole_micros)
        }
        _ => Ok(Arc::clone(column)),
    }
}

pub(super) fn widen<From: ArrowPrimitiveType, To: ArrowPrimitiveType>(
    column: &dyn Array,
) -> Result<ArrayRef, Fault>
where
    From::Native: Into<To::Native>,
{
    Ok(Arc::new(column.as_primitive::<From>().unary::<_, To>(Into::into)))
}

/// `change` fails with a phrase that follows "the value".
pub(super) fn map<From: ArrowPrimitiveType, To: ArrowPrimitiveType>(
    column: &dyn Array,
    to: DataType,
    change: impl Fn(From::Native) -> Result<To::Native, &'static str>,
) -> Result<ArrayRef, Fault> {
    let mut values = PrimitiveBuilder::<To>::with_capacity(column.len()).with_data_type(to);
    for (row, value) in column.as_primitive::<From>().iter().enumerate() {
        let value = value.map(&change).transpose();
        values.append_option(value.map_err(|why| Fault::at(row, format!("the value {why}")))?);
    }
    Ok(Arc::new(values.finish()))
}
