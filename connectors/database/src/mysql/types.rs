//! MySQL's types as kinds.

use crate::session::type_sizes;
use crate::{Column, Kind};

/// `sql_type` is as `SHOW COLUMNS` gives it, such as `int(10) unsigned`.
pub fn column(name: &str, sql_type: &str) -> Column {
    let (size, scale) = type_sizes(sql_type);
    let unsigned = sql_type.contains("unsigned");
    let kind = match base(sql_type) {
        "int" if unsigned => Kind::Int64,
        "tinyint" | "smallint" | "mediumint" | "int" | "year" => Kind::Int32,
        "bigint" if unsigned => Kind::decimal(20, 0),
        "bigint" => Kind::Int64,
        "float" => Kind::Float32,
        "double" => Kind::Float64,
        "decimal" => Kind::decimal(size.unwrap_or(0).into(), scale.unwrap_or(0).into()),
        "bit" if size == Some(1) => Kind::Boolean,
        "date" => Kind::Date,
        "datetime" => Kind::Timestamp,
        "timestamp" => Kind::Instant,
        "uuid" => Kind::Uuid,
        "char" | "varchar" | "enum" | "set" | "inet4" | "inet6" => Kind::Text,
        "bit" | "binary" | "varbinary" | "vector" => Kind::Bytes,
        text if text.ends_with("text") => Kind::Text,
        other if ["blob", "point", "string", "polygon"].iter().any(|end| other.ends_with(end)) => {
            Kind::Bytes
        }
        shape if shape.starts_with("geom") => Kind::Bytes,
        _ => Kind::Other,
    };
    let mut column = Column::new(name, kind, sql_type);
    match base(sql_type) {
        "char" | "varchar" => column.length = size,
        "datetime" | "timestamp" | "time" => column.scale = size.or(Some(0)),
        "decimal" | "float" | "double" => column.scale = scale,
        _ => {}
    }
    column
}

pub fn base(sql_type: &str) -> &str {
    sql_type.split(['(', ' ']).next().unwrap_or_default()
}
