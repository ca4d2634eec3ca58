//! Choosing the back end for a URL.

use std::sync::Arc;

use tiercel_core::Result;

use crate::jdbc::Jdbc;
use crate::mysql::MySql;
use crate::postgres::Postgres;
use crate::sqlite::Sqlite;
use crate::{ConnectOptions, Database};

/// Checks the URL, but does not connect. With jars, even a native URL goes through JDBC.
pub fn open(options: &ConnectOptions) -> Result<Arc<dyn Database>> {
    Ok(match scheme(&options.url).filter(|_| options.jars.is_empty()) {
        Some("postgresql" | "postgres") => Arc::new(Postgres::new(options)?),
        Some("mysql" | "mariadb") => Arc::new(MySql::new(options)?),
        Some("sqlite") => Arc::new(Sqlite::new(options)?),
        _ => Arc::new(Jdbc::new(options)?),
    })
}

/// Whether [`open`] needs no driver for the URL.
pub fn is_built_in(url: &str) -> bool {
    matches!(scheme(url), Some("postgresql" | "postgres" | "mysql" | "mariadb" | "sqlite"))
}

fn scheme(url: &str) -> Option<&str> {
    url.trim().trim_start_matches("jdbc:").split(':').next()
}
