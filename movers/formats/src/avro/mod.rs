//! Avro's container files. `arrow-avro` codes the records; the header and the blocks are handled
//! here, since its own loop bounds batches in rows only and takes a cut file for a whole one.

mod read;
mod write;

use std::io::{self, Read};

pub(crate) use read::Decoder;
pub(crate) use write::{Encoder, compression};

/// The attribute in which Sqoop keeps a column's real name, as Avro's are narrower than SQL's.
const COLUMN_NAME: &str = "columnName";

/// Sqoop gives each field its JDBC type, in the Avro schema that its Parquet files carry too.
pub(crate) fn is_sqoop_schema(json: &str) -> bool {
    json.contains("\"sqlType\":") || json.contains("\"sqlType\" :")
}

fn write_long(value: u64, out: &mut Vec<u8>) {
    let mut rest = value << 1;
    while rest >= 0x80 {
        out.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    out.push(rest as u8);
}

/// A count or a length, which cannot be negative.
fn read_long(file: &mut impl Read) -> io::Result<u64> {
    let mut zigzag = 0;
    for shift in (0..64).step_by(7) {
        let mut byte = [0];
        file.read_exact(&mut byte)?;
        zigzag |= u64::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 && zigzag & 1 == 0 {
            return Ok(zigzag >> 1);
        }
    }
    Err(io::Error::other("a block has a bad length"))
}
