use std::fmt;

use crate::{Access, Metadata, Properties};

keywords! {
    DatabaseKind {
        Mysql = "mysql",
        Mariadb = "mariadb",
        Postgres = "postgres",
        Sqlite = "sqlite",
        Oracle = "oracle",
        Hsql = "hsql",
        Db2 = "db2",
        Netezza = "netezza",
        Teradata = "teradata",
        Generic = "generic",
    }
}

/// A database that feeds import from or export to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Datasource {
    pub name: String,
    pub metadata: Metadata,
    pub colo: Option<String>,
    pub kind: DatabaseKind,
    pub readonly: Option<Connection>,
    pub write: Option<Connection>,
    pub driver: Option<Driver>,
    pub properties: Properties,
}

impl Datasource {
    /// Reading falls back on the `write` interface.
    pub fn connection(&self, access: Access) -> Option<&Connection> {
        self.readonly.as_ref().filter(|_| access == Access::Read).or(self.write.as_ref())
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Connection {
    /// A JDBC URL, which may hold a password.
    pub url: Sensitive<String>,
    /// The interface's own, or else the datasource's default.
    pub credential: Option<Credential>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Credential {
    pub user: String,
    pub password: Password,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Password {
    /// May be empty.
    Text(Sensitive<String>),
    File(String),
    Alias {
        alias: String,
        provider_path: String,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Driver {
    pub class: String,
    pub jars: Vec<String>,
}

/// A value that `Debug` does not show.
#[derive(Clone, PartialEq, Eq)]
pub struct Sensitive<T>(pub(crate) T);

impl<T> Sensitive<T> {
    pub fn reveal(&self) -> &T {
        &self.0
    }
}

impl<T> fmt::Debug for Sensitive<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}
