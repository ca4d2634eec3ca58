//! The columns and rows that a read asks for, as SQL.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use tiercel_core::Result;

use super::{BatchBuilder, Dialect, misuse};
use crate::{Batches, Column, Description, Kind, ReadRequest, Reading, Source};

/// A user's query as something to select from. The line breaks end any trailing comment.
pub fn subquery(query: &str) -> String {
    let query = query.trim_start_matches('\u{feff}').replace("\\$CONDITIONS", "$CONDITIONS");
    let query = query.replace("$CONDITIONS", "(1 = 1)");
    format!(
        "(\n{}\n) tiercel_query",
        query.trim_end_matches(|c: char| c == ';' || c.is_whitespace())
    )
}

pub struct Selection {
    /// The chosen columns. Those to be read as text have the kind `Other`.
    pub description: Description,
    pub notes: Vec<String>,
    /// Every column, with its own kind.
    pub(super) whole: Description,
    pub(super) conditions: Vec<String>,
    pub(super) watermark: Option<String>,
    relation: String,
    nulled: Arc<AtomicU64>,
}

impl Selection {
    /// `table` is the source's name as SQL, unless it is a query.
    pub fn new(
        dialect: &dyn Dialect,
        table: Option<&str>,
        whole: &Description,
        request: &ReadRequest,
    ) -> Result<Self> {
        let relation = match (table, &request.source) {
            (Some(table), _) => table.to_owned(),
            (None, Source::Table(name)) => dialect.quote(name),
            (None, Source::Query(query)) => subquery(query),
        };
        if let Some(name) = &request.split_by {
            whole.qualified_column(name)?;
        }
        let filter = request.filter.iter().filter(|filter| !filter.trim().is_empty());
        Ok(Self {
            description: choose(whole, request)?,
            notes: Vec::new(),
            whole: whole.clone(),
            conditions: filter.map(|filter| format!("(\n{filter}\n)")).collect(),
            watermark: None,
            relation,
            nulled: Arc::default(),
        })
    }

    /// `range` is one split's condition.
    pub fn sql(&self, expressions: &[String], range: Option<&str>) -> String {
        format!("SELECT {} FROM {}", expressions.join(", "), self.rows(range))
    }

    /// What follows `FROM`.
    pub fn rows(&self, also: Option<&str>) -> String {
        let conditions: Vec<&str> = self.conditions.iter().map(|c| &**c).chain(also).collect();
        if conditions.is_empty() {
            return self.relation.clone();
        }
        format!("{} WHERE {}", self.relation, conditions.join(" AND "))
    }

    /// One for each split.
    pub fn builder(&self, request: &ReadRequest) -> BatchBuilder {
        BatchBuilder::new(&self.description, request, self.nulled.clone())
    }

    pub fn reading(self, splits: Vec<Batches>, estimated_rows: Option<u64>) -> Reading {
        let Self { description, watermark, notes, nulled, .. } = self;
        let schema = description.schema();
        Reading { description, schema, splits, watermark, estimated_rows, notes, nulled }
    }

    /// Any column of the source, chosen or not.
    pub(super) fn column(&self, name: &str) -> Result<Column> {
        self.whole.qualified_column(name).cloned()
    }
}

fn choose(whole: &Description, request: &ReadRequest) -> Result<Description> {
    let named = |names: &[String]| -> Result<Vec<Column>> {
        names.iter().map(|name| whole.column(name).cloned()).collect()
    };
    let (excluded, as_text) = (named(&request.excludes)?, named(&request.as_text)?);
    let mut columns =
        if request.columns.is_empty() { whole.columns.clone() } else { named(&request.columns)? };
    columns.retain(|column| !excluded.contains(column));
    if columns.is_empty() {
        return Err(misuse("no column is left to read"));
    }
    let mut names = HashSet::new();
    for column in &mut columns {
        if !names.insert(column.name.clone()) {
            return Err(misuse(format!(
                "two columns are called {}; rename or drop one",
                column.name
            )));
        }
        if column.kind != Kind::Text && as_text.contains(column) {
            column.kind = Kind::Other;
        }
    }
    let has_key = whole.primary_key.iter().all(|name| names.contains(name));
    let primary_key = if has_key { whole.primary_key.clone() } else { Vec::new() };
    Ok(Description { columns, primary_key })
}
