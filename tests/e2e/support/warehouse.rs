//! A throwaway database in a real Metastore, with its files in a [`Site`].

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use tiercel_catalog::{
    Column, Database, Descriptor, Metastore, Metastores, Partition, Table, TableName,
};
use tokio::runtime::Runtime;

use super::{Kind, Site, Tree, service};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

/// One of the two Metastores: Hive 2.3 and Hive 4, unless others were asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hive {
    First,
    Other,
}

impl Hive {
    pub fn uri(self) -> String {
        service(match self {
            Self::First => "TIERCEL_TEST_METASTORE",
            Self::Other => "TIERCEL_TEST_METASTORE_OTHER",
        })
    }
}

/// The database's folder is the site's root, and a table's folder has the table's name.
pub struct Warehouse {
    pub uri: String,
    pub database: String,
    pub site: Site,
    metastore: Arc<dyn Metastore>,
}

impl Warehouse {
    /// `kind` is `Local`, `Hdfs` or `S3`.
    pub fn new(hive: Hive, kind: Kind) -> Self {
        Self::named(hive, Site::new(kind), &format!("e2e_{:016x}", fastrand::u64(..)))
    }

    pub fn named(hive: Hive, site: Site, database: &str) -> Self {
        let (uri, database) = (hive.uri(), database.to_owned());
        let metastore = Metastores::default().open(&uri, &[]).unwrap();
        let this = Self { uri, database, site, metastore };
        let (name, location) = (this.database.clone(), Some(this.location("")));
        let made = Database { name, location, ..Database::default() };
        this.call(async |it| it.create_database(&made).await).unwrap();
        this
    }

    /// Calls the catalog crate.
    pub fn call<T>(&self, call: impl AsyncFnOnce(&dyn Metastore) -> T) -> T {
        RUNTIME.block_on(call(&*self.metastore))
    }

    /// A cluster entity with this Metastore and this site.
    pub fn cluster(&self, name: &str) -> String {
        format!(
            r#"<cluster name="{name}"><interfaces>
                 <interface type="write" endpoint="{}"/>
                 <interface type="registry" endpoint="{}"/>
               </interfaces></cluster>"#,
            self.site.url, self.uri
        )
    }

    pub fn name(&self, table: &str) -> TableName {
        TableName::new(&self.database, table)
    }

    /// A folder of the site, as Hadoop spells it.
    pub fn location(&self, folder: &str) -> String {
        let url = self.site.at(folder).replacen("s3:", "s3a:", 1);
        let scheme = if self.site.kind == Kind::Local { "file:" } else { "" };
        format!("{scheme}{}", url.trim_end_matches('/'))
    }

    /// The reverse of [`location`](Self::location).
    pub fn folder_of(&self, storage: &Descriptor) -> String {
        let location = storage.location.as_deref().unwrap();
        let root = format!("{}/", self.site.path("").to_str().unwrap().trim_end_matches('/'));
        let found = location.split_once(&root);
        found.unwrap_or_else(|| panic!("{location} is not in {root}")).1.to_owned()
    }

    /// Creates an external text table `(id int, name string)`, with commas and these string keys.
    pub fn create_table(&self, name: &str, keys: &[&str]) -> Table {
        self.create_table_with(name, keys, |_| {})
    }

    pub fn create_table_with(
        &self,
        name: &str,
        keys: &[&str],
        change: impl FnOnce(&mut Table),
    ) -> Table {
        let class = |name: &str| Some(format!("org.apache.hadoop.{name}"));
        let storage = Descriptor {
            columns: vec![Column::new("id", "int"), Column::new("name", "string")],
            location: Some(self.location(name)),
            input_format: class("mapred.TextInputFormat"),
            output_format: class("hive.ql.io.HiveIgnoreKeyTextOutputFormat"),
            serde_library: class("hive.serde2.lazy.LazySimpleSerDe"),
            serde_parameters: [("field.delim".to_owned(), ",".to_owned())].into(),
            buckets: -1,
            ..Descriptor::default()
        };
        let partition_keys = keys.iter().map(|key| Column::new(key, "string")).collect();
        let mut table =
            Table { name: self.name(name), storage, partition_keys, ..Table::default() };
        change(&mut table);
        self.call(async |it| it.create_table(&table).await).unwrap();
        self.table(name).unwrap()
    }

    pub fn table(&self, name: &str) -> Option<Table> {
        self.call(async |it| it.table(&self.name(name)).await).unwrap()
    }

    /// Writes the files in the partition's usual folder, and then adds it.
    pub fn add_partition(&self, table: &Table, values: &[&str], files: &[(&str, &str)]) {
        let folder = format!("{}/{}", table.name.name, table.partition_name(&owned(values)));
        self.add_partition_at(table, values, &folder, files);
    }

    pub fn add_partition_at(
        &self,
        table: &Table,
        values: &[&str],
        folder: &str,
        files: &[(&str, &str)],
    ) {
        files.iter().for_each(|(name, text)| self.site.put(&format!("{folder}/{name}"), text));
        let partition = table.new_partition(owned(values), self.location(folder));
        self.call(async |it| it.add_partitions(&table.name, &[partition]).await).unwrap();
    }

    pub fn partition_names(&self, table: &str) -> Vec<String> {
        self.call(async |it| it.partition_names(&self.name(table), &[]).await).unwrap()
    }

    /// By their names.
    pub fn partitions(&self, table: &str) -> BTreeMap<String, Partition> {
        let (names, table) = (self.partition_names(table), self.table(table).unwrap());
        let all = self.call(async |it| it.partitions(&table.name, &names).await).unwrap();
        all.into_iter().map(|it| (table.partition_name(&it.values), it)).collect()
    }

    /// What a reader finds: each file in each partition's location, as `ds=1/part-0`.
    pub fn read(&self, table: &str) -> Tree {
        let (all, mut found) = (self.site.read(), BTreeMap::new());
        for (name, partition) in self.partitions(table) {
            let folder = format!("{}/", self.folder_of(&partition.storage));
            for (path, content) in &all.0 {
                let inside = path.strip_prefix(&folder);
                found.extend(inside.map(|file| (format!("{name}/{file}"), content.clone())));
            }
        }
        Tree(found)
    }
}

fn owned(values: &[&str]) -> Vec<String> {
    values.iter().map(|value| value.to_string()).collect()
}
