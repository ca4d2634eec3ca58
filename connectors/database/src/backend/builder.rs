//! Gathering rows into batches of a bounded size.

use std::mem::replace;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Date32Array, Decimal128Array, Float32Array, Float64Array,
    Int32Array, Int64Array, RecordBatch, StringArray, Time64MicrosecondArray,
    TimestampMicrosecondArray,
};
use arrow_buffer::{ArrowNativeType, BooleanBufferBuilder, NullBuffer, OffsetBuffer, ScalarBuffer};
use arrow_schema::{ArrowError, SchemaRef};
use tiercel_core::{Error, ErrorKind, Result};

use super::Cell;
use crate::{Description, Kind, OnInvalid, ReadRequest};

pub struct BatchBuilder {
    schema: SchemaRef,
    columns: Vec<ColumnBuilder>,
    rows: usize,
    bytes: usize,
    /// What a row takes apart from its strings.
    row_bytes: usize,
    batch_bytes: usize,
    on_invalid: OnInvalid,
    nulled: Arc<AtomicU64>,
}

impl BatchBuilder {
    pub fn new(description: &Description, request: &ReadRequest, nulled: Arc<AtomicU64>) -> Self {
        let kinds = description.columns.iter().map(|column| column.kind);
        let widths = kinds.clone().map(|kind| kind.data_type().primitive_width().unwrap_or(4));
        Self {
            schema: description.schema(),
            columns: kinds.map(ColumnBuilder::new).collect(),
            rows: 0,
            bytes: 0,
            row_bytes: widths.sum(),
            batch_bytes: request.batch_bytes,
            on_invalid: request.on_invalid,
            nulled,
        }
    }

    /// A cell of another kind than the column's makes `finish` fail.
    #[inline(always)]
    pub fn push(&mut self, column: usize, cell: Cell<'_>) {
        let column = &mut self.columns[column];
        match (cell, &mut column.values) {
            (Cell::Null, _) => column.push_null(self.rows),
            (Cell::Boolean(value), Values::Boolean(values)) => values.push(value),
            (Cell::Int32(value), Values::Int32(values))
            | (Cell::Date(value), Values::Date(values)) => values.push(value),
            (Cell::Int64(value), Values::Int64(values))
            | (Cell::Time(value), Values::Time(values))
            | (Cell::Timestamp(value), Values::Timestamp(values)) => values.push(value),
            (Cell::Float32(value), Values::Float32(values)) => values.push(value),
            (Cell::Float64(value), Values::Float64(values)) => values.push(value),
            (Cell::Decimal(value), Values::Decimal(values)) => values.push(value),
            (Cell::Bytes(value), Values::Bytes { ends, data }) => {
                data.extend_from_slice(value);
                ends.push(data.len() as i32);
                self.bytes += value.len();
            }
            _ => column.misfit = true,
        }
    }

    /// Stands in for `push` when the column's Arrow type cannot hold a value, which `what` names.
    #[cold]
    pub fn invalid(&mut self, column: usize, what: &str) -> Result<()> {
        if self.on_invalid == OnInvalid::Null {
            self.nulled.fetch_add(1, Relaxed);
            self.push(column, Cell::Null);
            return Ok(());
        }
        let (name, kind) = (self.schema.field(column).name(), self.columns[column].kind);
        let message = format!(
            "column {name} holds {what}, which is no {kind}; keep it with \
             --map-column-java {name}=String, or store NULL with --invalid-as-null"
        );
        Err(Error::new(ErrorKind::Other, message))
    }

