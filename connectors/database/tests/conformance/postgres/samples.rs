use tiercel_database::Kind;

use crate::scene::Sample;

const NINES: &str = "99999999999999999999.999999999999999999";

#[rustfmt::skip]
pub fn all() -> Vec<Sample> {
    let sample = |sql_type, kind, values| Sample { sql_type, kind, values };
    vec![
        sample("boolean", Kind::Boolean, &[("true", "true"), ("false", "false")]),
        sample("smallint", Kind::Int32, &[("-32768", "-32768"), ("32767", "32767")]),
        sample("integer", Kind::Int32, &[("-2147483648", "-2147483648")]),
        sample("bigint", Kind::Int64, &[("9223372036854775807", "9223372036854775807")]),
        sample("real", Kind::Float32, &[("1234567", "1234567.0"), ("'-Infinity'", "-inf")]),
        sample("float8", Kind::Float64, &[
            ("0.30000000000000004", "0.30000000000000004"), ("'-0'", "-0.0"), ("'NaN'", "NaN"),
            ("5e-324", "5e-324"),
        ]),
        sample("numeric(38,18)", Kind::decimal(38, 18), &[
            ("2418474.1033662776", "2418474.103366277600000000"), (NINES, NINES),
            ("-1e-18", "-0.000000000000000001"), ("0", "0.000000000000000000"),
        ]),
        sample("numeric(12,2)", Kind::decimal(12, 2), &[("-0.05", "-0.05"), ("1e8", "100000000.00")]),
        sample("numeric(3,-2)", Kind::decimal(5, 0), &[("99900", "99900")]),
        sample("numeric(2,5)", Kind::decimal(5, 5), &[("0.00099", "0.00099")]),
        sample("numeric", Kind::Number, &[
            ("1e30", "1000000000000000000000000000000"), ("1.50", "1.50"), ("'NaN'", "NaN"),
            ("0.123456789012345678901", "0.123456789012345678901"),
        ]),
        sample("numeric(65,30)", Kind::Number, &[("1e-30", "0.000000000000000000000000000001")]),
        sample("text", Kind::Text, &[("''", ""), ("E'é\\t\\\\🦅\\n'", "é\t\\🦅\n")]),
        sample("char(3)", Kind::Text, &[("'é'", "é  ")]),
        sample("bytea", Kind::Bytes, &[("'\\x00ff5c0a'", "00ff5c0a"), ("''", "")]),
        sample("date", Kind::Date, &[
            ("'0001-01-01'", "0001-01-01"), ("'9999-12-31'", "9999-12-31"),
            ("'0044-03-15 BC'", "-0043-03-15"), ("'5874897-12-31'", "5874897-12-31"),
        ]),
        sample("time", Kind::Time, &[("'23:59:59.999999'", "23:59:59.999999")]),
        sample("timestamp", Kind::Timestamp, &[
            ("'2024-01-02 12:00'", "2024-01-02 12:00:00"),
            ("'0001-01-01 00:00'", "0001-01-01 00:00:00"),
            ("'9999-12-31 23:59:59.999999'", "9999-12-31 23:59:59.999999"),
            ("'0001-12-31 10:00 BC'", "0000-12-31 10:00:00"),
        ]),
        sample("timestamptz", Kind::Instant, &[("'2024-01-02 12:00+08'", "2024-01-02 04:00:00")]),
        sample("timetz", Kind::Other, &[("'12:00+08'", "12:00:00+08")]),
        sample("interval", Kind::Other, &[("'1 month -25 hours'", "1 mon -25:00:00")]),
        sample("uuid", Kind::Uuid, &[
            ("'00EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'", "00eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
        ]),
        sample("json", Kind::Other, &[(r#"'{"a":  1.0}'"#, r#"{"a":  1.0}"#)]),
        sample("jsonb", Kind::Other, &[(r#"'{"a":  1.0}'"#, r#"{"a": 1.0}"#), ("'null'", "null")]),
        sample("int[]", Kind::Array, &[
            ("'{}'", "{}"), ("'{1,NULL}'", "{1,NULL}"), ("'{{1,2},{3,4}}'", "{{1,2},{3,4}}"),
            ("'[0:1]={5,6}'", "[0:1]={5,6}"),
        ]),
        sample("text[]", Kind::Array, &[(r#"'{"a\\b","NULL"}'"#, r#"{"a\\b","NULL"}"#)]),
        sample("int4range", Kind::Other, &[("'[1,5]'", "[1,6)"), ("'empty'", "empty")]),
        sample("int4multirange", Kind::Other, &[("'{[1,2)}'", "{[1,2)}")]),
        sample("inet", Kind::Other, &[("'127.0.0.1'", "127.0.0.1")]),
        sample("varbit", Kind::Other, &[("B'0101'", "0101")]),
        sample("money", Kind::Other, &[("1234.5", "$1,234.50")]),
        sample("aclitem", Kind::Other, &[("'=r/tiercel'", "=r/tiercel")]),
    ]
}
