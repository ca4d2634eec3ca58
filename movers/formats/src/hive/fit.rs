//! A database's rows as a Hive table's: exactly, or not at all.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, BinaryArray, RecordBatch, StringArray, new_null_array};
use arrow_schema::{Field, Schema, SchemaRef};
use tiercel_database::Kind;

use super::{HiveColumn, HiveType};
use crate::error::excerpt;
use crate::values::{Spelling, as_kind, as_millis, as_text, spelt};
use crate::{Error, Format, WriteOptions, Zone};

pub(crate) struct Fitting {
    /// What the encoder gets.
    pub schema: SchemaRef,
    /// Each with the place of the source's column that fills it.
    columns: Vec<(HiveColumn, Option<usize>)>,
    zone: Zone,
    /// What takes the place of Hive's default delimiters in a string.
    replacement: Option<String>,
}

impl Fitting {
    /// A column that `source` lacks is NULL, and one that the table lacks is left out.
    pub fn new(
        source: &Schema,
        columns: &[HiveColumn],
        options: &WriteOptions,
    ) -> Result<Self, Error> {
        let (mut fields, mut filled) = (Vec::new(), Vec::new());
        for column in columns {
            let alike = |it: &Arc<Field>| it.name().to_lowercase() == column.name.to_lowercase();
            let from = source.index_of(&column.name).ok();
            let from = from.or_else(|| source.fields().iter().position(alike));
            let kind = match (kind_of(column)?, from.and_then(|at| Kind::of(source.field(at)))) {
                // Spark takes Parquet's timestamps for instants, whatever zone it runs in.
                (Kind::Timestamp, Some(Kind::Instant)) if options.format == Format::Parquet => {
                    Kind::Instant
                }
                (kind, _) => kind,
            };
            fields.push(Field::new(&column.name, kind.data_type(), true));
            filled.push((column.clone(), from));
        }
        Ok(Self {
            schema: Schema::new(fields).into(),
            columns: filled,
            zone: options.zone.clone(),
            replacement: options.hive.as_ref().and(options.text.hive_replacement.clone()),
        })
    }

    pub fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch, Error> {
        let columns = self.columns.iter().zip(self.schema.fields()).map(|((column, from), to)| {
            match from.map(|at| batch.column(at)) {
                Some(values) => fit(&self.cleaned(values), column, Kind::of(to), &self.zone),
                None => Ok(new_null_array(to.data_type(), batch.num_rows())),
            }
        });
        RecordBatch::try_new(self.schema.clone(), columns.collect::<Result<_, _>>()?)
            .map_err(Error::write)
    }

    fn cleaned(&self, values: &ArrayRef) -> ArrayRef {
        let Some((texts, by)) = values.as_string_opt::<i32>().zip(self.replacement.as_ref()) else {
            return values.clone();
        };
        let clean = |text: &str| text.replace(['\n', '\r', '\x01'], by);
        Arc::new(texts.iter().map(|text| text.map(clean)).collect::<StringArray>())
    }
}

/// `values` as the Metastore spells those of the partition key `key`.
pub fn partition_values(
    values: &ArrayRef,
    key: &HiveColumn,
    zone: &Zone,
) -> Result<StringArray, Error> {
    let fitted = fit(values, key, Some(kind_of(key)?), zone)?;
    Ok(as_text(&fitted)?.as_string().clone())
}

fn kind_of(HiveColumn { name, kind }: &HiveColumn) -> Result<Kind, Error> {
    kind.kind().ok_or_else(|| {
        Error::Options(format!("the column {name} has the type {kind}, which cannot be written"))
    })
}

fn fit(
    values: &ArrayRef,
    column: &HiveColumn,
    to: Option<Kind>,
    zone: &Zone,
) -> Result<ArrayRef, Error> {
    let refused = |problem: String| {
        Error::Write(format!("column {}, a Hive {}: {problem}", column.name, column.kind))
    };
    let from = Kind::of(&Field::new("", values.data_type().clone(), true));
    let (from, to) = from.zip(to).ok_or_else(|| refused("its values cannot be written".into()))?;
    let fitted = match (from, to) {
        _ if from == to => values.clone(),
        // Sqoop's spelling would drop the fraction.
        (Kind::Time, Kind::Text) => as_text(values)?,
        (_, Kind::Text) => spelt(values, Spelling::Java(zone))?,
        (Kind::Text, Kind::Bytes) => Arc::new(BinaryArray::from(values.as_string::<i32>().clone())),
        (Kind::Date | Kind::Timestamp | Kind::Instant, Kind::Int64) => {
            as_millis(values, zone).map_err(refused)?
        }
        _ => as_kind(values, to, zone).map_err(|fault| refused(fault.problem))?,
    };
    match misfit(&fitted, &column.kind) {
        Some(problem) => Err(refused(problem)),
        None => Ok(fitted),
    }
}

/// Hive would read such a number as NULL, and cut such a text short.
fn misfit(values: &ArrayRef, kind: &HiveType) -> Option<String> {
    let outside = |least: i32, most: i32| {
        let mut numbers = values.as_primitive::<Int32Type>().iter().flatten();
        numbers.find(|it| !(least..=most).contains(it)).map(|it| format!("{it} is out of range"))
    };
    let longer = |most: u32, padding: &[char]| {
        let is_long = |text: &&str| {
            text.len() > most as usize
                && text.trim_end_matches(padding).chars().count() > most as usize
        };
        let long = values.as_string::<i32>().iter().flatten().find(is_long);
        long.map(|text| format!("{} is too long", excerpt(text.as_bytes())))
    };
    match *kind {
        HiveType::TinyInt => outside(i8::MIN.into(), i8::MAX.into()),
        HiveType::SmallInt => outside(i16::MIN.into(), i16::MAX.into()),
        HiveType::Varchar(most) => longer(most, &[]),
        HiveType::Char(most) => longer(most, &[' ']),
        _ => None,
    }
}
