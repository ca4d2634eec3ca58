//! A file's columns in the types of the table's.
//!
//! A pair of types with no shortcut goes through text, so one set of rules says what fits.

use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type,
    Time64MicrosecondType, TimestampMicrosecondType as Micros,
};
use arrow_array::{Array, ArrayRef, BinaryArray, ListArray, RecordBatch, new_null_array};
use arrow_schema::{DataType, Field, SchemaRef, TimeUnit};
use tiercel_database::Kind;
use tiercel_database::text::DAY_MICROS;

use super::normalise::{OUT_OF_RANGE, map, normalise, widen};
use super::parse::parse;
use super::spell::write_hex;
use super::zones::from_java_calendar;
use super::{Fault, Refusal, as_text};
use crate::Zone;
use crate::error::excerpt;

pub(crate) struct Conversion {
    pub zone: Zone,
    /// Sqoop's Avro and Parquet hold dates and times as milliseconds from 1970.
    pub sqoop_millis: bool,
}

pub(crate) fn convert_batch(
    columns: &[ArrayRef],
    schema: &SchemaRef,
    conversion: &Conversion,
) -> Result<RecordBatch, Refusal> {
    let (mut converted, mut refusals) = (Vec::new(), Vec::new());
    for (column, (values, field)) in columns.iter().zip(schema.fields()).enumerate() {
        match convert(values, field, conversion) {
            Ok(values) => converted.push(values),
            Err(Fault { row, problem }) => refusals.push(Refusal { column, row, problem }),
        }
    }
    if let Some(first) = refusals.into_iter().min_by_key(|refusal| refusal.row) {
        return Err(first);
    }
    RecordBatch::try_new(schema.clone(), converted).map_err(|cause| Refusal {
        column: 0,
        row: 0,
        problem: cause.to_string(),
    })
}

pub(crate) fn as_kind(column: &ArrayRef, kind: Kind, zone: &Zone) -> Result<ArrayRef, Fault> {
    let conversion = Conversion { zone: zone.clone(), sqoop_millis: false };
    convert(column, &Field::new("", kind.data_type(), true), &conversion)
}

/// Dates or timestamps as milliseconds from 1970, which is how Sqoop puts them in a `bigint`.
pub(crate) fn as_millis(column: &ArrayRef, zone: &Zone) -> Result<ArrayRef, String> {
    let millis = |micros: i64| match micros % 1000 {
        _ if from_java_calendar(micros) != Some(micros) => Err("is from before 1582"),
        0 => Ok(micros / 1000),
        _ => Err("has microseconds, and the column holds milliseconds"),
    };
    as_kind(column, Kind::Instant, zone)
        .and_then(|instants| map::<Micros, Int64Type>(&instants, DataType::Int64, millis))
        .map_err(|fault| fault.problem)
}

fn convert(column: &ArrayRef, field: &Field, conversion: &Conversion) -> Result<ArrayRef, Fault> {
    let (to, zone) = (field.data_type().clone(), &conversion.zone);
    if column.logical_null_count() == column.len() {
        return Ok(new_null_array(&to, column.len()));
    }
    let column = normalise(column)?;
    let unsupported = || {
        let from = column.data_type();
        Fault::at(0, format!("its type, {from}, cannot be loaded; leave it out with --columns"))
    };
    let kind = Kind::of(field).ok_or_else(unsupported)?;
    match (column.data_type(), kind) {
        (DataType::Utf8, _) => parse(column.as_string(), kind, zone),
        (from, _) if *from == to => Ok(column),
        (DataType::Int32, Kind::Int64) => widen::<Int32Type, Int64Type>(&column),
        (DataType::Float32, Kind::Float64) => widen::<Float32Type, Float64Type>(&column),
        (DataType::Int64, Kind::Date | Kind::Time | Kind::Timestamp | Kind::Instant)
            if conversion.sqoop_millis =>
        {
            from_millis(&column, kind, zone)
        }
        (DataType::Timestamp(TimeUnit::Microsecond, Some(_)), Kind::Instant) => {
            Ok(Arc::new(column.as_primitive::<Micros>().clone().with_data_type(to)))
        }
        (DataType::Timestamp(TimeUnit::Microsecond, Some(_)), Kind::Timestamp) => {
            map::<Micros, Micros>(&column, to, |instant| Ok(zone.wall_clock(instant)))
        }
        (DataType::Timestamp(TimeUnit::Microsecond, None), Kind::Instant) => {
            map::<Micros, Micros>(&column, to, |clock| zone.instant(clock))
        }
        (&DataType::Decimal128(digits, from), Kind::Decimal { precision, scale })
            if from == scale && digits <= precision =>
        {
            Ok(Arc::new(column.as_primitive::<Decimal128Type>().clone().with_data_type(to)))
        }
        (DataType::Binary, _) => parse(decode(column.as_binary(), kind)?.as_string(), kind, zone),
        (DataType::List(_), Kind::Array) => {
            array_literals(column.as_list()).ok_or_else(unsupported)
        }
        (_, Kind::Bytes) => Err(unsupported()),
        _ => parse(as_text(&column).map_err(|_| unsupported())?.as_string(), kind, zone),
    }
}

