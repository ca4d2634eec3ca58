//! PostgreSQL's binary `COPY`, decoded, encoded and decoded again. Six bytes choose the columns,
//! and the server's message follows.

use tiercel_database::{CopyCodec, OnInvalid};

use super::pick;
use crate::Target;

pub const TARGET: Target = Target { name: "copy", run, seeds, words: String::new };

const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
const NUMERIC: i64 = 1700;
/// Each type's number, and a value.
const TYPES: [(i64, &[u8]); 16] = [
    (16, b"\x01"),
    (17, b"\0\xff"),
    (20, b"\x80\0\0\0\0\0\0\x01"),
    (21, b"\xff\xfe"),
    (23, b"\0\0\0\x07"),
    (700, b"\x3f\xc0\0\0"),
    (701, b"\x7f\xf8\0\0\0\0\0\0"),
    (1043, "é".as_bytes()),
    (1082, b"\0\0\x22\x79"),
    (1083, b"\0\0\0\0\0\x0f\x42\x40"),
    (1114, b"\xff\xff\xff\xff\xff\xf0\xbd\xc0"),
    (1184, b"\0\0\0\0\0\0\0\0"),
    (NUMERIC, b"\0\x02\0\0\x40\0\0\x02\0\x0c\x0d\x48"),
    (2950, b"0123456789abcdef"),
    (3802, b"\x01{}"),
    (1007, b"{1,\\2}"),
];

fn run(input: &[u8]) -> bool {
    let Some((&[types @ .., precision, scale, flags], message)) = input.split_first_chunk::<6>()
    else {
        return false;
    };
    let codec = CopyCodec::new(&types.map(|byte| match pick(&TYPES, byte).0 {
        NUMERIC => (NUMERIC, 4 + (i32::from(precision) << 16 | i32::from(scale as i8) & 0x7ff)),
        other => (other, i32::from(precision) - 1),
    }));
    let on_invalid = pick(&[OnInvalid::Fail, OnInvalid::Null], flags);
    let Ok(Some(batch)) = codec.decode(message, on_invalid) else { return false };
    if let Some(encoded) = codec.encode(&batch) {
        let again = codec.decode(&encoded, OnInvalid::Fail).expect("what was encoded decodes");
        assert_eq!(again, Some(batch));
    }
    true
}

fn seeds() -> Vec<Vec<u8>> {
    let seed = |(index, (_, value)): (u8, (i64, &[u8]))| {
        let field = [&(value.len() as i32).to_be_bytes()[..], value].concat();
        let row = [&[0, 3][..], &field, &[0xff; 4], &field].concat();
        [&[index, index, index, 20, 2, 0][..], HEADER, &row, &[0xff; 2]].concat()
    };
    (0..).zip(TYPES).map(seed).collect()
}
