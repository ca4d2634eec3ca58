use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{ColumnIndex, Result, Row as _};

pub(crate) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    /// Unless `T` is an `Option`, a null reads as zero or as empty.
    pub fn try_get<T: Field, C: Column>(&self, column: C) -> Result<T> {
        Ok(T::read(self, column)?.unwrap_or_default())
    }

    pub fn text(&self, column: impl Column) -> Result<&str> {
        match self {
            Self::Sqlite(row) => row.try_get(column),
            Self::Postgres(row) => row.try_get(column),
        }
    }
}

/// A column's name, or its position from 0.
pub(crate) trait Column: Copy + ColumnIndex<SqliteRow> + ColumnIndex<PgRow> {}

impl Column for &str {}
impl Column for usize {}

pub(crate) trait Field: Default + Send + Unpin + 'static {
    /// `None` for a null.
    fn read(row: &Row, column: impl Column) -> Result<Option<Self>>;
}

impl Field for i64 {
    fn read(row: &Row, column: impl Column) -> Result<Option<Self>> {
        match row {
            Row::Sqlite(row) => row.try_get(column),
            // A small literal is narrower than BIGINT.
            Row::Postgres(row) => row.try_get(column).or_else(|error| {
                row.try_get::<Option<i32>, _>(column).map(|it| it.map(i64::from)).or(Err(error))
            }),
        }
    }
}

impl Field for u32 {
    fn read(row: &Row, column: impl Column) -> Result<Option<Self>> {
        let narrowed = <i64 as Field>::read(row, column)?.map(Self::try_from).transpose();
        narrowed.map_err(|error| sqlx::Error::Decode(error.into()))
    }
}

impl<T: Field> Field for Option<T> {
    fn read(row: &Row, column: impl Column) -> Result<Option<Self>> {
        T::read(row, column).map(Some)
    }
}

macro_rules! field {
    ($($type:ty),+) => {$(
        impl Field for $type {
            fn read(row: &Row, column: impl Column) -> Result<Option<Self>> {
                match row {
                    Row::Sqlite(row) => row.try_get(column),
                    Row::Postgres(row) => row.try_get(column),
                }
            }
        }
    )+};
}

field!(String, Vec<u8>);

/// A row's first columns.
pub(crate) trait Tuple: Sized + Send + Unpin + 'static {
    fn of(row: Row) -> Result<Self>;
}

macro_rules! tuples {
    ($($done:ident $at:literal)*;) => {};
    ($($done:ident $at:literal)*; $next:ident $position:literal $($rest:tt)*) => {
        impl<$($done: Field,)* $next: Field> Tuple for ($($done,)* $next,) {
            fn of(row: Row) -> Result<Self> {
                Ok(($(row.try_get::<_, usize>($at)?,)* row.try_get::<_, usize>($position)?,))
            }
        }
        tuples!($($done $at)* $next $position; $($rest)*);
    };
}

tuples!(; A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
