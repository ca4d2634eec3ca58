//! How a table's columns differ from those of the last import.

use tiercel_database::ReadRequest;

use super::receipt::StoredColumn;

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Changes {
    pub harmless: Vec<String>,
    /// They would break what reads the files.
    pub breaking: Vec<String>,
}

/// How a reader of the new files finds a column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FoundBy {
    Name,
    Position,
    /// One position in the new files and in the earlier ones beside them.
    SharedPosition,
}

impl Changes {
    /// A column that `read` leaves out on purpose has not been dropped.
    pub(super) fn between(
        was: &[StoredColumn],
        now: &[StoredColumn],
        read: &ReadRequest,
        found_by: FoundBy,
    ) -> Self {
        let mut changes = Self::default();
        for (position, old) in was.iter().enumerate() {
            let name = &old.name;
            let is_in = |names: &[String]| names.iter().any(|it| it.eq_ignore_ascii_case(name));
            match now.iter().position(|new| new.name == *name) {
                None if is_in(&read.excludes)
                    || !(read.columns.is_empty() || is_in(&read.columns)) =>
                {
                    changes.shift(found_by, format!("column {name} is no longer imported"));
                }
                None => changes.breaking.push(format!("column {name} was dropped")),
                Some(found) if now[found].kind != old.kind => {
                    let (from, to) = (&old.sql_type, &now[found].sql_type);
                    changes.breaking.push(format!("column {name} was retyped from {from} to {to}"));
                }
                Some(found)
                    if found != position
                        && found_by != FoundBy::Name
                        && changes == Self::default() =>
                {
                    let (from, to) = (position + 1, found + 1);
                    changes
                        .shift(found_by, format!("column {name} moved from field {from} to {to}"));
                }
                Some(_) => {}
            }
        }
        let added = now.iter().filter(|new| was.iter().all(|old| old.name != new.name));
        let added = added.map(|it| format!("column {} ({}) was added", it.name, it.sql_type));
        changes.harmless.extend(added);
        changes
    }

    fn shift(&mut self, found_by: FoundBy, change: String) {
        match found_by {
            FoundBy::SharedPosition => self.breaking.push(change),
            FoundBy::Name | FoundBy::Position => self.harmless.push(change),
        }
    }
}

#[cfg(test)]
mod tests {
    use tiercel_database::{Kind, Source};

    use super::*;

    fn columns(list: &[(&str, Kind, &str)]) -> Vec<StoredColumn> {
        let column = |&(name, kind, sql_type): &(&str, Kind, &str)| StoredColumn {
            name: name.into(),
            kind,
            sql_type: sql_type.into(),
        };
        list.iter().map(column).collect()
    }

    #[test]
    fn only_dropped_and_retyped_columns_break_readers() {
        let was = columns(&[
            ("wider", Kind::Text, "varchar(5)"),
            ("id", Kind::Int32, "int"),
            ("gone", Kind::Date, "date"),
            ("secret", Kind::Text, "text"),
        ]);
        let now = columns(&[
            ("wider", Kind::Text, "varchar(9)"),
            ("id", Kind::Text, "text"),
            ("new", Kind::Date, "date"),
        ]);
        let read = ReadRequest {
            excludes: vec!["SECRET".into()],
            ..ReadRequest::new(Source::Table("t".into()))
        };
        let changes = Changes::between(&was, &now, &read, FoundBy::Name);
        assert_eq!(
            changes.breaking,
            ["column id was retyped from int to text", "column gone was dropped"]
        );
        assert_eq!(
            changes.harmless,
            ["column secret is no longer imported", "column new (date) was added"]
        );
    }
}
