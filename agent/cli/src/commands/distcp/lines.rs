//! The two kinds of list that DistCp reads: of sources, and of filters.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use tiercel_copy::{Context, read_range};
use tiercel_core::{MIB, format_bytes};
use tiercel_storage::{Entry, Location};

use crate::outcome::{Failure, Outcome};

const LARGEST: u64 = 32 * MIB;

/// The lines that are not blank, trimmed, each with its number.
pub async fn read(context: &Context, at: &Location) -> Outcome<Vec<(usize, String)>> {
    let wrong = |problem: &str| Failure::usage(format_args!("{at} {problem}"));
    let file = at.stat().await?.filter(Entry::is_file).ok_or_else(|| wrong("is not a file"))?;
    if file.size > LARGEST {
        return Err(wrong(&format!("is over {}; split it", format_bytes(LARGEST))));
    }
    let bytes = read_range(context, at, &file, 0..file.size).await?;
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        [0, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text = text.ok_or_else(|| wrong("is not text; save it as UTF-8"))?.replace("\r\n", "\n");
    let lines = (1..).zip(text.split(['\n', '\r']).map(|line| line.trim().to_owned()));
    Ok(lines.filter(|(_, line)| !line.is_empty()).collect())
}
