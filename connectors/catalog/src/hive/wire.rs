//! Our types as the structures of `hive_metastore.thrift`, whose field numbers these are.

use crate::thrift::{Fields, Value};
use crate::{Column, Database, Descriptor, Partition, Table, TableKind, TableName};

/// A `StorageDescriptor`'s field, whose own unknown fields stay in the descriptor's `rest`.
const SERDE_INFO: i16 = 7;

fn optional_text(value: Value) -> Option<Option<String>> {
    value.into_text().map(Some)
}

pub(super) fn read_database(value: Value) -> Option<Database> {
    let mut rest = value.into_fields()?;
    Some(Database {
        name: rest.take(1)?.into_text()?,
        description: rest.read(2, optional_text)?,
        location: rest.read(3, optional_text)?,
        parameters: rest.read(4, Value::into_map)?,
        rest,
    })
}

pub(super) fn database(it: &Database) -> Fields {
    (it.rest.clone().with(1, &it.name))
        .with_some(2, it.description.as_ref())
        .with_some(3, it.location.as_ref())
        .with(4, &it.parameters)
}

pub(super) fn read_table(value: Value) -> Option<Table> {
    let mut rest = value.into_fields()?;
    Some(Table {
        name: TableName { name: rest.take(1)?.into_text()?, database: rest.take(2)?.into_text()? },
        owner: rest.read(3, optional_text)?,
        created: rest.read(4, Value::into_number)?,
        storage: rest.read(7, read_descriptor)?,
        partition_keys: rest.read(8, read_columns)?,
        parameters: rest.read(9, Value::into_map)?,
        view_text: rest.read(10, optional_text)?,
        expanded_view_text: rest.read(11, optional_text)?,
        kind: TableKind::named(&rest.read(12, Value::into_text)?),
        rest,
    })
}

pub(super) fn table(it: &Table) -> Fields {
    let mut parameters = it.parameters.clone();
    // The server goes by this, and would make the table a managed one without it.
    if it.kind == TableKind::External {
        parameters.insert("EXTERNAL".to_owned(), "TRUE".to_owned());
    }
    (it.rest.clone().with(1, &it.name.name).with(2, &it.name.database))
        .with_some(3, it.owner.as_ref())
        .with(4, it.created as i32)
        .with(7, descriptor(&it.storage))
        .with(8, columns(&it.partition_keys))
        .with(9, &parameters)
        .with_some(10, it.view_text.as_ref())
        .with_some(11, it.expanded_view_text.as_ref())
        .with(12, it.kind.as_str())
}

pub(super) fn read_partition(value: Value) -> Option<Partition> {
    let mut rest = value.into_fields()?;
    Some(Partition {
        values: rest.take(1)?.into_texts()?,
        created: rest.read(4, Value::into_number)?,
        storage: rest.read(6, read_descriptor)?,
        parameters: rest.read(7, Value::into_map)?,
        rest: rest.without(&[2, 3]),
    })
}

pub(super) fn partitions(table: &TableName, all: &[Partition]) -> Value {
    Value::structures(all.iter().map(|it| {
        (it.rest.clone().with(1, &it.values[..]).with(2, &table.database).with(3, &table.name))
            .with(4, it.created as i32)
            .with(6, descriptor(&it.storage))
            .with(7, &it.parameters)
    }))
}

fn read_descriptor(value: Value) -> Option<Descriptor> {
    let mut rest = value.into_fields()?;
    let mut serde = rest.read(SERDE_INFO, Value::into_fields)?;
    Some(Descriptor {
        columns: rest.read(1, read_columns)?,
        location: rest.read(2, optional_text)?,
        input_format: rest.read(3, optional_text)?,
        output_format: rest.read(4, optional_text)?,
        buckets: rest.read(6, Value::into_number)? as i32,
        bucket_columns: rest.read(8, Value::into_texts)?,
        parameters: rest.read(10, Value::into_map)?,
        serde_library: serde.read(2, optional_text)?,
        serde_parameters: serde.read(3, Value::into_map)?,
        rest: rest.with(SERDE_INFO, serde),
    })
}

fn descriptor(it: &Descriptor) -> Fields {
    let mut rest = it.rest.clone();
    let serde = rest.take(SERDE_INFO).and_then(Value::into_fields).unwrap_or_default();
    let serde = serde.with_some(2, it.serde_library.as_ref()).with(3, &it.serde_parameters);
    // Hive's clients expect a list of sort columns, even an empty one.
    let sorted_by = rest.take(9).unwrap_or_else(|| Value::structures(std::iter::empty()));
    (rest.with(1, columns(&it.columns)))
        .with_some(2, it.location.as_ref())
        .with_some(3, it.input_format.as_ref())
        .with_some(4, it.output_format.as_ref())
        .with(6, it.buckets)
        .with(SERDE_INFO, serde)
        .with(8, &it.bucket_columns[..])
        .with(9, sorted_by)
        .with(10, &it.parameters)
}

fn read_columns(value: Value) -> Option<Vec<Column>> {
    value.into_list(|column| {
        let mut fields = column.into_fields()?;
        Some(Column {
            name: fields.take(1)?.into_text()?,
            type_name: fields.read(2, Value::into_text)?,
            comment: fields.read(3, optional_text)?,
        })
    })
}

fn columns(all: &[Column]) -> Value {
    Value::structures(all.iter().map(|it| {
        Fields::default().with(1, &it.name).with(2, &it.type_name).with_some(3, it.comment.as_ref())
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_of_a_later_hive_are_written_back_at_every_level() {
        let later = |fields: Fields| fields.with(99, "later");
        let serde = Fields::default().with(SERDE_INFO, later(Fields::default()));
        let storage = Descriptor { rest: later(serde), ..Descriptor::default() };
        let made = Table { storage, rest: later(Fields::default()), ..Table::default() };
        let sent = table(&made);
        assert_eq!(format!("{sent:?}").matches("(99, ").count(), 3);

        let read = read_table(sent.clone().into()).unwrap();
        assert_eq!(table(&read.portable()), sent);
        let partition = Partition { rest: made.rest, ..read.new_partition(vec!["1".into()], "/a") };
        let sent = partitions(&read.name, &[partition]);
        let again = sent.clone().into_list(read_partition).unwrap();
        assert_eq!(partitions(&read.name, &[again[0].portable()]), sent);
    }
}
