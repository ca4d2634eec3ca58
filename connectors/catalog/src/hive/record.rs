//! A partition outside any Metastore: Hive's own structure, in a Thrift reply of our naming.

use async_trait::async_trait;
use bytes::Bytes;
use tiercel_core::{Error, ErrorKind, Result};

use super::{one, wire};
use crate::thrift::{self, Reply};
use crate::transport::Channel;
use crate::{Partition, TableName};

const FORMAT: &str = "tiercel-partition-1";

impl Partition {
    /// With every field, known to us or not.
    pub fn to_record(&self, table: &TableName) -> Bytes {
        thrift::reply(FORMAT, &one(wire::partitions(table, std::slice::from_ref(self)))).into()
    }

    pub async fn from_record(record: Bytes) -> Result<Self> {
        let partition = match thrift::read_reply(&mut Record(record), FORMAT).await {
            Ok(Reply::Answer(mut it)) => {
                it.take(1).and_then(|it| it.into_list(wire::read_partition)?.pop())
            }
            _ => None,
        };
        partition.ok_or_else(unreadable)
    }
}

struct Record(Bytes);

#[async_trait]
impl Channel for Record {
    async fn send(&mut self, _: &[u8]) -> Result<()> {
        Err(unreadable())
    }

    async fn receive(&mut self) -> Result<Bytes> {
        Some(std::mem::take(&mut self.0)).filter(|rest| !rest.is_empty()).ok_or_else(unreadable)
    }
}

fn unreadable() -> Error {
    Error::new(ErrorKind::Other, "it is damaged, or a newer tiercel wrote it")
}
