//! The [`Metastore`] trait over Hive's Thrift service.

pub(crate) mod fuzzing;
mod methods;
mod record;
mod servers;
mod tokens;
mod wire;

use std::fmt::{self, Display};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result, RetryPolicy};

use self::methods::*;
use self::servers::Servers;
pub(crate) use self::tokens::{cancel_token, delegation_token};
use crate::thrift::{Fields, Value};
use crate::transport::Transport;
use crate::{
    Address, CatalogSettings, Database, Metastore, Parameters, Partition, Table, TableName,
    partition_values,
};

/// Without this `ClientCapability` a server hides insert-only tables, which we refuse by name.
const INSERT_ONLY_TABLES: i32 = 2;
const NO_LIMIT: i16 = -1;

pub(crate) struct Hive {
    address: String,
    servers: Servers,
    batch: usize,
    /// Whether the server that last answered is older than Hive 2.3.
    lacks_table_requests: AtomicBool,
}

impl Hive {
    pub(crate) fn new(
        addresses: Vec<Address>,
        transport: Transport,
        settings: &CatalogSettings,
        retry: RetryPolicy,
    ) -> Self {
        Self {
            address: addresses.iter().map(Address::to_string).collect::<Vec<_>>().join(","),
            servers: Servers::new(addresses, transport, settings, retry),
            batch: settings.batch(),
            lacks_table_requests: AtomicBool::new(false),
        }
    }

    /// Calls `method` on `object`, and reads its result with `read`.
    async fn get<T>(
        &self,
        method: &Method,
        object: &(dyn Display + Sync),
        arguments: Fields,
        read: impl FnOnce(Value) -> Option<T> + Send,
    ) -> Result<T> {
        let result = self.call(method, object, arguments).await?;
        result.and_then(read).ok_or_else(|| {
            let error = Error::new(ErrorKind::Other, "its answer is not a Hive Metastore's");
            self.about(method, object, error)
        })
    }

    async fn call(
        &self,
        method: &Method,
        object: &(dyn Display + Sync),
        arguments: Fields,
    ) -> Result<Option<Value>> {
        let reply = self.servers.call(method.name, &arguments).await;
        reply.and_then(|it| method.outcome(it)).map_err(|error| self.about(method, object, error))
    }

    fn about(&self, method: &Method, object: &dyn Display, error: Error) -> Error {
        error.during(method.verb, format_args!("{object} in the Metastore {}", self.address))
    }

    async fn table_by(&self, is_old: bool, name: &TableName) -> Result<Table> {
        if is_old {
            return self.get(&OLD_TABLE, name, naming(name), wire::read_table).await;
        }
        let request = naming(name).with(3, one(Value::numbers(&[INSERT_ONLY_TABLES])));
        self.get(&TABLE, name, one(request), |it| wire::read_table(first(it)?)).await
    }
}

#[async_trait]
impl Metastore for Hive {
    fn address(&self) -> &str {
        &self.address
    }

    async fn databases(&self) -> Result<Vec<String>> {
        self.get(&DATABASES, &"the databases", Fields::default(), Value::into_texts).await
    }

    async fn database(&self, name: &str) -> Result<Option<Database>> {
        if_found(self.get(&DATABASE, &name, one(name), wire::read_database).await)
    }

    async fn create_database(&self, database: &Database) -> Result<()> {
        self.call(&CREATE_DATABASE, &database.name, one(wire::database(database))).await.map(drop)
    }

    async fn drop_database(&self, name: &str) -> Result<()> {
        let (delete_data, cascade) = (false, false);
        let arguments = one(name).with(2, delete_data).with(3, cascade);
        match self.call(&DROP_DATABASE, &name, arguments).await {
            // Hive 2.3 meets a missing one with a NullPointerException.
            Err(error) if self.database(name).await?.is_some() => Err(error),
            _ => Ok(()),
        }
    }

    async fn tables(&self, database: &str) -> Result<Vec<String>> {
        self.get(&TABLES, &database, one(database), Value::into_texts).await
    }

    async fn table(&self, name: &TableName) -> Result<Option<Table>> {
        let is_old = self.lacks_table_requests.load(Relaxed);
        if_found(match self.table_by(is_old, name).await {
            Err(error) if error.is(ErrorKind::Unsupported) => {
                self.lacks_table_requests.store(!is_old, Relaxed);
                self.table_by(!is_old, name).await
            }
            found => found,
        })
    }

