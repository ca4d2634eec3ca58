//! Hive's names for types.

use std::fmt;

use tiercel_database::Kind;

const LONGEST_VARCHAR: u32 = 65_535;
const LONGEST_CHAR: u32 = 255;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum HiveType {
    Boolean,
    TinyInt,
    SmallInt,
    Int,
    BigInt,
    Float,
    Double,
    Decimal {
        precision: u8,
        scale: i8,
    },
    String,
    Varchar(u32),
    Char(u32),
    Binary,
    Date,
    Timestamp,
    /// An array, a map, a struct or anything else that is not written, as it is spelt.
    Other(String),
}

impl HiveType {
    pub fn named(name: &str) -> Self {
        let bare: String = name.to_lowercase().split_whitespace().collect();
        let (word, sizes) = match bare.strip_suffix(')').and_then(|it| it.split_once('(')) {
            Some((word, sizes)) => (word, sizes.split(',').map(|it| it.parse().ok()).collect()),
            None => (bare.as_str(), Some(Vec::<u32>::new())),
        };
        let decimal = |precision: u32, scale: u32| Self::Decimal {
            precision: precision as u8,
            scale: scale as i8,
        };
        match (word, sizes.as_deref()) {
            ("boolean", Some([])) => Self::Boolean,
            ("tinyint", Some([])) => Self::TinyInt,
            ("smallint", Some([])) => Self::SmallInt,
            ("int" | "integer", Some([])) => Self::Int,
            ("bigint", Some([])) => Self::BigInt,
            ("float", Some([])) => Self::Float,
            ("double" | "doubleprecision", Some([])) => Self::Double,
            ("decimal" | "numeric", Some([])) => decimal(10, 0),
            ("decimal" | "numeric", Some(&[precision @ 1..=38])) => decimal(precision, 0),
            ("decimal" | "numeric", Some(&[precision @ 1..=38, scale])) if scale <= precision => {
                decimal(precision, scale)
            }
            ("string", Some([])) => Self::String,
            ("varchar", Some(&[length @ 1..=LONGEST_VARCHAR])) => Self::Varchar(length),
            ("char", Some(&[length @ 1..=LONGEST_CHAR])) => Self::Char(length),
            ("binary", Some([])) => Self::Binary,
            ("date", Some([])) => Self::Date,
            ("timestamp", Some([])) => Self::Timestamp,
            _ => Self::Other(name.trim().to_owned()),
        }
    }

    /// The type that holds every value of `kind`.
    pub fn holding(kind: Kind) -> Self {
        match kind {
            Kind::Boolean => Self::Boolean,
            Kind::Int32 => Self::Int,
            Kind::Int64 => Self::BigInt,
            Kind::Float32 => Self::Float,
            Kind::Float64 => Self::Double,
            Kind::Decimal { precision, scale } => Self::Decimal { precision, scale },
            Kind::Bytes => Self::Binary,
            Kind::Date => Self::Date,
            Kind::Timestamp | Kind::Instant => Self::Timestamp,
            Kind::Number | Kind::Text | Kind::Time | Kind::Uuid | Kind::Array | Kind::Other => {
                Self::String
            }
        }
    }

    /// What carries its values.
    pub(crate) fn kind(&self) -> Option<Kind> {
        Some(match *self {
            Self::Boolean => Kind::Boolean,
            Self::TinyInt | Self::SmallInt | Self::Int => Kind::Int32,
            Self::BigInt => Kind::Int64,
            Self::Float => Kind::Float32,
            Self::Double => Kind::Float64,
            Self::Decimal { precision, scale } => Kind::Decimal { precision, scale },
            Self::String | Self::Varchar(_) | Self::Char(_) => Kind::Text,
            Self::Binary => Kind::Bytes,
            Self::Date => Kind::Date,
            Self::Timestamp => Kind::Timestamp,
            Self::Other(_) => return None,
        })
    }
}

impl fmt::Display for HiveType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal { precision, scale } => write!(f, "decimal({precision},{scale})"),
            Self::Varchar(length) => write!(f, "varchar({length})"),
            Self::Char(length) => write!(f, "char({length})"),
            Self::Other(name) => f.write_str(name),
            plain => f.write_str(&format!("{plain:?}").to_lowercase()),
        }
    }
}
