//! Hive and Spark 2 count the days before 1582 in the Julian calendar, as `java.sql` does.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, TimestampMicrosecondType};
use arrow_array::{ArrayRef, RecordBatch};
use parquet::file::metadata::FileMetaData;
use tiercel_database::text::DAY_MICROS;

use crate::Error;
use crate::values::from_java_calendar;

pub(super) fn is_julian(file: &FileMetaData) -> bool {
    let entry = |key: &str| {
        let found = file.key_value_metadata()?.iter().find(|it| it.key == key)?;
        Some(found.value.as_deref().unwrap_or_default())
    };
    let is_from_java = file.created_by().is_some_and(|it| it.starts_with("parquet-mr"));
    is_from_java
        && match file.schema().name() {
            "hive_schema" => entry("writer.date.proleptic") != Some("true"),
            "spark_schema" => {
                entry("org.apache.spark.legacyDateTime").is_some()
                    || entry("org.apache.spark.version").is_none_or(|it| it.starts_with("2."))
            }
            _ => false,
        }
}

pub(super) fn shifted(batch: RecordBatch) -> Result<RecordBatch, Error> {
    let shift = |micros: Option<i64>| {
        micros.and_then(from_java_calendar).ok_or_else(|| {
            Error::File("it has a Julian date, such as 1500-02-29, that our calendar lacks".into())
        })
    };
    let column = |values: &ArrayRef| -> Result<ArrayRef, Error> {
        if let Some(days) = values.as_primitive_opt::<Date32Type>() {
            let day = |it| Ok((shift(i64::from(it).checked_mul(DAY_MICROS))? / DAY_MICROS) as i32);
            return Ok(Arc::new(days.try_unary::<_, Date32Type, Error>(day)?));
        }
        let Some(times) = values.as_primitive_opt::<TimestampMicrosecondType>() else {
            return Ok(values.clone());
        };
        let moved = times.try_unary::<_, TimestampMicrosecondType, _>(|it| shift(Some(it)))?;
        Ok(Arc::new(moved.with_data_type(values.data_type().clone())))
    };
    let columns = batch.columns().iter().map(column).collect::<Result<_, _>>()?;
    RecordBatch::try_new(batch.schema(), columns).map_err(Error::damaged)
}