    async fn create_table(&self, table: &Table) -> Result<()> {
        let arguments = one(wire::table(table)).with(2, environment());
        self.call(&CREATE_TABLE, &table.name, arguments).await.map(drop)
    }

    async fn alter_table(&self, table: &Table) -> Result<()> {
        let arguments = naming(&table.name).with(3, wire::table(table)).with(4, environment());
        self.call(&ALTER_TABLE, &table.name, arguments).await.map(drop)
    }

    async fn drop_table(&self, name: &TableName) -> Result<()> {
        let delete_data = false;
        if_found(self.call(&DROP_TABLE, name, naming(name).with(3, delete_data)).await).map(drop)
    }

    async fn partition_names(&self, table: &TableName, values: &[String]) -> Result<Vec<String>> {
        // The server makes a pattern of the values, so it gets only those that stay text in one.
        let is_plain = |value: &&String| value.chars().all(|c| c.is_alphanumeric() || c == '-');
        let pattern =
            values.iter().map(|it| Some(it).filter(is_plain).cloned().unwrap_or_default());
        let pattern: Vec<String> = pattern.collect();
        let (method, arguments) = match pattern.iter().all(String::is_empty) {
            true => (&ALL_NAMES, naming(table).with(3, NO_LIMIT)),
            false => (&SOME_NAMES, naming(table).with(3, &pattern[..]).with(4, NO_LIMIT)),
        };
        let mut names = self.get(method, table, arguments, Value::into_texts).await?;
        let agrees = |(wanted, found): (&String, &String)| wanted.is_empty() || wanted == found;
        if !values.is_empty() {
            names.retain(|it| {
                partition_values(it).is_some_and(|it| values.iter().zip(&it).all(agrees))
            });
        }
        names.sort_unstable();
        Ok(names)
    }

    async fn partitions(&self, table: &TableName, names: &[String]) -> Result<Vec<Partition>> {
        let mut found = Vec::new();
        for names in names.chunks(self.batch) {
            let read = |all: Value| all.into_list(wire::read_partition);
            found.extend(self.get(&PARTITIONS, table, naming(table).with(3, names), read).await?);
        }
        Ok(found)
    }

    async fn add_partitions(&self, table: &TableName, partitions: &[Partition]) -> Result<()> {
        let (if_not_exists, need_result) = (true, false);
        for batch in partitions.chunks(self.batch) {
            let request = naming(table).with(3, wire::partitions(table, batch));
            let request = request.with(4, if_not_exists).with(5, need_result);
            self.call(&ADD_PARTITIONS, table, one(request)).await?;
        }
        Ok(())
    }

    async fn alter_partitions(&self, table: &TableName, partitions: &[Partition]) -> Result<()> {
        for batch in partitions.chunks(self.batch) {
            let arguments = naming(table).with(3, wire::partitions(table, batch));
            self.call(&ALTER_PARTITIONS, table, arguments).await?;
        }
        Ok(())
    }

    async fn drop_partitions(&self, table: &TableName, names: &[String]) -> Result<()> {
        let (delete_data, if_exists, need_result) = (false, true, false);
        for names in names.chunks(self.batch) {
            let request = naming(table).with(3, one(names)).with(4, delete_data);
            let request = request.with(5, if_exists).with(8, need_result);
            self.call(&DROP_PARTITIONS, table, one(request)).await?;
        }
        Ok(())
    }
}

impl fmt::Debug for Hive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.address)
    }
}

fn one(value: impl Into<Value>) -> Fields {
    Fields::default().with(1, value)
}

fn first(structure: Value) -> Option<Value> {
    structure.into_fields()?.take(1)
}

/// Arguments and requests about a table all begin like this.
fn naming(table: &TableName) -> Fields {
    one(&table.database).with(2, &table.name)
}

/// An `EnvironmentContext` that asks for nothing. Some versions fail on a missing one.
fn environment() -> Fields {
    one(&Parameters::new())
}

fn if_found<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is(ErrorKind::NotFound) => Ok(None),
        result => result.map(Some),
    }
}
