//! Keeping batches small in bytes as well as in rows.

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;

pub(crate) const BATCH_BYTES: usize = 1 << 20;
pub(crate) const BATCH_ROWS: usize = 8192;

/// `batch` in slices of at most twice `BATCH_BYTES`, or of one row.
pub(crate) fn pieces(batch: &RecordBatch) -> Vec<RecordBatch> {
    let rows = batch.num_rows();
    if rows == 0 {
        return Vec::new();
    }
    let bytes: usize = batch.columns().iter().map(|column| weight(column)).sum();
    if rows == 1 || (rows <= BATCH_ROWS && bytes <= 2 * BATCH_BYTES) {
        return vec![batch.clone()];
    }
    let half = rows / 2;
    [batch.slice(0, half), batch.slice(half, rows - half)].iter().flat_map(pieces).collect()
}

/// The bytes of the values, counting one that is shared each time it is used.
fn weight(column: &dyn Array) -> usize {
    let spanned = |offsets: &[i32]| (offsets[offsets.len() - 1] - offsets[0]) as usize;
    let viewed = |views: &[u128]| views.iter().map(|&view| view as u32 as usize).sum();
    match column.data_type() {
        DataType::Utf8 => spanned(column.as_string::<i32>().value_offsets()),
        DataType::Binary => spanned(column.as_binary::<i32>().value_offsets()),
        DataType::Utf8View => viewed(column.as_string_view().views()),
        DataType::BinaryView => viewed(column.as_binary_view().views()),
        other => other.primitive_width().unwrap_or(1) * column.len(),
    }
}
