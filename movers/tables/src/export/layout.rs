//! Files that an import wrote are read as its receipt says, since a guess could change them.

use tiercel_copy::Context;
use tiercel_core::{ErrorKind, Result};
use tiercel_formats::{ReadOptions, WriteOptions};
use tiercel_storage::Location;

use crate::ExportRequest;
use crate::files::Files;
use crate::import::{Layout, Receipt};

/// It changes nothing unless the import's receipt at `at` has all of `files`.
pub(crate) async fn read_as_imported(
    context: &Context,
    at: &Location,
    files: &Files,
    request: &mut ExportRequest,
) -> Result<()> {
    let receipt: Receipt = match Receipt::open(context, at).await {
        Ok(Some(receipt)) => receipt,
        Err(error) if error.is_transient() || error.is(ErrorKind::Cancelled) => return Err(error),
        // An export does without a receipt that it will never be able to read.
        Ok(None) | Err(_) => return Ok(()),
    };
    if receipt.header.layout == Layout::Table || !files.data.iter().all(|file| receipt.lists(file))
    {
        return Ok(());
    }
    let input = &mut request.input;
    let zoned = WriteOptions { zone: input.zone.clone(), ..WriteOptions::default() };
    let written = receipt.header.layout.reading(&zoned);
    if !request.is_layout_given {
        *input = ReadOptions { columns: input.columns.take(), ..written };
    } else if let Layout::Csv { null, .. } = receipt.header.layout
        && input.csv.null.is_none()
    {
        // There, a line without values is a row.
        input.csv.null = Some(null);
    }
    Ok(())
}