fn from_millis(column: &dyn Array, kind: Kind, zone: &Zone) -> Result<ArrayRef, Fault> {
    let micros = |millis: i64| millis.checked_mul(1000).ok_or(OUT_OF_RANGE);
    let clock = |millis| from_java_calendar(zone.wall_clock(micros(millis)?)).ok_or(OUT_OF_RANGE);
    let to = kind.data_type();
    match kind {
        Kind::Date => map::<Int64Type, Date32Type>(column, to, |millis| match clock(millis)? {
            // Where summer time starts at midnight, that day starts at one.
            clock if clock.rem_euclid(DAY_MICROS) <= 3_600_000_000 => {
                Ok(clock.div_euclid(DAY_MICROS) as i32)
            }
            _ => Err("is not a midnight here; give the zone that Sqoop ran in with --time-zone"),
        }),
        Kind::Time => map::<Int64Type, Time64MicrosecondType>(column, to, |millis| {
            Ok(clock(millis)?.rem_euclid(DAY_MICROS))
        }),
        Kind::Timestamp => map::<Int64Type, Micros>(column, to, clock),
        _ => map::<Int64Type, Micros>(column, to, |millis| {
            from_java_calendar(micros(millis)?).ok_or(OUT_OF_RANGE)
        }),
    }
}

/// Old writers store strings as plain bytes, and new ones a UUID as its 16.
fn decode(values: &BinaryArray, kind: Kind) -> Result<ArrayRef, Fault> {
    let mut texts = StringBuilder::new();
    for (row, value) in values.iter().enumerate() {
        match value {
            None => texts.append_null(),
            Some(uuid) if kind == Kind::Uuid && uuid.len() == 16 => {
                let mut text = Vec::new();
                write_hex(uuid, None, &mut text);
                [20, 16, 12, 8].into_iter().for_each(|at| text.insert(at, b'-'));
                texts.append_value(String::from_utf8_lossy(&text));
            }
            Some(bytes) => texts.append_value(
                str::from_utf8(bytes)
                    .map_err(|_| Fault::at(row, format!("{} is not UTF-8", excerpt(bytes))))?,
            ),
        }
    }
    Ok(Arc::new(texts.finish()))
}

/// Lists in PostgreSQL's spelling, or `None` if their items have no text form.
fn array_literals(lists: &ListArray) -> Option<ArrayRef> {
    let mut literals = StringBuilder::new();
    for list in lists.iter() {
        let Some(list) = list else {
            literals.append_null();
            continue;
        };
        let nested = list.as_list_opt();
        let items = match nested {
            Some(inner) => array_literals(inner)?,
            None => as_text(&normalise(&list).ok()?).ok()?,
        };
        let items = items.as_string::<i32>().iter().map(|item| match item {
            None => "NULL".to_owned(),
            Some(inner) if nested.is_some() => inner.to_owned(),
            Some(text) => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
        });
        literals.append_value(format!("{{{}}}", items.collect::<Vec<_>>().join(",")));
    }
    Some(Arc::new(literals.finish()))
}