    /// Says whether the batch is now full.
    #[inline]
    pub fn end_row(&mut self) -> bool {
        self.rows += 1;
        self.bytes += self.row_bytes;
        self.bytes >= self.batch_bytes
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Takes the rows so far, if there are any.
    pub fn finish(&mut self) -> Result<Option<RecordBatch>> {
        let rows = replace(&mut self.rows, 0);
        self.bytes = 0;
        if rows == 0 {
            return Ok(None);
        }
        let arrays = self.columns.iter_mut().zip(self.schema.fields()).map(|(column, field)| {
            column.finish(rows).map_err(|problem| {
                Error::new(ErrorKind::Other, format!("column {} {problem}", field.name()))
            })
        });
        let batch = RecordBatch::try_new(self.schema.clone(), arrays.collect::<Result<_>>()?);
        batch.map(Some).map_err(|error| Error::caused_by(ErrorKind::Other, &error))
    }
}

struct ColumnBuilder {
    kind: Kind,
    values: Values,
    /// Ends at the last NULL, so that a value costs nothing here.
    validity: BooleanBufferBuilder,
    misfit: bool,
}

enum Values {
    Boolean(Vec<bool>),
    Int32(Vec<i32>),
    Int64(Vec<i64>),
    Float32(Vec<f32>),
    Float64(Vec<f64>),
    Decimal(Vec<i128>),
    Date(Vec<i32>),
    Time(Vec<i64>),
    Timestamp(Vec<i64>),
    /// `ends` starts with a 0.
    Bytes {
        ends: Vec<i32>,
        data: Vec<u8>,
    },
}

impl ColumnBuilder {
    fn new(kind: Kind) -> Self {
        let values = match kind {
            Kind::Boolean => Values::Boolean(Vec::new()),
            Kind::Int32 => Values::Int32(Vec::new()),
            Kind::Int64 => Values::Int64(Vec::new()),
            Kind::Float32 => Values::Float32(Vec::new()),
            Kind::Float64 => Values::Float64(Vec::new()),
            Kind::Decimal { .. } => Values::Decimal(Vec::new()),
            Kind::Date => Values::Date(Vec::new()),
            Kind::Time => Values::Time(Vec::new()),
            Kind::Timestamp | Kind::Instant => Values::Timestamp(Vec::new()),
            Kind::Number | Kind::Text | Kind::Bytes | Kind::Uuid | Kind::Array | Kind::Other => {
                Values::Bytes { ends: vec![0], data: Vec::new() }
            }
        };
        Self { kind, values, validity: BooleanBufferBuilder::new(0), misfit: false }
    }

    fn push_null(&mut self, row: usize) {
        self.validity.append_n(row.saturating_sub(self.validity.len()), true);
        self.validity.append(false);
        match &mut self.values {
            Values::Boolean(values) => values.push(false),
            Values::Int32(values) | Values::Date(values) => values.push(0),
            Values::Int64(values) | Values::Time(values) | Values::Timestamp(values) => {
                values.push(0);
            }
            Values::Float32(values) => values.push(0.0),
            Values::Float64(values) => values.push(0.0),
            Values::Decimal(values) => values.push(0),
            Values::Bytes { ends, data } => ends.push(data.len() as i32),
        }
    }

    fn finish(&mut self, rows: usize) -> Result<ArrayRef, String> {
        if self.misfit {
            return Err(format!("was sent a value that is no {}", self.kind));
        }
        if matches!(&self.values, Values::Bytes { data, .. } if data.len() > i32::MAX as usize) {
            return Err("holds a value of 2 GiB or more".to_owned());
        }
        let nulls = (!self.validity.is_empty()).then(|| {
            self.validity.append_n(rows.saturating_sub(self.validity.len()), true);
            NullBuffer::new(self.validity.finish())
        });
        self.array(nulls).map_err(|error| match self.values {
            Values::Bytes { .. } => "holds text that is not valid UTF-8".to_owned(),
            _ => error.to_string(),
        })
    }

    fn array(&mut self, nulls: Option<NullBuffer>) -> Result<ArrayRef, ArrowError> {
        let data_type = self.kind.data_type();
        Ok(match &mut self.values {
            Values::Boolean(values) => {
                Arc::new(BooleanArray::new(values.drain(..).collect(), nulls))
            }
            Values::Int32(values) => Arc::new(Int32Array::try_new(take(values), nulls)?),
            Values::Int64(values) => Arc::new(Int64Array::try_new(take(values), nulls)?),
            Values::Float32(values) => Arc::new(Float32Array::try_new(take(values), nulls)?),
            Values::Float64(values) => Arc::new(Float64Array::try_new(take(values), nulls)?),
            Values::Date(values) => Arc::new(Date32Array::try_new(take(values), nulls)?),
            Values::Time(values) => Arc::new(Time64MicrosecondArray::try_new(take(values), nulls)?),
            Values::Decimal(values) => {
                Arc::new(Decimal128Array::try_new(take(values), nulls)?.with_data_type(data_type))
            }
            Values::Timestamp(values) => Arc::new(
                TimestampMicrosecondArray::try_new(take(values), nulls)?.with_data_type(data_type),
            ),
            Values::Bytes { ends, data } => {
                let (offsets, data) = (OffsetBuffer::new(take(ends)), take(data).into_inner());
                ends.push(0);
                if self.kind == Kind::Bytes {
                    Arc::new(BinaryArray::try_new(offsets, data, nulls)?)
                } else {
                    Arc::new(StringArray::try_new(offsets, data, nulls)?)
                }
            }
        })
    }
}

/// Leaves room for a next batch a little larger than this one, so that it need not grow.
fn take<T: ArrowNativeType>(values: &mut Vec<T>) -> ScalarBuffer<T> {
    const MOST_ROOM: usize = 2 << 20;
    let room = (values.len() + values.len() / 16).min(MOST_ROOM);
    replace(values, Vec::with_capacity(room)).into()
}
