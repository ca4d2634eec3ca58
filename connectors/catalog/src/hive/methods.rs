//! The methods of `ThriftHiveMetastore` that we call, and what their exceptions mean.
//!
//! Hive 1.2 has all but `get_table_req`, and Hive 4.0.1 all but `get_table`.

use tiercel_core::ErrorKind::{self, Conflict, NotFound, Other};
use tiercel_core::{Error, Result};

use crate::thrift::{Reply, Value};

/// The `type` of a `TApplicationException`.
const UNKNOWN_METHOD: i64 = 1;
/// Servers put whole stack traces in their messages.
const LONGEST_MESSAGE: usize = 600;

pub(super) struct Method {
    pub name: &'static str,
    pub verb: &'static str,
    /// The exceptions that it declares, from field 1 on. Those past the end are `Other`.
    throws: &'static [ErrorKind],
}

const fn method(name: &'static str, verb: &'static str, throws: &'static [ErrorKind]) -> Method {
    Method { name, verb, throws }
}

pub(super) const DATABASES: Method = method("get_all_databases", "list", &[]);
pub(super) const DATABASE: Method = method("get_database", "read", &[NotFound]);
pub(super) const CREATE_DATABASE: Method = method("create_database", "create", &[Conflict]);
pub(super) const DROP_DATABASE: Method = method("drop_database", "drop", &[NotFound, Conflict]);
pub(super) const TABLES: Method = method("get_all_tables", "list the tables of", &[]);
pub(super) const TABLE: Method = method("get_table_req", "read", &[Other, NotFound]);
pub(super) const OLD_TABLE: Method = method("get_table", "read", &[Other, NotFound]);
pub(super) const CREATE_TABLE: Method =
    method("create_table_with_environment_context", "create", &[Conflict, Other, Other, NotFound]);
pub(super) const ALTER_TABLE: Method = method("alter_table_with_environment_context", "alter", &[]);
pub(super) const DROP_TABLE: Method = method("drop_table", "drop", &[NotFound]);
/// Its field 1 is a `MetaException` in old versions and a `NoSuchObjectException` in new ones.
pub(super) const ALL_NAMES: Method = method("get_partition_names", "list the partitions of", &[]);
pub(super) const SOME_NAMES: Method =
    method("get_partition_names_ps", "list the partitions of", &[Other, NotFound]);
pub(super) const PARTITIONS: Method =
    method("get_partitions_by_names", "read partitions of", &[Other, NotFound]);
pub(super) const ADD_PARTITIONS: Method =
    method("add_partitions_req", "add partitions to", &[Other, Conflict]);
pub(super) const ALTER_PARTITIONS: Method = method("alter_partitions", "alter partitions of", &[]);
pub(super) const DROP_PARTITIONS: Method =
    method("drop_partitions_req", "drop partitions of", &[NotFound]);
pub(super) const GET_TOKEN: Method =
    method("get_delegation_token", "log in to", &[ErrorKind::PermissionDenied]);
pub(super) const CANCEL_TOKEN: Method = method("cancel_delegation_token", "log in to", &[]);

impl Method {
    /// The result, if the method has one. `Unsupported` means that the server lacks the method.
    pub(super) fn outcome(&self, reply: Reply) -> Result<Option<Value>> {
        let (kind, mut exception) = match reply {
            Reply::Answer(fields) => match fields.into_first() {
                None => return Ok(None),
                Some((0, result)) => return Ok(Some(result)),
                Some((id, exception)) => {
                    let kind = usize::try_from(id).ok().and_then(|id| self.throws.get(id - 1));
                    (kind.copied().unwrap_or(Other), exception.into_fields().unwrap_or_default())
                }
            },
            Reply::Failure(mut exception) => match exception.take(2).and_then(Value::into_number) {
                Some(UNKNOWN_METHOD) => (ErrorKind::Unsupported, exception),
                _ => (Other, exception),
            },
        };
        let message = exception.take(1).and_then(Value::into_text).unwrap_or_default();
        let line = message.lines().find(|line| !line.trim().is_empty());
        let line = line.unwrap_or("it refused and gave no reason; see its log");
        Err(Error::new(kind, line.chars().take(LONGEST_MESSAGE).collect::<String>()))
    }
}
