//! A Thrift reply, as a Metastore's database and table and as an archived partition. Each is
//! read, written and read again. The first byte says in what pieces the reply arrives.

use bytes::Bytes;
use tiercel_catalog::{
    Column, Database, Descriptor, Partition, Table, TableName, location_path, partition_values,
    read_definitions, write_definitions,
};

use super::at_once;
use crate::Target;

pub const TARGET: Target = Target { name: "thrift", run, seeds, words: String::new };

fn run(input: &[u8]) -> bool {
    let Some((piece, reply)) = input.split_first() else { return false };
    let reply = Bytes::copy_from_slice(reply);
    definitions(reply.clone(), usize::from(*piece) + 1).or_else(|| partition(reply)).is_some()
}

// Writing fills in what a server left out, so it is the second writing that must change nothing.

fn definitions(reply: Bytes, piece: usize) -> Option<()> {
    let (database, table) = at_once(read_definitions(reply, piece))?;
    _ = (table.check_supported(), table.portable(), database.portable());
    let written = write_definitions(&database, &table);
    let again = at_once(read_definitions(written.clone(), usize::MAX)).expect("we wrote it");
    assert_eq!(write_definitions(&again.0, &again.1), written);
    assert_eq!((again.1.name, again.1.storage.location), (table.name, table.storage.location));
    Some(())
}

fn partition(record: Bytes) -> Option<()> {
    let partition = at_once(Partition::from_record(record)).ok()?;
    if let Some(location) = &partition.storage.location {
        _ = (location_path(location), partition_values(location));
    }
    let written = partition.to_record(&TableName::default());
    let again = at_once(Partition::from_record(written.clone())).expect("we wrote it");
    assert_eq!(again.to_record(&TableName::default()), written);
    assert_eq!(again.values, partition.values);
    Some(())
}

fn seeds() -> Vec<Vec<u8>> {
    let storage = Descriptor {
        columns: vec![Column::new("n", "decimal(5,2)")],
        location: Some("hdfs://nn/t".into()),
        serde_parameters: [("field.delim".into(), ",".into())].into(),
        bucket_columns: vec!["n".into()],
        ..Descriptor::default()
    };
    let (name, partition_keys) = (TableName::new("d", "t"), vec![Column::new("ds", "string")]);
    let table = Table { name, storage, partition_keys, ..Table::default() };
    let partition = table.new_partition(vec!["a/b".into()], "/t/../ds=a%2Fb");
    let replies =
        [write_definitions(&Database::default(), &table), partition.to_record(&table.name)];
    replies.iter().flat_map(|reply| [2, 255].map(|piece| [&[piece][..], reply].concat())).collect()
}
