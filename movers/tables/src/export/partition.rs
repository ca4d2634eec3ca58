//! Columns that Hive and Spark keep in a file's path, as in `country=NO/part-00000.parquet`.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, UInt32Array, new_null_array};
use arrow_schema::{FieldRef, Schema};
use arrow_select::take::take;
use bytes::Bytes;
use percent_encoding::percent_decode_str;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_formats::{CsvOptions, Format, ReadOptions, Reader};

use crate::hive::Selection;
use crate::input::{Stored, arrow_error};

const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The table's columns that a file lacks and its path has, each with its one value.
pub(super) struct Partition(Vec<(FieldRef, ArrayRef)>);

impl Partition {
    pub(super) fn of(
        file: &Stored,
        table: &Schema,
        in_file: &Schema,
        options: &ReadOptions,
    ) -> Result<Self> {
        let mut columns: Vec<(FieldRef, ArrayRef)> = Vec::new();
        for (field, text) in in_path(file, table, options) {
            let name = field.name();
            if in_file.index_of(name).is_ok() || columns.iter().any(|it| it.0 == *field) {
                continue;
            }
            let plain = percent_decode_str(text).decode_utf8().ok();
            let value = plain.and_then(|it| value_of(field, &it, options)).ok_or_else(|| {
                let problem = format!("`{text}` in its path does not fit the column {name}");
                Error::new(ErrorKind::Other, problem).during("read", &file.at)
            })?;
            columns.push((field.clone(), value));
        }
        Ok(Self(columns))
    }

    /// Of a file in the partition with these `values`. As in Hive, a column that was added to the
    /// table after the file was written is NULL.
    pub(super) fn in_table(
        file: &Stored,
        (selection, values): (&Selection, &[String]),
        in_file: &Schema,
        options: &ReadOptions,
    ) -> Result<Self> {
        let added = selection.from_files.iter().filter(|it| in_file.index_of(it.name()).is_err());
        let mut columns =
            Vec::from_iter(added.map(|it| (it.clone(), new_null_array(it.data_type(), 1))));
        for (field, at) in &selection.from_keys {
            let text = values.get(*at).map_or(NULL, String::as_str);
            let value = value_of(field, text, options).ok_or_else(|| {
                let problem =
                    format!("its partition's `{text}` does not fit the column {}", field.name());
                Error::new(ErrorKind::Other, problem).during("read", &file.at)
            })?;
            columns.push((field.clone(), value));
        }
        Ok(Self(columns))
    }

    pub(super) fn add_to(&self, batch: RecordBatch) -> Result<RecordBatch> {
        if self.0.is_empty() {
            return Ok(batch);
        }
        let (schema, mut columns, rows) = batch.into_parts();
        let (mut fields, first) = (schema.fields().to_vec(), UInt32Array::from_value(0, rows));
        for (field, value) in &self.0 {
            fields.push(field.clone());
            columns.push(take(value, &first, None).map_err(arrow_error)?);
        }
        RecordBatch::try_new(Arc::new(Schema::new(fields)), columns).map_err(arrow_error)
    }
}

/// The columns to be loaded that a file's directories name, each with its value as it is written.
pub(super) fn in_path<'a>(
    file: &'a Stored,
    table: &'a Schema,
    options: &'a ReadOptions,
) -> impl Iterator<Item = (&'a FieldRef, &'a str)> {
    let directories = file.file.path.as_str().rsplit_once('/').map_or("", |(above, _)| above);
    directories.split('/').filter_map(move |directory| {
        let (name, text) = directory.split_once('=')?;
        let field = table.fields().iter().find(|it| it.name().eq_ignore_ascii_case(name))?;
        options.chooses(table, field.name()).then_some((field, text))
    })
}

/// Read as a CSV field, so that it obeys the same rules as any other value.
fn value_of(field: &FieldRef, text: &str, options: &ReadOptions) -> Option<ArrayRef> {
    if text == NULL {
        return Some(new_null_array(field.data_type(), 1));
    }
    let line = Bytes::from(format!("\"{}\"\n", text.replace('"', "\"\"")));
    let options = ReadOptions {
        format: Some(Format::Csv),
        csv: CsvOptions { delimiter: Some(','), header: Some(false), ..CsvOptions::default() },
        zone: options.zone.clone(),
        ..ReadOptions::default()
    };
    let mut reader =
        Reader::open(Arc::new(line), "", &Schema::new([field.clone()]), &options).ok()?;
    Some(reader.next()?.ok()?.batch.column(0).clone())
}
