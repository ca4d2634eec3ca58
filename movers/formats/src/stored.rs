//! The types in which Parquet and Avro files keep a table's columns.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema};

use crate::values::as_text;
use crate::{Error, WriteOptions};

/// Spark refuses Parquet's TIME, and takes Avro's for a number, so a time is text unless asked for.
pub(crate) fn field(name: &str, column: &Field, options: &WriteOptions) -> Field {
    let stored = match column.data_type() {
        DataType::Time64(_) if !options.native_time => &DataType::Utf8,
        other => other,
    };
    Field::new(name, stored.clone(), column.is_nullable())
}

pub(crate) fn columns(batch: &RecordBatch, stored: &Schema) -> Result<Vec<ArrayRef>, Error> {
    let store = |(column, field): (&ArrayRef, &Arc<Field>)| {
        if column.data_type() == field.data_type() { Ok(column.clone()) } else { as_text(column) }
    };
    batch.columns().iter().zip(stored.fields()).map(store).collect()
}
