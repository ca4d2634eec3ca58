use tiercel_database::Kind;

use crate::scene::Sample;

const NINES: &str = "99999999999999999999.999999999999999999";
const WIDEST: &str = "-12345678901234567890123456789012345.123456789012345678901234567890";

const JSON: &[(&str, &str)] = &[(r#"'{"é": 1}'"#, r#"{"é": 1}"#)];

pub fn of_mysql() -> Vec<Sample> {
    let json = Sample { sql_type: "JSON", kind: Kind::Other, values: JSON };
    common().into_iter().chain([json]).collect()
}

pub fn of_mariadb() -> Vec<Sample> {
    let own = [
        Sample { sql_type: "JSON", kind: Kind::Text, values: JSON },
        Sample { sql_type: "INET6", kind: Kind::Text, values: &[("'::1'", "::1")] },
    ];
    common().into_iter().chain(own).collect()
}

#[rustfmt::skip]
fn common() -> Vec<Sample> {
    let sample = |sql_type, kind, values| Sample { sql_type, kind, values };
    vec![
        sample("TINYINT(1)", Kind::Int32, &[("2", "2"), ("-1", "-1")]),
        sample("TINYINT(1) UNSIGNED", Kind::Int32, &[("255", "255")]),
        sample("TINYINT", Kind::Int32, &[("-128", "-128")]),
        sample("SMALLINT UNSIGNED", Kind::Int32, &[("65535", "65535")]),
        sample("MEDIUMINT", Kind::Int32, &[("-8388608", "-8388608")]),
        sample("INT", Kind::Int32, &[("-2147483648", "-2147483648")]),
        sample("INT(12) ZEROFILL", Kind::Int64, &[("3349714808", "3349714808")]),
        sample("BIGINT", Kind::Int64, &[("-9223372036854775808", "-9223372036854775808")]),
        sample("BIGINT UNSIGNED", Kind::decimal(20, 0), &[("~0", "18446744073709551615")]),
        sample("BIT(1)", Kind::Boolean, &[("1", "true"), ("0", "false")]),
        sample("BIT(12)", Kind::Bytes, &[("0x0f31", "0f31")]),
        sample("YEAR", Kind::Int32, &[("2155", "2155"), ("0", "0")]),
        sample("FLOAT", Kind::Float32, &[("1234567", "1234567.0"), ("0.1", "0.1")]),
        sample("FLOAT(7,2)", Kind::Float32, &[("1.23", "1.23")]),
        sample("DOUBLE", Kind::Float64, &[("0.30000000000000004e0", "0.30000000000000004")]),
        sample("DECIMAL(38,18)", Kind::decimal(38, 18), &[
            ("2418474.1033662776", "2418474.103366277600000000"), (NINES, NINES),
        ]),
        sample("DECIMAL(12,2)", Kind::decimal(12, 2), &[("-0.05", "-0.05"), ("0", "0.00")]),
        sample("DECIMAL(5,5) UNSIGNED", Kind::decimal(5, 5), &[("0.99999", "0.99999")]),
        sample("DECIMAL(6,0) ZEROFILL", Kind::decimal(6, 0), &[("12", "12")]),
        sample("DECIMAL(65,30)", Kind::Number, &[(WIDEST, WIDEST)]),
        sample("VARCHAR(3) CHARACTER SET latin1", Kind::Text, &[("'é€ '", "é€ "), ("''", "")]),
        sample("VARCHAR(9) COLLATE utf8mb4_bin", Kind::Text, &[(r"'🦅\0\\'", "🦅\0\\")]),
        sample("TEXT CHARACTER SET utf16", Kind::Text, &[("'🦅'", "🦅")]),
        sample("ENUM('unsigned','2','1')", Kind::Text, &[("'unsigned'", "unsigned"), ("'1'", "1")]),
        sample("SET('a','b')", Kind::Text, &[("'b,a'", "a,b"), ("''", "")]),
        sample("VARBINARY(4)", Kind::Bytes, &[("0x00ff5c0a", "00ff5c0a"), ("''", "")]),
        sample("LONGBLOB", Kind::Bytes, &[("0xfe", "fe")]),
        sample("POINT", Kind::Bytes, &[
            ("POINT(1, 2)", "000000000101000000000000000000f03f0000000000000040"),
        ]),
        sample("DATE", Kind::Date, &[("'0001-01-01'", "0001-01-01"), ("'9999-12-31'", "9999-12-31")]),
        sample("DATETIME(6)", Kind::Timestamp, &[
            ("'2024-01-02 12:00'", "2024-01-02 12:00:00"), ("'0001-01-01'", "0001-01-01 00:00:00"),
            ("'9999-12-31 23:59:59.999999'", "9999-12-31 23:59:59.999999"),
        ]),
        // The server's zone is +08:00.
        sample("TIMESTAMP(3) NULL", Kind::Instant, &[("'2024-01-02 12:00:00.5'", "2024-01-02 04:00:00.5")]),
        sample("TIME", Kind::Other, &[("'-838:59:59'", "-838:59:59"), ("'25:00'", "25:00:00")]),
        sample("TIME(2)", Kind::Other, &[("'-00:00:00.25'", "-00:00:00.25")]),
    ]
}
