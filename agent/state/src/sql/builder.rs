use std::fmt::{Display, Write as _};

use sqlx::{AssertSqlSafe, Result};

use super::query::first_column;
use super::row::{Field, Tuple};
use super::{Bind, Query, Row, Statement, Value};

/// A statement that is put together. Users' text goes in only as a bound value.
#[derive(Default)]
pub(crate) struct QueryBuilder {
    text: String,
    placeholders: Vec<usize>,
    values: Vec<Value>,
}

/// A list within a statement.
pub(crate) struct Separated<'a> {
    builder: &'a mut QueryBuilder,
    separator: &'static str,
    has_begun: bool,
}

impl QueryBuilder {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    pub fn push(&mut self, text: impl Display) -> &mut Self {
        let _ = write!(self.text, "{text}");
        self
    }

    pub fn push_bind(&mut self, value: impl Bind) -> &mut Self {
        self.push_value(value.value())
    }

    fn push_value(&mut self, value: Value) -> &mut Self {
        self.placeholders.push(self.text.len());
        self.text.push('?');
        self.values.push(value);
        self
    }

    pub fn separated(&mut self, separator: &'static str) -> Separated<'_> {
        Separated { builder: self, separator, has_begun: false }
    }

    /// `IN`, and a list that must not be empty.
    pub fn push_in(&mut self, values: impl IntoIterator<Item = impl Bind>) -> &mut Self {
        let mut list = self.push(" IN (").separated(", ");
        for value in values {
            list.push_bind(value);
        }
        self.push(")")
    }

    /// `VALUES`, and a row for each item.
    pub fn push_values<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut push_row: impl FnMut(Separated<'_>, T),
    ) -> &mut Self {
        for (index, item) in items.into_iter().enumerate() {
            self.push(if index == 0 { "VALUES (" } else { ", (" });
            push_row(self.separated(", "), item);
            self.push(")");
        }
        self
    }

    pub fn build(&mut self) -> Query {
        self.build_reading(Ok)
    }

    pub fn build_query_as<O: Tuple>(&mut self) -> Query<O> {
        self.build_reading(O::of)
    }

    pub fn build_query_scalar<O: Field>(&mut self) -> Query<O> {
        self.build_reading(first_column)
    }

    fn build_reading<O>(&mut self, read: fn(Row) -> Result<O>) -> Query<O> {
        let Self { text, placeholders, values } = std::mem::take(self);
        let statement = Statement { placeholders, values, ..Statement::new(AssertSqlSafe(text)) };
        Query { statement, read }
    }
}

impl Separated<'_> {
    pub fn push(&mut self, text: impl Display) -> &mut Self {
        self.item().push(text);
        self
    }

    pub fn push_bind(&mut self, value: impl Bind) -> &mut Self {
        self.push_value(value.value())
    }

    pub fn push_value(&mut self, value: Value) -> &mut Self {
        self.item().push_value(value);
        self
    }

    fn item(&mut self) -> &mut QueryBuilder {
        if std::mem::replace(&mut self.has_begun, true) {
            self.builder.push(self.separator);
        }
        self.builder
    }
}
